"""Filling the template, and writing the page."""

import base64
import hashlib
import logging
import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

from hpcda import __version__
from hpcda.errors import InputError, RunError
from hpcda.io.files import writing
from hpcda.parallel.world import World
from hpcda.report import blocks, contents, sweep_pictures
from hpcda.report.blocks import Block, Note
from hpcda.report.drawing import COLORS, styled
from hpcda.report.sampled_run import SampledRun
from hpcda.report.settings import describe
from hpcda.report.sweep import RECORD, Sweep
from hpcda.report.verdict import Verdict, verdict_on

log = logging.getLogger("hpcda")

SIGNATURE = b'<meta name="generator" content="hpcda'

# By section and place in it, a part's blocks and why it broke off, if it did.
Drawn = dict[tuple[str, int], tuple[list[Block], str]]


def write(
    folders: Sequence[Path],
    out: Path | None = None,
    failure: RunError | None = None,
    world: World | None = None,
) -> tuple[Path, list[Verdict]]:
    """`failure` is what ended the run, where the caller knows it.

    The ranks of a `world` call this together, and share the drawing. The root has the verdicts.
    """
    if not folders:
        raise InputError("a report needs at least one run")
    world = world or World()
    out = out or (folders[0] / "report.html" if len(folders) == 1 else Path("comparison.html"))
    if len(folders) == 1 and (folders[0] / RECORD).exists():
        return out, [_write_sweep(Sweep(folders[0]), out)]
    mine: Drawn | Exception
    try:
        runs = [
            SampledRun(path, name) for path, name in zip(folders, names_of(folders), strict=True)
        ]
        _refuse_to_overwrite(out)
        for run in (run for run in runs if run.offline and len(runs) > 1):
            raise InputError(
                f"{run.output.path} holds one analysis, and only cycled runs can be compared. "
                "Draw its report alone."
            )
        plan = contents.of_one(runs[0]) if len(folders) == 1 else contents.of_several(runs)
        mine = draw(plan, world)
    except Exception as error:  # the other ranks must not be left waiting
        mine = error if world.is_root else RunError(str(error) or type(error).__name__)
    shares = world.gather(None if world.is_root else mine)
    if not world.is_root:
        return out, []
    drawn: Drawn = {}
    for share in (mine, *filter(None, shares)):
        if isinstance(share, Exception):
            raise share
        drawn |= share
    verdicts = [verdict_on(run, failure) for run in runs]
    subjects = [(s.name, describe(s), v) for s, v in zip(runs, verdicts, strict=True)]
    _write_page(out, subjects, _sections(plan, drawn))
    return out, verdicts


def _write_sweep(sweep: Sweep, out: Path) -> Verdict:
    _refuse_to_overwrite(out)
    plan, verdict = sweep_pictures.plan(sweep), sweep.verdict
    description = f"a sweep of {len(sweep.table)} runs over {', '.join(sweep.keys)}"
    subject = names_of([sweep.path])[0], description, verdict
    _write_page(out, [subject], _sections(plan, draw(plan, World())))
    return verdict


def names_of(folders: Sequence[Path]) -> list[str]:
    """As short as still tells the runs apart."""
    paths = [path.resolve() for path in folders]
    if len(set(paths)) < len(paths):
        twice = next(folder for folder in folders if paths.count(folder.resolve()) > 1)
        raise InputError(f"the run {twice} is named twice")
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [os.fsencode(Path(*path.parts[-depth:])).decode("utf-8", "replace") for path in paths]


def draw(plan: contents.Plan, world: World) -> Drawn:
    """This rank's parts. A damaged file costs the figures that need it, and not the page."""
    parts = {(title, n): part for title, own in plan.items() for n, part in enumerate(own)}
    loads, drawn = np.zeros(world.size), Drawn()
    with styled():
        for place, part in sorted(parts.items(), key=lambda item: -item[1].effort):
            loads[rank := loads.argmin()] += part.effort
            if rank == world.rank:
                found: list[Block] = []
                try:
                    found.extend(part.blocks)
                    drawn[place] = found, ""
                except Exception as error:
                    drawn[place] = found, str(error) or type(error).__name__
    return drawn


def _sections(plan: contents.Plan, drawn: Drawn) -> dict[str, list[Block]]:
    sections: dict[str, list[Block]] = {title: [] for title in plan}
    reasons: list[str] = []
    for title, parts in plan.items():
        for found, reason in (drawn[title, number] for number in range(len(parts))):
            sections[title] += found
            if reason and reason not in reasons:
                reasons.append(reason)
                sections[title].append(Note(f"A part could not be drawn: {reason}"))
    if reasons:
        log.warning("Parts of the report could not be drawn: %s", "; ".join(reasons))
    return {title: found for title, found in sections.items() if found}


def _refuse_to_overwrite(out: Path) -> None:
    """An earlier report is the only thing that a report replaces."""
    if out.is_file():
        with out.open("rb") as file:
            if SIGNATURE not in file.read(1000) and out.name != "report.html":
                raise InputError(f"{out} exists, and is no report. Choose another --out.")
    elif out.exists():
        raise InputError(f"{out} is no file. Give --out a name such as {out / 'report.html'}")
    elif not (folder := next(p for p in out.absolute().parents if p.exists())).is_dir():
        raise InputError(f"cannot write {out}, as {folder} is no folder")


def _write_page(
    out: Path, subjects: Sequence[tuple[str, str, Verdict]], sections: Mapping[str, list[Block]]
) -> None:
    """Each subject has a name, a description and a verdict."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "png": lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}",
        "kind": lambda block: type(block).__name__,
        "figure": blocks.number,
        "shortened": blocks.shortened,
    }
    template, style, script = (
        (files(__package__) / name).read_text("utf-8")
        for name in ("page.html", "page.css", "page.js")
    )
    page = environment.from_string(template).render(
        runs=subjects,
        sections=sections,
        colors=COLORS,
        most_rows=blocks.MOST_ROWS,
        version=__version__,
        style=style,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with writing(out) as temporary:
        temporary.write_text(page, "utf-8", "replace")
