"""Schemes that keep the ensemble's spread as large as its error."""
