"""Forecasts from a run's analyses, their scores by lead time, and the observations' impact."""

from hpcda.forecasting.job import forecast
from hpcda.forecasting.sensitivity.call import impact

__all__ = ["forecast", "impact"]
