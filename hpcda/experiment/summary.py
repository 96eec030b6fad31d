"""summary.json: the checksum of a run, and what it cost."""

import hashlib
import json
import resource
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcda import __version__
from hpcda.errors import RunError
from hpcda.io.files import FORMAT_VERSION, check_version, write_text
from hpcda.models.forecaster import State
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import one_by_one
from hpcda.parallel.world import World

STAGES = ("setup", "forecast", "observe", "exchange", "analysis", "output")


def checksum(world: World, share: Partition, state: State) -> str:
    """SHA-256 of the members in order, as little-endian doubles. It is valid on the root."""
    digest = hashlib.sha256()
    for member in one_by_one(world, share, state.members, root=0):
        digest.update(member.astype("<f8", order="C", copy=False).data)
    return digest.hexdigest()


def worst_seconds(world: World, earlier: Mapping[str, float]) -> dict[str, float]:
    """Of each stage on the rank where it took longest, added to those of the jobs before."""
    world.stopwatch.charge()
    mine = world.stopwatch.seconds
    worst = world.reduce(np.array([*(mine[s] for s in STAGES), sum(mine.values())], float), "max")
    stages = zip((*STAGES, "total"), worst.tolist(), strict=True)
    return {stage: round(earlier.get(stage, 0) + seconds, 6) for stage, seconds in stages}


def peak_memory_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    status = Path("/proc/self/status")  # ru_maxrss starts from the parent's size at the fork
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        peak = int(text.partition("VmHWM:")[2].split()[0])
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10), 1)


def cycles_done(path: Path) -> int:
    """By a run that has ended; 0 if the summary is absent or damaged, and so is to be written."""
    try:
        summary = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return 0
    check_version(path, summary.get("format_version", FORMAT_VERSION))
    return cycles if isinstance(cycles := summary.get("cycles"), int) else 0


def write_summary(
    world: World, path: Path, share: Partition, state: State, earlier: Mapping[str, float]
) -> dict[str, Any]:
    """The root returns what it has written."""
    summary: dict[str, Any] = {}
    with world.stopwatch("output"):
        digest = checksum(world, share, state)
    seconds = worst_seconds(world, earlier)
    ranks = world.gather((peak_memory_mb(), world.stopwatch.cpu_seconds["analysis"]))
    with world.together():
        if world.is_root:
            summary = {
                "format_version": FORMAT_VERSION,
                "hpcda_version": __version__,
                "cycles": state.cycle,
                "ranks": world.size,
                "checksum": digest,
                "seconds": seconds,
                "peak_memory_mb": max(memory for memory, _ in ranks),
                "analysis_cpu_seconds_by_rank": [round(cpu, 6) for _, cpu in ranks],
            }
            write_text(path, json.dumps(summary, indent=2) + "\n")
    return summary


def add_report(path: Path, summary: dict[str, Any], seconds: float) -> float:
    """The report shows the summary, so its own time comes later. Returns the new total."""
    total: float = round(summary["seconds"].pop("total") + seconds, 6)
    summary["seconds"] |= {"report": round(seconds, 6), "total": total}
    with suppress(RunError):  # the first summary stays, and the run is whole
        write_text(path, json.dumps(summary, indent=2) + "\n")
    return total
