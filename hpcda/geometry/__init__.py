"""Grids, levels, distances and tapers."""
