"""Where the observations were, and what became of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcda.observations.quality import Flag
from hpcda.report import drawing
from hpcda.report.blocks import Block, Note, Picture, Table
from hpcda.report.drawing import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    WIDTH,
    as_image,
    named,
    panels,
    with_legend,
)
from hpcda.report.fields import latest
from hpcda.report.geography import Chart, Extent, Raster, draw_map, tallness
from hpcda.report.sampled_run import SampledRun
from hpcda.verification.innovations import REJECTED, UNUSABLE

TITLE = "Where the observations were"
MOST_DOTS = 8000  # of one kind on a map
SET_ASIDE = tuple(flag for flag in Flag if flag not in (Flag.ASSIMILATED, *REJECTED, *UNUSABLE))
FATES = {
    "assimilated": ((Flag.ASSIMILATED,), BLUE, "o"),
    "set aside": (SET_ASIDE, GREEN, "s"),
    "unusable": (UNUSABLE, ORANGE, "^"),
    "rejected": (REJECTED, RED, "x"),
}


def period(run: SampledRun) -> str:
    """The cycles that the sample of departures covers."""
    if run.offline:
        return "All reports of the window."
    days = run.departures["day"]
    first, last = (round(d * 24 / run.settings["window_hours"]) for d in (days.min(), days.max()))
    return f"Cycles {first} to {last}." if last > first else f"Cycle {last}."


def places(run: SampledRun) -> Iterator[Block]:
    if (table := run.departures).empty:
        kept = run.settings["output"].get("departures", True)
        remedy = " Set output.departures = true to see them by place, platform and level."
        yield Note("No single observations have been written." + remedy * (not kept))
        return
    caption = (
        f"{period(run)} Rejected reports disagree with the background or their neighbours. "
        "Unusable ones cannot be compared with the model. The settings leave others aside."
    )
    if "site" in table:
        yield with_legend(TITLE, caption, _on_ring(table))
    else:
        yield Picture(TITLE, caption, as_image(_on_globe(table, chart_of(run))))


def fates(run: SampledRun) -> Iterator[Block]:
    if (table := run.departures).empty:
        return
    counts = table.groupby(["platform", "qc"], observed=True).size().unstack(fill_value=0)
    counts = counts.loc[counts.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    rows = [
        [name, sum(row), *row]
        for name, row in zip(counts.index, counts.to_numpy().tolist(), strict=True)
    ]
    if len(rows) > 1:
        rows.insert(0, ["all", len(table), *counts.sum().tolist()])
    header = ["platform", "reports", *(Flag(qc).in_words for qc in counts.columns.to_numpy())]
    yield Table("What became of them", period(run), header, rows)


def chart_of(run: SampledRun) -> Chart:
    if run.offline:  # which has no fields
        west, east, south, north = Extent.around(*run.departures[["lat", "lon"]].to_numpy().T)
        margin = min(3, (360 - (east - west)) / 2)
        return Extent(west - margin, east + margin, max(south - 3, -90), min(north + 3, 90))
    field = next(iter(latest(run, "analysis", run.variables[:1]).values()), None)
    return Extent() if field is None else Raster(field.axes).chart


def _on_globe(table: pd.DataFrame, chart: Chart) -> Figure:
    figure = Figure((WIDTH, 3.3 * tallness(chart)))
    platforms, outcomes = (figure.add_axes((left, 0.22, 0.445, 0.71)) for left in (0.045, 0.545))
    counts = table["platform"].value_counts()
    names = counts.index[counts > 0][: len(drawing.COLORS) - 1]
    for number, name in enumerate(names):
        rows = table[table["platform"] == name]
        _dots(platforms, rows, chart, name or "unnamed", drawing.color(number), "o")
    _dots(platforms, table[~table["platform"].isin(names)], chart, "others", drawing.GRAY, "o")
    for fate, (flags, color, marker) in FATES.items():
        _dots(outcomes, table[table["qc"].isin(flags)], chart, fate, color, marker)
    for axes, title in ((platforms, "By platform"), (outcomes, "By what became of them")):
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=5, markerscale=2.5,
            handletextpad=0, columnspacing=0.4,
        )  # fmt: skip
        draw_map(axes, chart, "#555555")
        axes.set_title(title)
    return figure


def _dots(
    axes: Axes, table: pd.DataFrame, chart: Chart, label: str, color: str, marker: str
) -> None:
    if len(sites := table[["lon", "lat"]].drop_duplicates()):
        sites = sites.sample(min(len(sites), MOST_DOTS), random_state=0)
        x, y = chart.place(sites["lat"].to_numpy(), sites["lon"].to_numpy())
        size = 2.8 if marker == "x" or len(sites) < 300 else 1.6
        axes.plot(  # the fewer lie on top
            x, y, marker, color=color, markersize=size,
            markeredgewidth=0.7 * (marker == "x"), zorder=4 + 1 / len(sites), **named(label[:14]),
        )  # fmt: skip


def _on_ring(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=1.3)
    sites = int(table["site"].max()) + 1
    edges = np.arange(0, sites + (step := -(-sites // 80)), step) - 0.5
    below = np.zeros(len(edges) - 1)
    for fate, (flags, color, _) in FATES.items():
        if (counts := np.histogram(table["site"][table["qc"].isin(flags)], edges)[0]).any():
            bars = axes.bar(edges[:-1] + step / 2, counts, 0.7 * step, below, color=color)
            bars[0].set(**named(fate))
            below = below + counts
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="site", ylabel="observations", xlim=(edges[0], edges[-1]))
    return figure
