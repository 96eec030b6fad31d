"""The background against the observations, cycle by cycle. It needs no truth."""

from collections.abc import Iterator, Sequence
from itertools import product

import pandas as pd

from hpcda.report import drawing
from hpcda.report.blocks import Block, Table
from hpcda.report.drawing import BLUE, GRAY, RED, curve, panels, with_legend
from hpcda.report.sampled_run import SampledRun
from hpcda.report.skill import variables_among
from hpcda.verification.departures import predicted_size
from hpcda.verification.health import RATIO_RANGE
from hpcda.verification.health_series import STRAY
from hpcda.verification.pooling import pool

MOST_PLATFORMS = 6

Tables = dict[SampledRun, pd.DataFrame]


def medians(runs: Sequence[SampledRun]) -> Iterator[Block]:
    """One run has a curve for each platform. Runs are compared on the platform of most reports."""
    tables, variables = _observed([run for run in runs if run.has_medians])
    if not variables:
        return
    every = pd.concat([run.medians for run in tables])
    platforms = [*_by_reports(every)[:MOST_PLATFORMS]]
    alone = len(runs) == 1
    entries = 1 + len(platforms) // 2 if alone else len(runs)
    figure, all_axes = panels(len(variables), key_rows=drawing.key_rows(entries))
    for axes, (name, owner) in zip(all_axes, variables.items(), strict=False):
        shown = platforms if alone else [*_by_reports(every[every["variable"] == name])[:1]]
        for run, (number, platform) in product(tables, enumerate(shown)):
            own = run.medians.query("variable == @name and platform == @platform").set_index("day")
            own = own[own["compared"] >= STRAY * own["compared"].median()]
            if len(own):
                label = (platform or "reports") if alone else run.name
                color = drawing.color(number if alone else runs.index(run))
                curve(axes, own["background"], label, color=color)
        drawing.sizes_on_y(axes)
        drawing.against_days(axes, owner.label(name, "" if alone else shown[0]))
    caption = (
        "The median size of observation minus background, rejected reports included. A platform "
        "may report from other places at other times of the day."
    )
    yield with_legend("Median misfit against time", caption, figure)


def misfits(runs: Sequence[SampledRun]) -> Iterator[Block]:
    tables, variables = _observed(runs)
    if not variables:
        return
    figure, all_axes = panels(len(variables), key_rows=drawing.key_rows(len(runs)))
    for axes, (name, owner) in zip(all_axes, variables.items(), strict=False):
        for run, table in tables.items():
            own = table[table["variable"] == name].set_index("day")
            if len(runs) > 1:
                curve(axes, own["misfit"], run.name, color=drawing.color(runs.index(run)))
                continue
            curve(axes, own["misfit"], "O−B", color=BLUE)
            if run.has_spread:
                predicted = predicted_size(own["spread"], own["assumed_error"])
                curve(axes, predicted, "as predicted by spread and error", color=RED, ls="--")
            curve(axes, own["assumed_error"], "observation error", color=GRAY, ls=":")
        drawing.sizes_on_y(axes)
        drawing.against_days(axes, owner.label(name))
    caption = "The root mean square of observation minus background, rejected reports included."
    yield with_legend("Innovations against time", caption, figure)


def consistency(runs: Sequence[SampledRun]) -> Iterator[Block]:
    tables, variables = _observed(runs)
    if not variables:
        return
    alone = len(runs) == 1
    spread = any(run.has_spread for run in tables)
    entries = 1 + len(variables) // 2 if alone else len(runs)
    figure, all_axes = panels(1 + spread, key_rows=drawing.key_rows(entries))
    for run, whole in tables.items():
        parts = {run.name: whole}
        if alone:
            parts = {name: whole[whole["variable"] == name] for name in variables}
        for number, (label, table) in enumerate(parts.items()):
            color = drawing.color(number if alone else runs.index(run))
            if run.has_spread:
                ratio = pool(table, ["day"], ["ratio"], count="compared")["ratio"]
                curve(all_axes[0], ratio, label, color=color)
            counts = table.groupby("day")[["rejected", "compared"]].sum()
            curve(all_axes[-1], 100 * counts["rejected"] / counts["compared"], label, color=color)
    caption = "A report is rejected when it is too far from the background, or from its neighbours."
    if spread:
        all_axes[0].axhspan(*RATIO_RANGE, color="#E2F0EA", zorder=0)
        all_axes[0].set_ylim(0, max(2, 1.1 * all_axes[0].dataLim.y1))
        drawing.against_days(all_axes[0], "O−B over its predicted size")
        caption = (
            f"A healthy filter settles in the band, and above it has too little spread. {caption}"
        )
    all_axes[-1].set_ylim(0, max(1, 1.1 * all_axes[-1].dataLim.y1))
    drawing.against_days(all_axes[-1], "rejected (%)")
    yield with_legend("Consistency and rejections" if spread else "Rejections", caption, figure)


def table(runs: Sequence[SampledRun]) -> Iterator[Block]:
    tables, variables = _observed(runs)
    sizes = {run: run.later_sizes("misfit") for run in tables}
    caption = "Root mean squares over the later half of the run."
    if all(run.has_medians for run in tables):
        for run in tables:
            later = run.later_half(run.medians)
            sizes[run] = pool(later, ["variable"], [], ["background"], "compared")["background"]
        caption = "The mean of the platforms' median misfits over the later half of the run."
    if rows := [[run.name, *sizes[run].reindex([*variables])] for run in tables]:
        header = ["", *(owner.label(name) for name, owner in variables.items())]
        yield Table("O−B", caption, header, rows)


def _by_reports(misfits: pd.DataFrame) -> "pd.Index[str]":
    return misfits.groupby("platform")["compared"].sum().sort_values(ascending=False).index


def _observed(
    runs: Sequence[SampledRun],
) -> tuple[Tables, dict[str, SampledRun]]:
    tables = {run: run.compared for run in runs if len(run.compared)}
    observed = variables_among(runs, {run: table["variable"] for run, table in tables.items()})
    return tables, dict([*observed.items()][: drawing.MOST_PANELS])
