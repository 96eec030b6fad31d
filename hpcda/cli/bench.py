"""Measure speed: the analysis, the model, a whole cycle, strong scaling, or a large ensemble.

examples:
  hpcda bench analysis --sizes 20 40 --json analysis.json
  hpcda bench model
  hpcda bench large --share 0.1 --ranks 1 2
  mpirun -n 64 hpcda bench scaling --out scaling
"""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpcda.cli.options import add_experiment, overrides_of, positive
from hpcda.errors import InputError
from hpcda.tables import markdown

# On some machines these are set to work round old faults, and they would slow the baseline.
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
BYTES_PER_RANK = {"real": 250_000_000, "simulated": 22_000_000}  # with room to spare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(required=True, metavar="BENCHMARK")

    def add(name: str, purpose: str, work: Any, repeats: int) -> argparse.ArgumentParser:
        example = f"example: hpcda bench {name} --json {name}.json"
        kind = kinds.add_parser(name, help=purpose, description=purpose, epilog=example)
        kind.add_argument("--json", type=Path, metavar="FILE", help="write the figures here too")
        kind.add_argument(
            "--repeats", type=positive(int), default=repeats, metavar="N", help="of each timing"
        )
        kind.set_defaults(work=work)
        return kind

    sizes: dict[str, Any] = {
        "type": positive(int),
        "nargs": "+",
        "metavar": "K",
        "help": "ensemble sizes",
    }
    network = "a network's name or a CSV of stations"
    kind = add("analysis", "our kernel beside a compiled LAPACK baseline", _analysis, 3)
    kind.add_argument("--sizes", **sizes)
    kind.add_argument("--networks", nargs="+", default=["dense", "realistic"], help=network)
    kind = add("routes", "where one route of the kernel gives way to another", _routes, 5)
    kind.add_argument("--sizes", **sizes)
    kind.add_argument("--precision", choices=["double", "single"], default="double")
    kind = add("model", "a forecast by part, against the processor's peak", _model, 5)
    kind.add_argument("--truncation", type=int, choices=range(10, 107), default=30, metavar="T")
    kind = add("cycle", "a whole cycle on one rank, in units of numpy.linalg.eigh", _cycle, 3)
    kind.add_argument("--sizes", default=[20, 40], **sizes)
    kind.add_argument("--network", default="realistic", help=network)
    kind.add_argument("--precision", choices=["double", "single"], default="double")
    kind = add("shortcuts", "time saved and accuracy lost by the cheaper analyses", _shortcuts, 1)
    kind.add_argument("--truncation", type=int, choices=range(10, 107), default=63, metavar="T")
    kind.add_argument("--cycles", type=positive(int), default=40, help="of each twin (default: 40)")
    kind = add("large", "time and memory of `hpcda analyse` on up to 5 GB of members", _large, 1)
    kind.add_argument(
        "--share", type=positive(float), default=0.1, help="of the whole job's area (default: 0.1)"
    )
    kind.add_argument(
        "--ranks", type=positive(int), nargs="+", default=[1], metavar="N", help="for each run"
    )
    kind.add_argument(
        "--folder",
        type=Path,
        metavar="DIR",
        help="to work in, and to keep the input in for the next time; the whole job needs 21 GB",
    )
    kind.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="for `hpcda analyse`"
    )
    kind = add("scaling", "strong scaling of both filters: a table and a figure", _scaling, 5)
    add_experiment(kind)
    kind.add_argument(
        "--out", type=Path, default="runs/scaling", metavar="DIR", help="default: runs/scaling"
    )
    kind.add_argument(
        "--max-ranks",
        type=positive(int),
        default=1024,
        metavar="N",
        help="to project to, as far as memory allows",
    )
    kind.add_argument(
        "--processes",
        type=positive(int),
        default=64,
        metavar="N",
        help="real ranks to start without a launcher, as far as memory allows (default: 64)",
    )
    kind.add_argument(
        "--latency", type=positive(float), default=2.0, help="of the network model, in microseconds"
    )
    kind.add_argument(
        "--bandwidth", type=positive(float), default=10.0, help="of the network model, in GB/s"
    )


def main(arguments: argparse.Namespace) -> None:
    for name in HANDICAPS:
        os.environ.pop(name, None)
    from threadpoolctl import threadpool_limits

    from hpcda.bench import analysis, measuring  # noqa: F401  (loads BLAS, so that it is limited)
    from hpcda.io.files import write_text

    with threadpool_limits(1):
        results = arguments.work(arguments)
    if results is not None:
        print(measuring.describe(measuring.machine()))
        if arguments.json:
            write_text(arguments.json, json.dumps(measuring.machine() | results, indent=2) + "\n")


