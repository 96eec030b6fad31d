"""Forecast models. Each follows `hpcda.models.base.Model`."""
