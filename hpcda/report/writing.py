"""Filling the template, and writing the page."""

import base64
import hashlib
import logging
import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from hpcda import __version__
from hpcda.errors import InputError, RunError
from hpcda.io.files import writing
from hpcda.report import blocks, contents
from hpcda.report.blocks import Block, Note
from hpcda.report.drawing import COLORS, styled
from hpcda.report.sampled_run import SampledRun
from hpcda.report.settings import describe
from hpcda.report.verdict import Verdict, verdict_on

log = logging.getLogger("hpcda")

SIGNATURE = b'<meta name="generator" content="hpcda'


def write(
    folders: Sequence[Path], out: Path | None = None, failure: RunError | None = None
) -> tuple[Path, list[Verdict]]:
    """`failure` is what ended the run, where the caller knows it."""
    if not folders:
        raise InputError("a report needs at least one run")
    runs = [SampledRun(path, name) for path, name in zip(folders, names_of(folders), strict=True)]
    out = out or (folders[0] / "report.html" if len(folders) == 1 else Path("comparison.html"))
    _refuse_to_overwrite(out)
    verdicts = [verdict_on(run, failure) for run in runs]
    plan = contents.of_one(runs[0]) if len(folders) == 1 else contents.of_several(runs)
    page = _fill(runs, verdicts, draw(plan))
    with writing(out) as temporary:
        temporary.write_text(page, "utf-8", "replace")
    return out, verdicts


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


def draw(plan: contents.Plan) -> dict[str, list[Block]]:
    """A damaged file costs the figures that need it, and not the page."""
    sections: dict[str, list[Block]] = {title: [] for title in plan}
    reasons: list[str] = []
    with styled():
        for title, parts in plan.items():
            for part in parts:
                try:
                    sections[title].extend(part)
                except Exception as error:
                    if (reason := str(error) or type(error).__name__) not in reasons:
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


def _fill(
    runs: Sequence[SampledRun], verdicts: Sequence[Verdict], sections: Mapping[str, list[Block]]
) -> str:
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
    return environment.from_string(template).render(
        runs=[(s.name, describe(s), verdict) for s, verdict in zip(runs, verdicts, strict=True)],
        sections=sections,
        colors=COLORS,
        most_rows=blocks.MOST_ROWS,
        version=__version__,
        style=style,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
