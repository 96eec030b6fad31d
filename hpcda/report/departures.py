"""O−B and O−A by platform, variable and level, and rank histograms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hpcda.observations.quality import COMPARED
from hpcda.report import drawing
from hpcda.report.blocks import Block, Picture, Table
from hpcda.report.drawing import BLUE, as_image, named, panels, with_legend
from hpcda.report.observations import period
from hpcda.report.sampled_run import SampledRun
from hpcda.verification.departures import departure_statistics, rank_counts
from hpcda.verification.pressure_levels import STANDARD

SHOWN = ["count", "rejected (%)", "mean O−B", "RMS O−B", "mean O−A", "RMS O−A", "assumed error"]
MOST_PLATFORMS = 4
FEWEST = 5  # observations, for a point of a profile


def by_platform(run: SampledRun) -> Iterator[Block]:
    if (table := _compared(run)).empty:
        return
    found = departure_statistics([table], ["platform", "variable"])[SHOWN].reset_index()
    found = found.rename(columns={"count": "compared"})
    found["variable"] = [run.label(name) for name in found["variable"]]
    found = found.sort_values("compared", ascending=False, kind="stable")
    found = found.sort_values("platform", kind="stable")
    caption = (
        f"{period(run)} Rejected and passive reports are included. The analysis is bound to fit "
        "what it has used, so O−B is the better test."
    )
    rows = found.astype(object).to_numpy().tolist()
    yield Table("O−B and O−A by platform and variable", caption, [*found.columns], rows)


def by_level(run: SampledRun) -> Iterator[Block]:
    """A figure for each way in which reports give their level: by pressure, depth or height."""
    table = _compared(run)
    for column, (label, nearest) in STANDARD.items():
        if column in table and (given := table[column].notna()).any():
            levels = nearest(table[column][given].to_numpy())
            yield from _profiles(run, table[given].assign(level=levels), label)
            table = table[~given]


def _profiles(run: SampledRun, table: pd.DataFrame, vertical: str) -> Iterator[Block]:
    found = departure_statistics([table], ["variable", "platform", "level"])
    found = found[found["count"] >= FEWEST].reset_index()
    names = [name for name in run.observed if (found["variable"] == name).any()][:6]
    if not names:
        return
    totals = found.groupby("platform", observed=True)["count"].sum()
    platforms = totals.nlargest(MOST_PLATFORMS).index
    figure, all_axes = panels(2 * len(names), len(names), 2.1, drawing.key_rows(2 * len(platforms)))
    for place, axes in enumerate(all_axes):
        name, measure = names[place % len(names)], "mean" if place >= len(names) else "RMS"
        for number, platform in enumerate(platforms):
            own = found[(found["variable"] == name) & (found["platform"] == platform)]
            for stage, style in (("O−B", "o-"), ("O−A", "--x"))[: 2 * (len(own) > 0)]:
                label, color = named(f"{platform}: {stage}"), drawing.color(number)
                axes.plot(own[f"{measure} {stage}"], own["level"], style, color=color, **label)
        reach = 1.1 * np.abs(axes.dataLim.intervalx).max() if axes.lines else 1
        axes.set(xlabel=run.label(name, measure), xlim=(-reach * (measure == "mean"), reach))
        axes.axvline(0, color="#444444", linewidth=0.6)
        axes.locator_params(axis="x", nbins=3)
        drawing.levels_on_y(axes, vertical, found["level"].tolist())
    caption = (
        f"{period(run)} The largest platforms, at the nearest standard level. A mean far from "
        "zero is a bias of the model or of the instrument."
    )
    kind = vertical.split()[0].replace("pressure", "level")
    yield with_legend(f"O−B and O−A by {kind}", caption, figure)


def rank_histograms(run: SampledRun) -> Iterator[Block]:
    # The Kalman filter's members are the columns of a matrix root, and no random draws.
    table = run.departures
    if "rank" not in table or not run.has_spread or run.filter == "kalman":
        return
    table, ranks = table[table["rank"] > 0], run.output.ensemble_size + 1
    if not (names := [name for name in run.observed if (table["variable"] == name).any()]):
        return
    figure, all_axes = panels(len(names), 5, 1.4, key_rows=0)
    for axes, name in zip(all_axes, names, strict=False):
        counts = rank_counts(table["rank"][table["variable"] == name], ranks - 1)
        shares = 100 * counts / counts.sum()
        axes.stairs(shares, np.arange(len(shares) + 1) + 0.5, fill=True, color=BLUE)
        axes.axhline(100 / ranks, color="black", linewidth=0.8, linestyle="--")
        axes.set(xlabel=f"rank of {name}", ylabel="share (%)", xticks=[1, (ranks + 1) // 2, ranks])
        axes.set_ylim(0, 1.1 * max(shares.max(), 150 / ranks))
    caption = (
        f"{period(run)} The rank of each observation among the background's members, once they "
        "are given its error. Flat is right. A U means too little spread, a dome too much, and a "
        "slope a bias."
    )
    yield Picture("Rank histograms", caption, as_image(figure))


def _compared(run: SampledRun) -> pd.DataFrame:
    table = run.departures
    return table[table["qc"].isin(COMPARED)] if len(table) else table
