"""Schemes: whatever acts before or after the filter."""
