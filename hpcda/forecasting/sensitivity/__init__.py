"""Observation impact: the ensemble forecast sensitivity to observations (Kalnay et al. 2012)."""
