"""The call itself: from what each rank holds to the bands, through the one analysis, and back."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcda.arrays import starts_of
from hpcda.calendars import Date
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError, RunError
from hpcda.experiment.in_memory.agreement import refuse_unlike, settings_by_key
from hpcda.experiment.in_memory.members import hold
from hpcda.experiment.in_memory.observations import open_observations
from hpcda.experiment.in_memory.result import AnalysisResult, departures_of
from hpcda.experiment.offline import single
from hpcda.experiment.offline.fit import tell_fit
from hpcda.geometry.layout import Layout
from hpcda.parallel.borrowed import borrowed
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import resolve
from hpcda.settings.resolve import given_by_user
from hpcda.times import as_cftime

if TYPE_CHECKING:
    from hpcda.parallel.mpi import Communicator

log = logging.getLogger("hpcda")

ARGUMENTS = {"members.files": "members", "observations.files": "observations"}


def analyse(
    members: Any,
    observations: Any,
    *,
    layout: Layout | None = None,
    time: datetime | np.datetime64 | str | None = None,
    comm: "Communicator | None" = None,
    **settings: Any,
) -> AnalysisResult:
    """Make one analysis of an ensemble in memory. It writes no file and prints nothing.

    Parameters
    ----------
    members
        An array of (member, slot, column), or an xarray dataset with a dimension `member`. It is
        left as it was. Under `comm`, each rank gives its own members, perhaps none.
    observations
        A pandas table or a dict of columns, named as in a CSV file, or the paths of files. Under
        `comm`, each rank gives all of them, or None.
    layout
        What the slots and columns of an array are. That of a dataset is found as for CF files.
    time
        Of the analysis, in UTC; by default the dataset's. Rows whose times lie outside its window
        are left out. Without it, or without a column `time`, all rows count.
    comm
        An mpi4py communicator, all of whose ranks make this call. Without one, no MPI is used.
    **settings
        Those of `hpcda analyse`, as `localization={"horizontal": 400}`,
        `localization__horizontal=400` or `**{"localization.horizontal": 400}`.

    Returns
    -------
    AnalysisResult
        The analysed `members`, and the `departures`.

    Raises
    ------
    InputError
        For bad settings or input. Under `comm`, every rank raises the same error.
    RunError
        If the analysis fails.

    Examples
    --------
    >>> import hpcda
    >>> layout = hpcda.Layout(hpcda.Ring(1), [hpcda.Variable("x")])
    >>> report = {"site": 0, "variable": "x", "value": 2.0, "error": 1.0}
    >>> result = hpcda.analyse(np.array([[[-1.0]], [[0.0]], [[1.0]]]), report, layout=layout)
    >>> print(result.members.mean().round(9))
    1.0
    """
    with borrowed(comm, "hpcda.analyse") as world, _noted() as notes:
        if time is not None:
            if "members.time" in given_by_user(None, settings):
                raise InputError("time and members.time are one setting; give one of them")
            settings["members.time"] = time
        result = _analyse(world, members, observations, layout, settings)
        return replace(result, notes=world.broadcast(tuple(notes)))


def _analyse(
    world: World, members: Any, observations: Any, layout: Layout | None, given: Mapping[str, Any]
) -> AnalysisResult:
    keys = given_by_user(None, given)
    for key in ARGUMENTS.keys() & keys:
        raise InputError(f"{key} would be ignored: give them as the argument `{ARGUMENTS[key]}`")
    if "members.boundaries" in keys:
        raise InputError("members.boundaries would be ignored: only `hpcda analyse` writes files")
    held = hold(world, members, layout, given, keys)
    share = Partition(starts_of(np.array(world.allgather(len(held)))))
    if not share.total:
        raise InputError("there are no members" + " on any rank" * (world.size > 1))
    layout, states = held.read(world, share)
    settings = resolve(None, given, offline=True, layout=layout, size=share.total)
    own = held.calendar or getattr(given.get("members.time"), "calendar", None)
    settings = settings.model_copy(update={"calendar": settings.calendar or own or None})
    if world.size > 1:
        refuse_unlike(world, "the settings", settings_by_key(settings))
    single.refuse_unfit(settings, share.total)
    source, time, dated = open_observations(world, observations, settings, layout, held.time)

    analysis = single.prepared(world, settings, layout, source, time)
    transpose = analysis.band.transpose(share)
    outcome = single.analysed(analysis, Ensemble(transpose.to_bands(states)), source, time)
    states = transpose.to_members(outcome.analysis.members)
    for number in np.flatnonzero(~layout.finite(states)) + share.edges[world.rank]:
        raise RunError(f"the analysis of member {number} is not finite")
    members, stored = held.write(world, layout, states)
    if world.greatest(int(stored is not states)):
        outcome = single.as_stored(outcome, Ensemble(transpose.to_bands(stored)))
    tell_fit(outcome)
    result = AnalysisResult(members, layout, _estimates=single.estimates_of(analysis))
    if not settings.output.departures:
        return result
    columns = departures_of(outcome, source.optional_columns, settings.draws == "by-row", dated)
    if dated and isinstance(time, Date):
        columns |= {n: as_cftime(columns[n], time.calendar) for n in ("time", "analysis_time")}
    return replace(result, _columns=columns, _size=share.total)


@contextmanager
def _noted() -> Iterator[list[str]]:
    """The warnings of this thread. A logger without any handler would print them."""
    notes, thread, handler = list[str](), threading.get_ident(), logging.Handler(logging.WARNING)

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            notes.append(record.getMessage())
        return False

    handler.addFilter(keep)
    log.addHandler(handler)
    try:
        yield notes
    finally:
        log.removeHandler(handler)
