"""`hpcda impact`, as a function."""

import os
from datetime import datetime
from typing import TYPE_CHECKING

from hpcda.experiment.reporting import report_on
from hpcda.experiment.stopping import Stopper
from hpcda.forecasting.sensitivity.job import ImpactJob
from hpcda.forecasting.sensitivity.request import Request
from hpcda.io.console import logging_to_console
from hpcda.io.runs import Run
from hpcda.parallel.mpi import connect, guarded

if TYPE_CHECKING:
    import xarray as xr

    from hpcda.parallel.mpi import Communicator


def impact(
    run: str | os.PathLike[str],
    hours: float | None = None,
    *,
    against: str | None = None,
    norm: str | None = None,
    advection: float | None = None,
    drift: float | None = None,
    first: datetime | str | None = None,
    last: datetime | str | None = None,
    every: int = 1,
    time_limit: float | None = None,
    comm: "Communicator | None" = None,
) -> "xr.Dataset":
    """Estimate what each observation did to a forecast's error. Under MPI every rank calls this.

    Analyses that an earlier call has done in the same way are kept, and all others are replaced.

    Parameters
    ----------
    run
        A `Run`, or its folder. It needs `output.members`.
    hours
        The length of the forecasts: 0, or a multiple of the window. By default it is one window.
    against
        "truth", or the run's own "analyses". By default it is the truth, if the run has one.
    norm
        The "dry" or the "moist" total energy, or all variables "scaled" by their typical errors.
        By default it is the dry energy, if the model has u, v and T.
    advection
        The share of the wind with which the localisation moves. By default it is 0.6.
    drift
        On a ring, the localisation moves by so many sites a day. By default it stays.
    first, last
        The times in UTC of the first and the last analysis. By default they span all that can be
        verified.
    every
        One analysis in so many is taken.
    time_limit
        In seconds. Before it has passed, the call raises `Stopped`, and another call goes on.
    comm
        An mpi4py communicator of the ranks that take part. By default all do.

    Returns
    -------
    xarray.Dataset
        `Run.impact`: the departures along `obs`, with `impact` in J/kg, or without a unit in the
        scaled norm. It is negative where the forecast gained. `Run.impact_totals` has the sums.

    Examples
    --------
    >>> run = hpcda.run("lorenz96", "ring", cycles=4, output={"members": True})
    >>> bool(impact(run).impact.sum() < 0)
    True
    """
    request, stopper = (
        Request(hours, against, norm, advection, drift, first, last, every),
        Stopper(time_limit),
    )
    with stopper.listening(), logging_to_console():
        world = connect(comm)
        with guarded(world):
            job = ImpactJob(world, run, request)
            job.run(stopper)
            report_on(world, job.stored.run.folder, job.stored.settings)
    found = Run(run).impact
    assert found is not None
    return found
