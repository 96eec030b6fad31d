"""A sweep's sections: a curve for one key, a heat map for two, and panels of them for more."""

import re
import textwrap
from collections.abc import Iterator
from itertools import product
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hpcda.io.runs import Run
from hpcda.report import settings
from hpcda.report.blocks import Block, Picture, Table, number, shortened
from hpcda.report.contents import Part, Plan
from hpcda.report.drawing import BLUE, GRAY, RED, WIDTH, as_image, named, panels, with_legend
from hpcda.report.sweep import Sweep

PANELS = 6  # in one picture
DARKEST = 2.0  # times the best score, so that a poor run does not pale all the good ones
LONGEST_LABEL = 24
LETTER = 0.075  # inches


def plan(sweep: Sweep) -> Plan:
    begun = [sweep.path / name for name in sweep.table["run"]]
    runs = [Run(path) for path in begun if (path / "experiment.toml").exists()]
    return {
        "Scores": [Part(curve(sweep) if len(sweep.axes) == 1 else heat_maps(sweep))],
        "Ranking": [Part(ranking(sweep))],
        "Set-up": [Part(settings.in_common(runs))],
    }


def curve(sweep: Sweep) -> Iterator[Block]:
    ((key, labels),) = sweep.axes.items()
    means, place = sweep.means.set_index(key).loc[labels], {x: n for n, x in enumerate(labels)}
    figure, (axes,) = panels(1, 1, 2.4)
    sound = means[["rmse", "spread"]].where(means["sound"], axis=0)
    line = "-" if key in sweep.numeric else ""
    axes.plot(range(len(labels)), sound["rmse"], f"o{line}", color=BLUE, **named("rmse"))
    if (sound["spread"] > 0).any():
        axes.plot(
            range(len(labels)), sound["spread"], f"s{2 * line}", color=GRAY, **named("spread")
        )
    if sweep.seeds > 1:
        each = sweep.table[~sweep.table["diverged"]]
        axes.plot(each[key].map(place), each["rmse"], "_", color=BLUE, ms=9, **named("each seed"))
    if (best := sweep.best) is not None:
        axes.plot(place[best[key]], best["rmse"], "*", color=RED, ms=14, **named("best"))
    for label, row in means[~means["sound"]].iterrows():
        where = place[str(label)], 0.97
        style: dict[str, Any] = {"ha": "center", "va": "top", "color": RED}
        axes.text(*where, _cell(sweep, row), transform=axes.get_xaxis_transform(), **style)
    every = -(-len(labels) * (_widest(labels) + 2) * LETTER // (WIDTH - 1.2))
    axes.set_xticks(range(len(labels))[:: int(every)], _short(labels)[:: int(every)])
    axes.set(xlabel=key, ylabel=textwrap.fill(sweep.measure, 36))
    axes.set(xlim=(-0.5, len(labels) - 0.5), ylim=(0, 1.25 * max(axes.dataLim.y1, 1e-30)))
    yield with_legend(f"Against {key}", _caption(sweep), figure)


def heat_maps(sweep: Sweep) -> Iterator[Block]:
    across, up, *further = sweep.axes
    sizes = sweep.means["rmse"][sweep.means["sound"]]
    least, most = (sizes.min(), sizes.max()) if len(sizes) else (0, 1)
    scale = Normalize(least, min(most, DARKEST * least), clip=True)
    cuts = list(product(*(sweep.axes[key] for key in further)))
    titles = list(product(*([f"{k} = {x}" for x in _short(sweep.axes[k])] for k in further)))
    caption = _caption(sweep) + " Paler is better, the best has a red frame, and grey has no rank."
    for first in range(0, len(cuts), PANELS):
        some = cuts[first : first + PANELS]
        columns = 2 if len(some) > 1 and len(sweep.axes[across]) <= 6 else 1
        rows = -(-len(some) // columns)
        height = rows * (0.8 + 0.2 * len(further) + min(0.45 * len(sweep.axes[up]), 7))
        figure = Figure((WIDTH, height), layout="constrained")
        for count, cut in enumerate(some, 1):
            axes = figure.add_subplot(rows, columns, count)
            here = sweep.means[(sweep.means[further] == list(cut)).all(axis=1)]
            _heat_map(axes, sweep, here, scale, WIDTH / columns - 1.2)
            axes.set_title("\n".join(titles[first + count - 1]))
        title = f"Against {across} and {up}" + ", continued" * bool(first)
        yield Picture(title, caption, as_image(figure, fixed=False))


def _heat_map(
    axes: Axes, sweep: Sweep, means: pd.DataFrame, scale: Normalize, inches: float
) -> None:
    (across, xs), (up, ys), *_ = sweep.axes.items()
    size = min(9.0, 9 * inches / len(xs) / (10 * LETTER))
    for index, row in means.iterrows():
        x, y = xs.index(row[across]), ys.index(row[up])
        share = float(scale(row["rmse"])) if row["sound"] else 0.0
        fill = colormaps["YlGnBu"](share) if row["sound"] else "#D4D4D4"
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=fill, edgecolor="white"))
        ink = "white" if share > 0.55 else "black"
        axes.text(x, y, _cell(sweep, row), ha="center", va="center", color=ink, size=size)
        if sweep.best is not None and index == sweep.best.name:
            frame: dict[str, Any] = {"fill": False, "edgecolor": RED, "lw": 3, "clip_on": False}
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, zorder=3, **frame))
    crowded = len(xs) * (_widest(xs) + 1) * LETTER > inches
    axes.set_xticks(range(len(xs)), _short(xs), rotation=90 * crowded)
    axes.set_yticks(range(len(ys)), _short(ys))
    axes.set(xlabel=across, ylabel=up, xlim=(-0.5, len(xs) - 0.5), ylim=(-0.5, len(ys) - 0.5))
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def ranking(sweep: Sweep) -> Iterator[Block]:
    """Those that held come first."""
    means = sweep.means.sort_values(["sound", "rmse"], ascending=[False, True], kind="stable")
    columns = [*sweep.axes, "rmse", *["least", "most"] * (sweep.seeds > 1), "spread", "verdict"]
    rows = means[columns].replace(np.inf, np.nan).to_numpy(object).tolist()
    where = " The runs' folders are named in sweep.csv."
    yield Table("From the best down", _caption(sweep) + where, columns, rows)


def _cell(sweep: Sweep, row: "pd.Series[Any]") -> str:
    if row["sound"]:
        return number(row["rmse"])
    if not row["diverged"]:
        return "no score"
    if row["diverged"] < sweep.seeds:
        return f"{row['diverged']} of {sweep.seeds}\ndiverged"
    return "blew up" if np.isinf(row["least"]) else "diverged"


def _caption(sweep: Sweep) -> str:
    seeds = f", in the mean of {sweep.seeds} seeds" * (sweep.seeds > 1)
    return f"The RMS {sweep.measure} in {sweep.cycles}{seeds}."


def _short(labels: list[str]) -> list[str]:
    """Long ones, such as paths, lose the words with which they all begin."""
    long = [label for label in labels if len(label) > LONGEST_LABEL]
    start = re.sub(r"[\w.]*$", "", commonprefix(long)) if len(long) > 1 else ""  # noqa: RUF071
    cut = ("…" + label[len(start) :] if start and label in long else label for label in labels)
    return [shortened(label, LONGEST_LABEL) for label in cut]


def _widest(labels: list[str]) -> int:
    return max(map(len, _short(labels)))
