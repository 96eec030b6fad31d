"""Statistics for 3DVAR and for model error, learned before a run."""
