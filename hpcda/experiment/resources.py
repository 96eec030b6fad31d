"""What a run needs of memory and disk, and refusing one that cannot fit before it has begun.

The estimates count the arrays that are held together at the peak, and add the process's own size.
"""

import math
import os
import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcda.component import Need
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.io.checkpoints import KEPT
from hpcda.io.folder import RunFolder
from hpcda.models.base import STATES_PER_STREAM, Model
from hpcda.parallel.machine import Limit, memory_limits
from hpcda.parallel.world import World
from hpcda.schemes.base import Scheme
from hpcda.settings import Settings
from hpcda.settings.components import filter_of, needed, schemes_of
from hpcda.settings.declare import value_of

MOST_MEMBERS = 100_000
SWITCH = "HPCDA_CHECK_RESOURCES"

# In bytes, from measured runs.
PROCESS = 120e6  # Python, its libraries, and buffers of a fixed size
MPI = 20e6
READER = 75e6  # the libraries that parse observation files
SPEEDY, SPEEDY_COLUMN = 10e6, 1900  # its boundary data, transforms and tendencies
OBSERVATION = 450  # a row of the window's table, with its operator and its departures
HEIGHT = 24  # an observation's weight at one height, while that is worked out
DEPARTURE = 80  # a row of a departure file
SCORE = 60  # a row of scores.csv

MEMORY_ADVICE = "Use more nodes, fewer ranks on each, or a smaller ensemble or model."


def refuse_many_members(settings: Settings) -> None:
    if (size := settings.ensemble.size) > MOST_MEMBERS:
        raise InputError(f"ensemble.size = {size}: a run may have {MOST_MEMBERS} members")


