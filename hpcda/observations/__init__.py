"""Observations: their table, sources, operators and quality control."""
