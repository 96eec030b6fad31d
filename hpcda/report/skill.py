"""Error and spread against time and height, of one run or of several."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hpcda.report import drawing
from hpcda.report.blocks import Block, Picture, Table
from hpcda.report.drawing import BLUE, GRAY, RED, WIDTH, as_image, curve, named, panels, with_legend
from hpcda.report.sampled_run import SampledRun
from hpcda.report.scales import scale_for
from hpcda.verification.pooling import pool

Line = tuple[SampledRun, str, str, str, dict[str, Any]]  # and its stage, column, label and style
MOST_SECTIONS = 4


def variables_of(runs: Sequence[SampledRun]) -> dict[str, SampledRun]:
    """Each with the first run that has it, which knows its unit."""
    names = dict.fromkeys(name for run in runs for name in run.variables)
    return {name: next(s for s in runs if name in s.variables) for name in names}


def variables_among(
    runs: Sequence[SampledRun], names: Mapping[SampledRun, "pd.Series[str]"]
) -> dict[str, SampledRun]:
    """Those that some runs name: the models' variables, and then what operators gave."""
    owners = {name: run for run, some in names.items() for name in some.unique()}
    first = variables_of(runs)
    return {name: owner for name, owner in (first | owners | first).items() if name in owners}


def against_time(runs: Sequence[SampledRun]) -> Iterator[Block]:
    if not (lines := _lines(runs)):
        return
    variables = variables_of(runs)
    figure, all_axes = panels(len(variables), key_rows=drawing.key_rows(len(lines)))
    for axes, (name, owner) in zip(all_axes, variables.items(), strict=False):
        for run, stage, column, label, style in lines:
            if name in run.variables:
                curve(axes, run.by_variable[column].loc[stage, name], label, **style)
        drawing.sizes_on_y(axes)
        drawing.against_days(axes, owner.label(name))
    caption = "Root mean squares over the domain and all levels."
    if len(runs) > 1:
        caption += " All are of the analysis."
    elif runs[0].has_truth and runs[0].has_spread:
        caption += " In a healthy filter the analysis's error and spread settle close together."
    yield with_legend(f"{_subject(lines)} against time", caption, figure)


def against_height(runs: Sequence[SampledRun]) -> Iterator[Block]:
    profiles = {s: _time_means(s, "level") for s in runs if s.variables}
    layered = {
        name: owner
        for name, owner in variables_of(runs).items()
        if name in profiles[owner].index.get_level_values("variable")
    }
    if not layered or not (lines := _lines(runs)):
        return
    figure, all_axes = panels(len(layered), 4, 2.5, drawing.key_rows(len(lines)))
    for axes, (name, owner) in zip(all_axes, layered.items(), strict=False):
        for run, stage, column, label, style in lines:
            if run in profiles and (stage, name) in profiles[run].index:
                profile = profiles[run][column].loc[stage, name]
                axes.plot(profile, profile.index, marker="o", **named(label), **style)
        axes.set(xlabel=owner.label(name), xlim=(0, None))
        axes.locator_params(axis="x", nbins=3)
        drawing.levels_on_y(axes, owner.level_label, axes.dataLim.intervaly.tolist())
    caption = "Means over the later half of the run."
    yield with_legend(f"{_subject(lines)} against {owner.vertical}", caption, figure)


def sections(run: SampledRun) -> Iterator[Block]:
    """Against both time and height."""
    scores = run.scores
    scores = scores[(scores["stage"] == "analysis") & scores["level"].notna()]
    scores = scores[scores.groupby("variable")["level"].transform("nunique") > 1]
    names = scores["variable"].unique()[:MOST_SECTIONS]
    rows = {"error": "rmse"} if run.has_truth else {}
    rows |= {"spread": "spread"} if run.has_spread else {}
    if not len(names) or not rows or run.cycles < 2:
        return
    figure, height = Figure((WIDTH, 2.2 * len(rows))), 1 / len(rows)
    for place, name in enumerate(names):
        own, left = scores[scores["variable"] == name], 0.06 + place * 0.236
        tables = [own.pivot(index="day", columns="level", values=c) for c in rows.values()]
        scale = scale_for("size", np.concatenate(tables))
        for row, (words, table) in enumerate(zip(rows, tables, strict=True)):
            table = table.iloc[:: -(-len(table) // drawing.MOST_POINTS)]
            axes = figure.add_axes((left, 1 - (row + 0.78) * height, 0.165, 0.64 * height))
            axes.pcolormesh(table.index, table.columns, table.T, **scale.keywords)
            axes.set(title=f"{words.capitalize()} of {name}", xlabel=drawing.DAYS)
            axes.set(ylabel="" if place else run.level_label)
            axes.set_ylim(table.columns.max(), table.columns.min())
            axes.yaxis.set_inverted(not run.level_label.startswith("height"))
            axes.tick_params(labelleft=not place)
            axes.grid(False)
        bar = left + 0.174, 0.22 * height, 0.009, 1 - 0.36 * height
        scale.draw_bar(figure, bar, run.units(name))
    title = f"{' and '.join(rows).capitalize()} against time and {run.vertical}"
    yield Picture(title, "Of the analysis.", as_image(figure))


def table(runs: Sequence[SampledRun]) -> Iterator[Block]:
    if not (lines := _lines(runs)):
        return
    means = {run: _time_means(run) for run in runs if run.variables}
    variables = dict([*variables_of(runs).items()][: drawing.MOST_PANELS])
    rows = [
        [label, *(means[run][column].get((stage, name), np.nan) for name in variables)]
        for run, stage, column, label, _ in lines
    ]
    header = ["", *(owner.label(name) for name, owner in variables.items())]
    caption = "Means over the later half of the run, of root mean squares over all levels."
    yield Table(_subject(lines), caption, header, rows)


def _time_means(run: SampledRun, *keys: str) -> pd.DataFrame:
    table = run.later_half(run.scores if keys else run.by_variable.reset_index())
    return pool(table.dropna(subset=keys), ["stage", "variable", *keys], means=["rmse", "spread"])


def _lines(runs: Sequence[SampledRun]) -> list[Line]:
    lines: list[Line] = []
    for number, run in enumerate(runs):
        if len(runs) > 1:
            style = {"color": drawing.color(number)}
            errors = [("analysis", f"{run.name}: error", style)]
            spreads = [("analysis", f"{run.name}: spread", style | {"linestyle": "--"})]
        else:
            before, after = {"color": GRAY}, {"color": BLUE}
            errors = [
                ("background", "background error", before),
                ("analysis", "analysis error", after),
            ]
            if run.has_truth and (run.scores["stage"] == "smoothed").any():
                errors.append(("smoothed", "smoothed error", {"color": drawing.color(2)}))
            spreads = [("analysis", "analysis spread", {"color": RED, "linestyle": "--"})]
            if not run.has_truth:
                spreads.insert(0, ("background", "background spread", before | {"linestyle": "--"}))
        for column, wanted in (
            ("rmse", errors * run.has_truth),
            ("spread", spreads * run.has_spread),
        ):
            lines += [(run, stage, column, label, style) for stage, label, style in wanted]
    return lines


def _subject(lines: Sequence[Line]) -> str:
    words = {"error" if column == "rmse" else "spread" for _, _, column, _, _ in lines}
    return " and ".join(sorted(words)).capitalize()
