"""What the benchmarks share."""

import os
import platform
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from hpcda._compiled.letkf import INSTRUCTION_SET, LANE_COUNT
from hpcda.parallel.launcher import output_is_terminal, task_number

Row = dict[str, Any]


def machine() -> Row:
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists() and "model name" in (text := info.read_text()):
        processor = text.partition("model name")[2].splitlines()[0].strip(":\t ")
    return {
        "processor": processor,
        "cores": len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count(),
        "instructions": INSTRUCTION_SET,
        "vector_bits": 64 * LANE_COUNT,
    }


def describe(facts: Row) -> str:
    bits = facts["vector_bits"]
    return (
        f"{facts['processor']}; {facts['instructions']} build, vectors of {bits} bits "
        f"({bits // 64} doubles)"
    )


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def collected(rows: Iterable[Row]) -> list[Row]:
    """With a sign of life on a terminal."""
    quiet = task_number() > 0 or not output_is_terminal()
    return list(tqdm(rows, "measuring", unit=" rows", leave=False, disable=quiet, file=sys.stdout))