def _analysis(arguments: argparse.Namespace) -> dict[str, Any]:
    from hpcda.bench import analysis, measuring

    sizes = _sizes(arguments.sizes or analysis.SIZES)
    rows = measuring.collected(analysis.measure(sizes, arguments.networks, arguments.repeats))
    print(markdown(rows, analysis.COLUMNS))
    return {"rows": rows}


def _routes(arguments: argparse.Namespace) -> dict[str, Any]:
    from hpcda.bench import measuring, routes

    sizes = _sizes(arguments.sizes or routes.SIZES)
    rows = measuring.collected(routes.measure(sizes, arguments.repeats, arguments.precision))
    print(markdown(rows, routes.COLUMNS))
    return {"rows": rows}


def _sizes(sizes: Sequence[int]) -> Sequence[int]:
    if min(sizes) < 2 or max(sizes) > 2000:
        raise InputError("--sizes must be from 2 to 2000")
    return sizes


def _model(arguments: argparse.Namespace) -> dict[str, Any]:
    from hpcda.bench import model

    rows, peak = model.measure(arguments.truncation, arguments.repeats)
    print(markdown(rows, model.COLUMNS))
    print(
        f"Six hours at T{arguments.truncation}. The measured peak is {peak / 1e9:.0f} Gflop/s "
        "in single precision."
    )
    print("The operations of dynamics, physics and spectral work are estimates.")
    return {"peak_gflops": peak / 1e9, "rows": rows}


def _cycle(arguments: argparse.Namespace) -> dict[str, Any]:
    from hpcda.bench import cycle, measuring

    job = _sizes(arguments.sizes), arguments.network, arguments.precision, arguments.repeats
    rows = measuring.collected(cycle.measure(*job))
    print(markdown(rows, cycle.COLUMNS))
    return {"rows": rows}


def _shortcuts(arguments: argparse.Namespace) -> dict[str, Any] | None:
    from hpcda.bench import measuring, shortcuts
    from hpcda.parallel.mpi import connect, guarded

    with guarded(world := connect()):
        job = arguments.truncation, arguments.cycles, arguments.repeats
        rows = measuring.collected(shortcuts.measure(world, *job))
    if not world.is_root:
        return None
    print(markdown(rows, shortcuts.COLUMNS))
    return {"rows": rows}


def _large(arguments: argparse.Namespace) -> dict[str, Any]:
    from hpcda.bench import large
    from hpcda.io.console import logging_to_console

    job = arguments.share, arguments.ranks, arguments.folder, arguments.set
    with logging_to_console():
        rows = list(large.measure(*job, arguments.repeats))
    print(markdown(rows, large.COLUMNS))
    return {"rows": rows}


def _scaling(arguments: argparse.Namespace) -> dict[str, Any] | None:
    from hpcda.bench import measuring, scaling
    from hpcda.io.files import write_text
    from hpcda.parallel.clocked import Interconnect
    from hpcda.parallel.mpi import connect, guarded

    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    _relaunch(min(arguments.processes, arguments.max_ranks, memory // BYTES_PER_RANK["real"]))
    world, out = connect(), arguments.out
    network = Interconnect(1e-6 * arguments.latency, 1e9 * arguments.bandwidth)
    with guarded(world):
        with world.together():
            try:
                out.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot write to {out}: {error.strerror}") from None
        spare = max(memory - BYTES_PER_RANK["real"] * world.size, memory // 4)
        most = min(arguments.max_ranks, spare // BYTES_PER_RANK["simulated"])
        experiment = arguments.experiment, overrides_of(arguments)
        study = scaling.study(world, *experiment, out, most, network, arguments.repeats)
        rows = measuring.collected(study)
    if not world.is_root:
        return None
    from hpcda.bench.scaling_figure import draw

    caption = (
        f"{measuring.describe(measuring.machine())}.\nExcept in wall time, the network is "
        f"a model, with a latency of "
        f"{arguments.latency:g} µs and {arguments.bandwidth:g} GB/s for each rank."
    )
    text = "\n\n".join([markdown(rows, scaling.COLUMNS), caption, *scaling.checks(rows)])
    write_text(out / "scaling.md", text + "\n")
    draw(rows, caption, out / "scaling.png")
    print(f"{text}\nThe table and the figure are in {out}")
    return {"latency_us": arguments.latency, "bandwidth_gb_s": arguments.bandwidth, "rows": rows}


def _relaunch(ranks: int) -> None:
    """Started without a launcher, the study would have only one rank to measure."""
    from hpcda.parallel.launcher import find_mpirun, was_launched

    if ranks > 1 and not was_launched() and "bench" in sys.argv[1:2] and (mpirun := find_mpirun()):
        os.execv(mpirun, [mpirun, "-n", str(ranks), sys.executable, "-m", "hpcda", *sys.argv[1:]])
