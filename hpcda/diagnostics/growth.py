"""Diagnostics that run the model: the errors that it makes, and those that it makes grow."""

import math
from typing import Any

import numpy as np
import xarray as xr

from hpcda.arrays import Floats
from hpcda.diagnostics.selecting import RunLike, as_run
from hpcda.diagnostics.states import as_fields, times_of
from hpcda.errors import InputError
from hpcda.forecasting.stored import StoredRun
from hpcda.models.retry import forecast_or_retry
from hpcda.parallel.reproducible import generator
from hpcda.verification.energy import energy_weights, total_energy
from hpcda.verification.heights import with_heights
from hpcda.verification.scores import area_mean


def model_errors(run: RunLike, *, time: Any = None) -> xr.Dataset:
    """Forecasts of one window from the truth, minus the truth at their end. Pass them to `eofs`.

    Parameters
    ----------
    run
        A `Run` with a truth, or its folder.
    time
        When the forecasts are valid, as in `errors`. There is none for the run's first analysis.

    Returns
    -------
    xarray.Dataset
        Fields of (time, level, lat, lon) or (time, site), in each variable's unit.
    """
    stored = StoredRun(as_run(run))
    truth, layout = stored.states("truth"), stored.layout
    ends = [t for t in times_of(stored.run, "truth", time) if stored.later(t, -1) in truth.files]
    if not ends:
        raise InputError("model errors need the truth one window earlier too; choose a later time")
    found = np.empty((len(ends), *stored.shown.shape))
    for error, end in zip(found, ends, strict=True):
        start = stored.later(end, -1)
        forecast = forecast_or_retry(stored.model, truth.at(start), start, end, ["the truth"])
        both = layout.filled(np.concatenate([forecast, truth.at(end)]))
        error[:] = np.subtract(*with_heights(layout, both))
    return as_fields(stored.shown, found, ends)


def bred_vectors(
    run: RunLike, *, time: Any = None, energy: float | None = None, seed: int = 0
) -> xr.Dataset:
    """A perturbation that has grown along the truth, or without one along the analyses.

    It starts as noise at the first of the times. In each window it becomes M(x + z) − M(x), and is
    scaled back.

    Parameters
    ----------
    run, time
        As in `errors`.
    energy
        The mean to which it is scaled: by default 3 m²/s² (Miyoshi 2005), or 0.01 on a ring.
    seed
        Of the noise.

    Returns
    -------
    xarray.Dataset
        Fields in each variable's unit. The coordinate `growth_rate` is that of the amplitude in
        the window before, per day.
    """
    stored = StoredRun(as_run(run))
    series, layout = "truth" if stored.run.files("truth") else "analysis", stored.layout
    base, wanted = stored.states(series), times_of(stored.run, series, time)
    energy = (3.0 if len(layout.sigma) else 0.01) if energy is None else energy
    if not 0 < energy < math.inf:
        raise InputError(f"energy = {energy}: it should be above 0")
    weights = energy_weights(layout.slots)

    def excess(z: Floats) -> float:
        """Its amplitude, as a multiple of the wanted one."""
        by_slot = area_mean(np.square(z), layout.area)
        squares = {name: by_slot[slots].mean() for name, slots in layout.slots.items()}
        return math.sqrt(total_energy(squares, weights) / energy)

    noise = generator(seed, "bred vector").standard_normal(layout.shape)
    z = layout.filled(noise * layout.typical_error[:, None], value=0)
    z, now, rate, vectors, rates = z / excess(z), wanted[0], math.nan, [], []
    for goal in wanted:
        while now < goal:
            x, end = base.at(now)[0], stored.later(now, 1)
            names = "the base state", "the bred state"
            pair = np.array([x, layout.bounded(x + z)])
            both = forecast_or_retry(stored.model, pair, now, end, names)
            plain, bred = layout.filled(both)
            if not (growth := excess(bred - plain)):
                raise InputError(f"energy = {energy} is lost in the model's rounding; raise it")
            z = (bred - plain) / growth
            rate = math.log(growth) * 86400 / (end - now).total_seconds()
            now = end
        vectors.append(z)
        rates.append(rate)
    fields = as_fields(layout, np.array(vectors), wanted)
    return fields.assign_coords(growth_rate=("time", rates, {"units": "day-1"}))
