"""Strong scaling of a whole cycle, output included, for the LETKF and the serial EnSRF.

Wall time is measured on as many of the launched ranks as have a core each. Beyond that the real
decomposition runs on simulated ranks, and the result is a projection.
"""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from hpcda.bench.measuring import Row
from hpcda.cycle import Cycle
from hpcda.experiment import parts
from hpcda.experiment.assembly import assemble
from hpcda.experiment.models import build_model
from hpcda.io.folder import RunFolder
from hpcda.parallel.simulated import Network, SimulatedWorld, simulate
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve
from hpcda.stages.forecaster import State

FILTERS = ("letkf", "ensrf")
STAGES = ("forecast", "observe", "analysis", "output")
DEFAULTS = {
    "ensemble.size": 40,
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
    "analysis_speedup": ("analysis speed-up", ".1f"),
}


def study(
    world: World,
    experiment: str | None,
    overrides: Mapping[str, Any],
    out: Path,
    most_ranks: int,
    network: Network,
    cycles: int,
) -> Iterator[Row]:
    """Rows, on the root. Files go under `out`, so that the run's own disk is measured."""
    plain = experiment is None and "observations.files" not in overrides
    for name in FILTERS:
        with world.together():
            settings = resolve(
                experiment, {**(DEFAULTS if plain else {}), **overrides, "filter.name": name}
            )
        rows: list[Row] = []
        for ranks in sorted({*_doublings(world.size), world.size}):
            with world.first(ranks) as some:
                if some is not None and not some.crowded:
                    rows.append(_measured(some, settings, out, cycles))
        with world.first(1) as root:
            if root is not None:
                yield from _compared(rows, name, "measured")
                counts = _doublings(most_ranks) if most_ranks > rows[-1]["ranks"] else []
                projections = (_projected(n, network, settings, out, cycles) for n in counts)
                yield from _compared(projections, name, "projected")


def checks(rows: list[Row]) -> Iterator[str]:
    """The projection against the measurement, wherever there are both."""
    speedups = {(row["filter"], row["ranks"], row["kind"]): row["speedup"] for row in rows}
    for (name, ranks, kind), measured in speedups.items():
        if kind == "measured" and ranks > 1 and (name, ranks, "projected") in speedups:
            projected = speedups[name, ranks, "projected"]
            yield (
                f"Check of {name} on {ranks} ranks: speed-up {projected:.2f} projected, "
                f"{measured:.2f} measured."
            )


def _doublings(most: int) -> list[int]:
    return [2**power for power in range(most.bit_length())]


def _compared(rows: Iterable[Row], name: str, kind: str) -> Iterator[Row]:
    """With the first row, of one rank."""
    one = None
    for row in rows:
        one = one or row
        speedup = one["cycle_ms"] / row["cycle_ms"]
        yield {"filter": name, "kind": kind, **row} | {
            "speedup": speedup,
            "efficiency": speedup / row["ranks"],
            "analysis_speedup": one["whole_analysis_ms"] / row["whole_analysis_ms"],
        }


def _measured(world: World, settings: Settings, out: Path, cycles: int) -> Row:
    with tempfile.TemporaryDirectory(dir=out) as folder:
        cycle, recorder, _ = assemble(world, settings, RunFolder(Path(world.broadcast(folder))))
        recorder.go_on_from(0, {})
        samples = _time_cycles(cycle, settings, cycles, time.perf_counter, world.stopwatch.seconds)
        return _summed_up(world.allgather(samples))


def _projected(ranks: int, network: Network, settings: Settings, out: Path, cycles: int) -> Row:
    model, twin = build_model(settings), settings.observations.files is None
    source = parts.build_network(settings, model.layout) if twin else None  # for all the threads

    def program(world: SimulatedWorld) -> list[Row]:
        cycle, recorder, _ = assemble(world, settings, RunFolder(Path(folder)), model, source)
        recorder.go_on_from(0, {})
        count = cycles if ranks <= 2 else min(cycles, 2) if ranks <= 64 else 1
        return _time_cycles(
            cycle, settings, count, lambda: world.clock, world.stopwatch.cpu_seconds
        )

    with tempfile.TemporaryDirectory(dir=out) as folder:
        return _summed_up(simulate(ranks, network, program))


def _time_cycles(
    cycle: Cycle,
    settings: Settings,
    count: int,
    clock: Callable[[], float],
    stages: Mapping[str, float],
) -> list[Row]:
    """One rank's account of each cycle but the first, which makes plans that the rest reuse."""
    world, analyse, in_analysis = cycle.world, cycle.analyse, [0.0]

    def timed_analyse(*arguments: Any) -> Any:
        world.allgather(None)
        in_analysis[0] -= clock()
        analysis = analyse(*arguments)
        in_analysis[0] += clock()
        return analysis

    def account() -> Row:
        counted = {
            name: getattr(world, name) for name in ("messages", "bytes") if hasattr(world, name)
        }
        times = {"cycle": clock(), "whole_analysis": in_analysis[0]} | {
            s: stages[s] for s in STAGES
        }
        return {f"{name}_ms": 1e3 * seconds for name, seconds in times.items()} | counted

    cycle.analyse = timed_analyse  # type: ignore[method-assign,assignment]
    state: State = cycle.step(cycle.forecaster.begin(settings.seed))
    accounts = [account()]
    for _ in range(count):
        state = cycle.step(state)
        accounts.append(account())
    return [
        {key: after[key] - before[key] for key in after} for before, after in pairwise(accounts)
    ]


def _summed_up(ranks: list[list[Row]]) -> Row:
    """The median over the cycles of the worst rank. What no stage accounts for is exchange."""
    row: Row = {
        key: median(max(rank[key] for rank in cycle) for cycle in zip(*ranks, strict=True))
        for key in ranks[0][0]
    }
    row["cycle_ms"] = median(
        median(rank["cycle_ms"] for rank in cycle) for cycle in zip(*ranks, strict=True)
    )
    row["exchange_ms"] = max(0, row["cycle_ms"] - sum(row[f"{stage}_ms"] for stage in STAGES))
    return {"ranks": len(ranks), **row}