def memory_of(settings: Settings, model: Model, rows: float, world: World) -> float:
    """Bytes on this rank, with so many observations in a window."""
    members, state, ring = *_ensemble(settings, model), settings.model.name == "lorenz96"
    whole = state * (members // world.size + (world.rank < members % world.size))
    band = state * members / world.size
    values = max(
        whole * (8 if ring else 2),  # a forecast; Runge-Kutta has its stages
        whole + copies_in_analysis(settings, model.layout) * band,  # beside the last analysis
        3 * whole + 2 * band if world.size > 1 else 0,  # the way back to whole members
    )
    values += band * sum(scheme.copies for scheme in schemes_of(settings))
    if Need.ENSEMBLE in filter_of(settings).offers:
        values += 28 * members**2  # the kernel's matrices of sites and of points
    if value_of(settings, "filter.averaging") or value_of(settings, "inflation.enhanced"):
        values += 3 * members**2 * model.layout.columns / world.size  # every column's transform
    values += of_observations(settings, model.layout, members, rows, world) / 8
    if world.is_root:  # it spins up and trains, before the cycle's arrays exist
        values = max(values, STATES_PER_STREAM * state * (8 if ring else 1))
        if needed(Need.TENDENCIES, settings) and not settings.model_error.statistics:
            files = settings.truth.files or settings.model_error.training_files
            values = max(values, (0 if files else 4000 if ring else 236) * state)
    return of_process(settings, world) + of_model(settings, model) + 8 * values


def of_process(settings: Settings, world: World) -> float:
    """Bytes, whatever the size of the job."""
    return PROCESS + MPI * (world.size > 1) + READER * bool(settings.observations.files)


def of_model(settings: Settings, model: Model) -> float:
    """Bytes that it keeps for itself. Of a user's class, the arrays among its attributes."""
    if settings.model.name == "speedy":
        return SPEEDY + SPEEDY_COLUMN * model.layout.columns
    own = vars(getattr(model, "own", model)).values()
    return sum(values.nbytes for values in own if isinstance(values, np.ndarray))


def of_observations(
    settings: Settings, layout: Layout, members: int, rows: float, world: World
) -> float:
    """Bytes on this rank, with so many on all."""
    # H(x) as it came, and as the schemes have left it; and the filter's rows or else the fit.
    copies = 2 + _changes_background(settings)
    copies += 2 * (world.size > 1)  # the rows as they arrive, and sorted
    if modes := value_of(settings, "localization.vertical_modes"):
        copies += 4 * (modes + 1)  # H(x) of the modulated members, on its way to the halo
    heights = len(layout.sigma) + 1 if math.isfinite(settings.localization.vertical) else 1
    return (8 * copies * members + OBSERVATION + HEIGHT * heights) * rows / world.size


def copies_in_analysis(settings: Settings, layout: Layout) -> int:
    """Of the ensemble: the background, the analysis, and what the schemes make of each."""
    if settings.filter.name == "none":
        return 1
    adjusts = any(min(map(abs, v.limits)) < math.inf for v in layout.variables) or _has(
        settings, "after_analysis"
    )
    twice = value_of(settings, "inflation.rtpp") or value_of(settings, "inflation.seeding")
    modulates = bool(value_of(settings, "localization.vertical_modes"))
    return 2 + _changes_background(settings) + adjusts + bool(twice) + 2 * modulates


def disk_of(settings: Settings, model: Model, rows: float, done: int) -> float:
    """Bytes that are still to be written, after so many cycles."""
    (members, state), output = _ensemble(settings, model), settings.output
    cycles, slots = max((settings.cycles or 0) - done, 0), model.layout.shape[0]
    twin = settings.observations.files is None
    stages = 2 + bool(value_of(settings, "filter.smoother_lag"))
    fields = (
        output.fields
        * (stages * (2 + members * output.members) + twin)
        * slots
        * model.layout.columns
    )
    each: float = fields * (4 if output.precision == "single" else 8)
    each += output.departures * DEPARTURE * rows + 2 * slots * SCORE
    written = -(-cycles // (output.checkpoint_every or cycles or 1))
    files = 0 if done else (members + twin) * getattr(model, "disk_of_member", 0)
    return files + cycles * each + min(written, 1 if done else KEPT + 1) * 8 * members * state


def check_memory(world: World, settings: Settings, model: Model, rows: float = 0) -> float:
    """Returns the need of all ranks."""
    with world.together():
        members, state = _ensemble(settings, model)
    what = f"a run with {members} members of {state} values"
    return require_memory(world, memory_of(settings, model, rows, world), what, MEMORY_ADVICE)


def check_training(layout: Layout, samples: int, copies: float) -> None:
    """On one rank, which holds so many copies of the samples in double precision."""
    state = layout.shape[0] * layout.columns
    what = f"training on {samples} samples of {state} values"
    require_memory(World(), PROCESS + 8 * copies * samples * state, what, "Use fewer --samples.")


def require_memory(world: World, need: float, what: str, advice: str) -> float:
    """All ranks call this, each with its own need in bytes. Returns their sum."""
    ranks = world.allgather((need, list(memory_limits())))
    needs = Counter[Limit]()
    for size, limits in ranks:
        needs.update(dict.fromkeys(limits, int(size)))
    limit = max(needs, key=lambda limit: needs[limit] / max(limit.size, 1))
    with world.together():
        if needs[limit] > limit.size:
            _refuse(
                f"{what} needs about {amount(needs[limit])} of memory where {limit.what} has "
                f"{amount(limit.size)}. {advice}"
            )
    return sum(size for size, _ in ranks)


def check_disk(
    world: World, settings: Settings, model: Model, rows: float, folder: RunFolder, done: int
) -> float:
    """Returns the need."""
    need = disk_of(settings, model, rows, done)
    what = f"{(settings.cycles or 0) - done} cycles need"
    advice = (
        "Choose another --out, fewer cycles, or less of output.members, output.fields and "
        "output.departures."
    )
    with world.together():
        if world.is_root:
            require_disk(
                folder.path, need, what, advice, lambda: _left_over(folder, settings, done)
            )
    return need


def require_disk(
    folder: Path, need: float, what: str, advice: str, left_over: Callable[[], int] = int
) -> None:
    """On one rank. What a killed job has `left_over` will be written over."""
    disk = shutil.disk_usage(folder)  # some file systems know no total
    if disk.total and need > disk.free and need > disk.free + left_over():
        free = amount(disk.free)
        _refuse(f"{what} about {amount(need)} of disk, and {folder} has {free} free. {advice}")


def amount(size: float) -> str:
    """Bytes, for people."""
    for unit in ("kB", "MB", "GB", "TB", "PB"):
        size /= 1000
        if size < 999.5 or unit == "PB":
            break
    return f"{size:.{1 if size < 10 else 0}f} {unit}"


def _left_over(folder: RunFolder, settings: Settings, done: int) -> int:
    assert settings.start is not None
    last = f"{settings.start + done * settings.window:%Y%m%dT%H%M%S}"
    return sum(
        path.stat().st_size for path in folder.path.glob("*/[0-9]*T*.nc") if path.stem > last
    )


def _changes_background(settings: Settings) -> bool:
    return _has(settings, "prepare") or _has(settings, "before_analysis")


def _has(settings: Settings, step: str) -> bool:
    return any(getattr(type(s), step) is not getattr(Scheme, step) for s in schemes_of(settings))


def _refuse(message: str) -> None:
    if os.environ.get(SWITCH) != "no":
        raise InputError(f"{message} To try all the same, export {SWITCH}=no.")


def _ensemble(settings: Settings, model: Model) -> tuple[int, int]:
    """The members, and the values in each."""
    members = filter_of(settings).ensemble_size(model.layout, settings.ensemble.size)
    for scheme in schemes_of(settings):
        model = scheme.augment(model)
    return members, model.layout.shape[0] * model.layout.columns
