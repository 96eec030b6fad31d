"""Strong scaling of a whole cycle, output included, for the LETKF and the serial EnSRF.

Real processes are "measured" by wall time while each has a core, and "clocked" by their critical
path where they share cores. Beyond the launched ranks, simulated ones give a "projected" time.
"""

import gc
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hpcda.bench.measuring import Row
from hpcda.experiment.assembly import assemble
from hpcda.experiment.models import build_model
from hpcda.io.folder import RunFolder
from hpcda.models.base import Model
from hpcda.parallel.clocked import ClockedWorld, Interconnect, critical_path
from hpcda.parallel.machine import is_crowded
from hpcda.parallel.simulated import simulate
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve

T = TypeVar("T")

FILTERS = ("letkf", "ensrf")
STAGES = ("forecast", "observe", "analysis", "output")
DEFAULTS = {
    "ensemble.size": 64,
    "observations.network": "realistic",
    "localization.horizontal": 1000.0,
}
COLUMNS = {
    "filter": ("filter", ""),
    "kind": ("kind", ""),
    "ranks": ("ranks", "d"),
    "cycle_ms": ("cycle, ms", ".1f"),
    "speedup": ("speed-up", ".1f"),
    "efficiency": ("efficiency", ".0%"),
    **{f"{stage}_ms": (stage, ".1f") for stage in (*STAGES, "exchange")},
    "network": ("network's share", ""),
    "analysis_speedup": ("analysis speed-up", ".1f"),
}


def study(
    world: World,
    experiment: str | None,
    overrides: Mapping[str, Any],
    out: Path,
    most_ranks: int,
    interconnect: Interconnect,
    cycles: int,
) -> Iterator[Row]:
    """Rows, on the root. Files go under `out`, so that the run's own disk is measured."""
    plain = experiment is None and "observations.files" not in overrides
    for name in FILTERS:
        with world.together():
            chosen = {**(DEFAULTS if plain else {}), **overrides, "filter.name": name}
            settings = resolve(experiment, chosen)
            trial = Trial(settings, build_model(settings), out, cycles, interconnect)
        measured, clocked, crowded = [], [], is_crowded(world)
        for ranks in sorted({*_doublings(world.size), world.size}):
            with world.first(ranks) as some:
                # In a crowded job MPI sleeps while it waits, which spoils wall times.
                if some is not None and (not crowded or ranks == 1):
                    measured.append({"kind": "measured", **trial.measured(some)})
                if some is not None and (crowded or ranks <= 2):
                    clocked.append({"kind": "clocked", **trial.clocked(some)})
        with world.first(1) as root:
            if root is not None:
                for ranks in (n for n in _doublings(most_ranks) if n > world.size):
                    clocked.append({"kind": "projected", **simulate(ranks, trial.clocked)[0]})
                yield from _compared(measured, name)
                yield from _compared(clocked, name)


class Trial:
    def __init__(
        self, settings: Settings, model: Model, out: Path, cycles: int, interconnect: Interconnect
    ) -> None:
        self.settings, self.model, self.out = settings, model, out
        self.cycles, self.interconnect = cycles, interconnect

    def measured(self, world: World) -> Row:
        """The quickest cycle, with each stage on the rank where it took longest."""

        def clock() -> list[float]:
            world.greatest(0)
            return [time.perf_counter(), *(world.stopwatch.seconds[stage] for stage in STAGES)]

        cycles = world.reduce(np.diff(self._run(world, clock, self.cycles), axis=0), "max")
        return _row(
            world, dict(zip(("cycle", *STAGES), cycles[cycles[:, 0].argmin()], strict=True))
        )

    def clocked(self, inner: World) -> Row:
        world = ClockedWorld(inner, self.interconnect)
        count = self.cycles if world.size <= 64 else min(self.cycles, 3)
        ranks = inner.gather(self._run(world, world.stretches, count)[1:])
        if not world.is_root:
            return {}
        path = critical_path(ranks)
        share = 1 - path["without_network"] / path["cycle"]
        traffic = {name: path[name] for name in ("messages", "bytes")}
        return _row(world, path) | traffic | {"network_share": share, "network": f"{share:.1%}"}

    def _run(self, world: World, clock: Callable[[], T], count: int) -> list[T]:
        """The clock after each cycle. The first cycle makes plans that the rest reuse."""
        scratch = tempfile.TemporaryDirectory(dir=self.out) if world.is_root else None
        folder = RunFolder(Path(world.broadcast(scratch.name if scratch else None)))
        settings = self.settings.model_copy(update={"cycles": count + 2})
        _, cycle, recorder, _, first_state = assemble(world, settings, folder, self.model)
        recorder.go_on_from(0, {})
        state, readings = first_state(), []
        gc.disable()  # a collection would be a pause on whichever rank it struck
        for _ in range(count + 1):
            state = cycle.step(state)
            readings.append(clock())
        gc.enable()
        if scratch:
            scratch.cleanup()
        return readings


def checks(rows: list[Row]) -> Iterator[str]:
    """The clock against wall time, wherever there are both."""
    speedups = {(row["filter"], row["ranks"], row["kind"]): row["speedup"] for row in rows}
    for (name, ranks, kind), measured in speedups.items():
        if kind == "measured" and ranks > 1 and (name, ranks, "clocked") in speedups:
            yield (
                f"Check of {name} on {ranks} ranks: speed-up "
                f"{speedups[name, ranks, 'clocked']:.2f} clocked, {measured:.2f} measured."
            )


def _row(world: World, seconds: Mapping[str, float]) -> Row:
    """What no stage accounts for is exchange and waiting."""
    row = {f"{name}_ms": 1e3 * float(seconds[name]) for name in ("cycle", *STAGES)}
    row["exchange_ms"] = max(0, row["cycle_ms"] - sum(row[f"{stage}_ms"] for stage in STAGES))
    whole = 1e3 * seconds.get("whole_analysis", 0)
    row["whole_analysis_ms"] = whole or row["analysis_ms"] + row["exchange_ms"]
    return {"ranks": world.size, "network": "within exchange", **row}


def _doublings(most: int) -> list[int]:
    return [2**power for power in range(most.bit_length())]


def _compared(rows: Iterable[Row], name: str) -> Iterator[Row]:
    """With the first row, of one rank."""
    one = None
    for row in rows:
        one = one or row
        speedup = one["cycle_ms"] / row["cycle_ms"]
        yield {"filter": name, **row} | {
            "speedup": speedup,
            "efficiency": speedup / row["ranks"],
            "analysis_speedup": one["whole_analysis_ms"] / row["whole_analysis_ms"],
        }
