"""Estimating the model's bias, which is forecast minus truth, and removing it."""
