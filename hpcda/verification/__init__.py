"""Scores and diagnostics, as functions of arrays."""
