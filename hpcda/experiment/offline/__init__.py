"""One analysis of a model's own files, made by the steps of the loop."""
