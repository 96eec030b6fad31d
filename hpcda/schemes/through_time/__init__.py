"""Schemes that carry an analysis to other times than its own, or into the model."""
