"""What `hpcda impact` found: its totals, the best platforms and variables, and the stations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcda.report.blocks import Block, Picture, Table, shortened
from hpcda.report.drawing import (
    BLUE,
    GRAY,
    PLAIN,
    RED,
    WIDTH,
    against_days,
    as_image,
    curve,
    named,
    panels,
    with_legend,
)
from hpcda.report.geography import Chart, draw_map
from hpcda.report.observations import chart_of
from hpcda.report.sampled_run import SampledRun
from hpcda.times import to_numpy
from hpcda.verification.impact import Impacts

MOST_BARS = 12
MOST_MAPS = 6
MOST_DOTS = 8000  # on a map; more places are gathered in boxes, a sixtieth of its width
LISTED = 10  # stations at either end
NORMS = {"dry": "dry total energy", "moist": "moist total energy", "scaled": "half the mean square"}


def section(run: SampledRun) -> Iterator[Block]:
    if (totals := run.output.impact_totals) is None or totals.empty:
        return
    found = Impacts(run.output)
    yield _totals(run, found)
    if (groups := found.by("platform", "variable")).empty:
        return
    average = f"{found.period} For an analysis, on average."
    if len(groups) > 1:
        yield _ranking(found, f"{average} A gain is negative and blue.")
    header = ["reports", found.label("impact"), "of one report", "share that helped (%)"]
    title = "Impact by platform and variable"
    yield Table(title, average, ["platform", "variable", *header], _rows(groups), folded=True)
    if found.axes == ["site"]:
        yield _on_ring(found, average)
    else:
        yield _maps(found, chart_of(run), average)
    stations = found.by("platform", "station")
    stations = stations[stations.index.get_level_values("station") != ""]
    advice = f"{average} Look into one that stands far above the others; many harm by chance."
    for title, caption, rows in (
        ("The stations that harmed most", advice, stations[stations["impact"] > 0][::-1]),
        ("The stations that helped most", average, stations[stations["impact"] < 0]),
    ):
        if len(rows):
            yield Table(title, caption, ["platform", "station", *header], _rows(rows[:LISTED]))


def _rows(table: pd.DataFrame) -> list[list[str | int | float]]:
    numbers = table[["count", "impact", "helped"]].to_numpy().tolist()
    return [
        [*(name or "unnamed" for name in names), count, impact, impact / count, round(100 * helped)]
        for names, (count, impact, helped) in zip(table.index, numbers, strict=True)
    ]


def _totals(run: SampledRun, found: Impacts) -> Picture:
    figure, (series, pairs) = panels(2, height=2.1)
    totals = found.totals.set_index(run.days_at(np.array([*map(to_numpy, found.times)])))
    curve(series, totals["actual"], "actual", color="black")
    curve(series, totals["estimated"], "estimated", color=BLUE)
    against_days(series, found.label("change of error"))
    series.set_xlim(left=max(totals.index[0] - 0.05 * series.get_xlim()[1], 0))
    later = found.later[["actual", "estimated"]].to_numpy()
    if np.abs(totals[["actual", "estimated"]].to_numpy()).max() > 20 * np.abs(later).max() > 0:
        series.set_ylim(-4 * np.abs(later).max(), 2 * np.abs(later).max())  # a spin-up is cut off
    ends = [min(later.min(), 0), max(later.max(), 0)]
    pairs.plot(ends, ends, color=GRAY, linewidth=0.8, **named("equal"))
    pairs.plot(*later.T, "o", color=BLUE, markersize=4 if len(later) < 100 else 2)
    pairs.set(xlabel=found.label("actual"), ylabel=found.label("estimated"))
    how = found.made_with
    caption = (
        f"What each analysis did to the error of a forecast of {how['hours']:g} h, as "
        f"{NORMS[how['norm']]} against the {how['against']}. The estimate is the sum over its "
        f"observations. On the right: {found.period[0].lower()}{found.period[1:]} {found.agreement}"
    )
    return with_legend("Estimated and actual impact", caption, figure)


def _ranking(found: Impacts, caption: str) -> Picture:
    tables = {key: found.by(key)["impact"] for key in ("platform", "variable")}
    bars = min(max(map(len, tables.values())), MOST_BARS)
    figure = Figure((WIDTH, height := 0.95 + 0.25 * bars))
    for left, (key, impact) in zip((0.13, 0.62), tables.items(), strict=True):
        impact = impact[impact.abs().rank(method="first", ascending=False) <= MOST_BARS]
        axes = figure.add_axes((left, 0.6 / height, 0.34, 0.25 * bars / height))
        axes.barh(range(len(impact)), impact, 0.7, color=np.where(impact < 0, BLUE, RED))
        axes.set_yticks(range(len(impact)), [shortened(n or "unnamed", 18) for n in impact.index])
        axes.set(title=f"By {key}", xlabel=found.label("impact"), ylim=(bars - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PLAIN)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(False, axis="y")
    return Picture("Which observations helped", caption, as_image(figure))


def _on_ring(found: Impacts, caption: str) -> Picture:
    figure, (axes,) = panels(1, height=1.5)
    impact = found.by("site")["impact"]
    axes.bar(impact.index, impact, 0.7, color=np.where(impact < 0, BLUE, RED))
    axes.set(xlabel="site", ylabel=found.label("impact"))
    return Picture("Impact by site", caption, as_image(figure))


def _maps(found: Impacts, chart: Chart, average: str) -> Picture:
    places = found.by("platform", "lat", "lon")["impact"].reset_index()
    sizes = places["impact"].abs().groupby(places["platform"]).sum().nlargest(MOST_MAPS)
    columns = min(len(sizes), 2)
    rows, tall = -(-len(sizes) // columns), 5.8 / columns
    figure = Figure((WIDTH, rows * tall))
    for number, platform in enumerate(sizes.index):
        row, column = divmod(number, columns)
        box = (column + 0.09) / columns, 1 - (row + 0.88) / rows, 0.89 / columns, 0.77 / rows
        axes = figure.add_axes(box)
        largest = _dots(axes, places[places["platform"] == platform], chart, 260 / columns)
        draw_map(axes, chart, "#777777")
        scale = f"{largest:.2g}".replace("e-0", "e−") + found.label("").replace("(", "").rstrip(")")
        axes.set_title(f"{shortened(platform or 'unnamed', 18)}: the largest dot is {scale}")
    caption = (
        f"{average} Blue places helped, and red ones harmed. A dot's area is its impact. The "
        f"reports of a platform with more than {MOST_DOTS} places are gathered in boxes."
    )
    return Picture("Impact by station", caption, as_image(figure))


def _dots(axes: Axes, places: pd.DataFrame, chart: Chart, area: float) -> float:
    """Returns the size of the greatest impact, which gets this area."""
    x, y = chart.place(places["lat"].to_numpy(), places["lon"].to_numpy())
    if len(places) > MOST_DOTS:
        box = (chart.limits[1] - chart.limits[0]) / 60
        x, y = (box * (np.floor(axis / box) + 0.5) for axis in (x, y))
    impact = places["impact"].groupby([x, y]).sum().sort_values(key=np.abs, ascending=False)
    largest = float(impact.abs().max())
    axes.scatter(
        impact.index.get_level_values(0), impact.index.get_level_values(1),
        np.maximum(area * impact.abs() / (largest or 1), 0.8), np.where(impact < 0, BLUE, RED),
        alpha=0.75, linewidths=0, zorder=4,
    )  # fmt: skip
    return largest
