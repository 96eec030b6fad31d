"""Filters: each is one step of the cycle, from the background on a band to its analysis."""
