"""Diagnostics of a run, as plain functions of what `hpcda.open_run` returns.

    from hpcda import diagnostics, open_run

    run = open_run("run")
    errors = diagnostics.errors(run, time=slice("1982-01-10", None))
    diagnostics.spectrum(errors).z500.mean("time").plot()

Some take a run, or its folder, and `time`: one time, a list or a slice, as in xarray's `sel`. The
others take the xarray datasets that those return, or any others on the same grid.
"""

from hpcda.diagnostics.areas import REGIONS, area_mean, pattern_correlation, rms
from hpcda.diagnostics.fields import error_parts, errors, increments, members, spreads
from hpcda.diagnostics.growth import bred_vectors, model_errors
from hpcda.diagnostics.innovations import (
    innovation_consistency,
    rank_histogram,
    rm_dte_at_soundings,
)
from hpcda.diagnostics.local import e_dimension, explained_variance
from hpcda.diagnostics.norms import dte_spectrum, energy, energy_norm, rm_dte
from hpcda.diagnostics.patterns import correlation_map, eofs
from hpcda.diagnostics.pressure import on_pressure_levels
from hpcda.diagnostics.scoring import scores
from hpcda.diagnostics.single_observation import single_observation_increment
from hpcda.diagnostics.spectra import spectrum
from hpcda.verification.departures import missing_rate
from hpcda.verification.pressure_levels import STANDARD_LEVELS
from hpcda.verification.scores import error_reduction

__all__ = [
    "REGIONS",
    "STANDARD_LEVELS",
    "area_mean",
    "bred_vectors",
    "correlation_map",
    "dte_spectrum",
    "e_dimension",
    "energy",
    "energy_norm",
    "eofs",
    "error_parts",
    "error_reduction",
    "errors",
    "explained_variance",
    "increments",
    "innovation_consistency",
    "members",
    "missing_rate",
    "model_errors",
    "on_pressure_levels",
    "pattern_correlation",
    "rank_histogram",
    "rm_dte",
    "rm_dte_at_soundings",
    "rms",
    "scores",
    "single_observation_increment",
    "spectrum",
    "spreads",
]
