"""Benchmarks. Each times ours beside its baseline in one run, and reports the ratio."""
