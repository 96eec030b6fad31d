"""One analysis of a model's own files."""
