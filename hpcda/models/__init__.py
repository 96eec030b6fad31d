"""Forecast models. Each follows `hpcda.models.protocol.Model`."""
