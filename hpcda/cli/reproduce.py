"""Repeat a paper's experiments, or measure what a method gains. Without a name, list them.

examples:
  hpcda reproduce
  mpirun -n 2 hpcda reproduce li2009a-perfect miyoshi-filters
  mpirun -n 8 hpcda reproduce lorenz96        all the experiments with that model
  mpirun -n 8 hpcda reproduce methods         all that measure a method; `papers` are the others
  mpirun -n 8 hpcda reproduce meng-wrf --wrf WRF/run --case my-case --obs reports/*.csv
"""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcda.cli.options import add_time_limit, positive
from hpcda.errors import InputError

if TYPE_CHECKING:
    from hpcda.published.experiment import Experiment
    from hpcda.published.running import Task

GROUPS = ("papers", "methods", "lorenz96", "all")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"an experiment, or one of {', '.join(GROUPS)}"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default="runs/published",
        metavar="DIR",
        help="finished runs in it are reused (default: runs/published)",
    )
    parser.add_argument(
        "--seeds", type=positive(int), metavar="N", help="default: 3, or 1 for SPEEDY"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting in every run",
    )
    parser.add_argument(
        "--reanalysis",
        nargs="+",
        metavar="FILE",
        help="the truth, in place of the stand-in; --set start=... says when",
    )
    add_time_limit(parser)
    wrf = parser.add_argument_group("for meng-wrf, which a group leaves out without --case")
    wrf.add_argument("--wrf", type=Path, metavar="DIR", help="with wrf.exe and its tables")
    wrf.add_argument(
        "--case", type=Path, metavar="DIR", help="with namelist.input, wrfinput_d01 and wrfbdy_d01"
    )
    wrf.add_argument("--obs", nargs="+", default=[], metavar="FILE", help="for the real cases")


def main(arguments: argparse.Namespace) -> None:
    from hpcda.io.console import logging_to_console
    from hpcda.parallel.mpi import connect, guarded
    from hpcda.published import experiments, running
    from hpcda.settings.reading import parse_assignment
    from hpcda.sweeping.side_by_side import SharedStopper

    stopper, world, known = SharedStopper(arguments.time_limit), connect(), experiments()
    with stopper.listening(), logging_to_console(), guarded(world):
        with world.together():
            chosen = _choose(arguments.names, known)
            changes: dict[str, Any] = dict(map(parse_assignment, arguments.set))
            chosen = _with_wrf(chosen, arguments, changes)
            if arguments.reanalysis:
                if unfit := [name for name, e in chosen.items() if not e.takes_reanalysis]:
                    raise InputError(f"--reanalysis does not apply to {', '.join(unfit)}")
                changes |= {"truth.name": "model", "truth.files": arguments.reanalysis}
            tasks = {
                name: {
                    case.label: list(
                        running.tasks_of(
                            e, case, arguments.out, arguments.seeds or e.seeds, changes
                        )
                    )
                    for case in e.cases
                }
                for name, e in chosen.items()
            }
        every = [t for cases in tasks.values() for seeds in cases.values() for t in seeds]
        running.run_all(world, every, stopper)
    if world.is_root:
        for name, experiment in chosen.items():
            _report(name, experiment, tasks[name], arguments.out, changes)
        if not chosen:
            _list(known)


def _groups(name: str, experiment: "Experiment") -> set[str]:
    return {"all", "methods" if name.startswith("method-") else "papers", experiment.preset}


def _choose(names: list[str], known: dict[str, "Experiment"]) -> dict[str, "Experiment"]:
    for name in names:
        if name not in (*known, *GROUPS):
            raise InputError(
                f"there is no experiment {name}; there are {', '.join(known)}, and the groups "
                + ", ".join(GROUPS)
            )
    return {name: e for name, e in known.items() if {name, *_groups(name, e)} & set(names)}


def _with_wrf(
    chosen: dict[str, "Experiment"], arguments: argparse.Namespace, changes: dict[str, Any]
) -> dict[str, "Experiment"]:
    from hpcda.published.meng_wrf import with_case

    others = {name: e for name, e in chosen.items() if e.preset != "wrf"}
    given = arguments.wrf, arguments.case, arguments.obs
    if any(given) and others == chosen:
        raise InputError("--wrf, --case and --obs apply only to meng-wrf")
    if arguments.case or "model.template" in changes:
        return {n: others.get(n) or with_case(e, *given, changes) for n, e in chosen.items()}
    if any(given) or (chosen.keys() - others.keys()) & {*arguments.names}:
        raise InputError(
            "meng-wrf needs WRF's folder in --wrf, and that of real.exe's files in --case"
        )
    return others


def _list(known: dict[str, "Experiment"]) -> None:
    width = max(map(len, known))
    for group, heading in ("papers", "Beside the papers:"), ("methods", "\nWhat a method gains:"):
        if members := _choose([group], known):
            print(heading)
        for name, e in members.items():
            print(f"  {name:{width}}  {e.title}, {len(e.cases) * e.seeds} runs")
            print(f"  {'':{width}}  {e.source}")


def _report(
    name: str,
    experiment: "Experiment",
    tasks: dict[str, list["Task"]],
    out: Path,
    changes: dict[str, Any],
) -> None:
    from hpcda.io.files import write_text
    from hpcda.published import verdicts
    from hpcda.published.running import figures_of

    rows = verdicts.compare(
        experiment, {label: list(map(figures_of, seeds)) for label, seeds in tasks.items()}
    )
    remarks = [f"Changed from the experiment's set-up: {changes}"] if changes else []
    if (dict(experiment.settings) | changes).get("truth.name") == "stand-in":
        remarks.append("Our truth is the stand-in, a finer and different SPEEDY, not a reanalysis.")
    page = verdicts.page(name, experiment, rows, remarks)
    write_text(out / f"{name}.md", page)
    write_text(out / f"{name}.json", json.dumps(rows, indent=1, ensure_ascii=False) + "\n")
    verdicts.draw(experiment, rows, out / f"{name}.png")
    print(f"\n{page}\nThe table and its figure are {out / name}.md and .png")
