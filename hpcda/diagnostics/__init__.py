"""Diagnostics of a run, as plain functions of what `open_run` returns.

Some take a run, or its folder. The others take the xarray datasets that those return, or any others
on the same grid. Such fields are of (time, level, lat, lon), or on a ring of (time, site).
A variable without levels lacks `level`, and with one chosen time all lack `time`.

Attributes
----------
REGIONS
    The bounds of "global", "north", "tropics" and "south", which are divided at 20°.
STANDARD_LEVELS
    The seven pressures, from 925 to 100 hPa, on which the papers on SPEEDY give their scores.

Examples
--------
>>> run = hpcda.run("lorenz96", "ring", cycles=4)
>>> errors = hpcda.diagnostics.errors(run)
>>> hpcda.diagnostics.spectrum(errors).x.mean("time").dims
('wavenumber',)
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
