"""The figure of the scaling study. Projected points are hollow, and their lines dashed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcda.bench.measuring import Row
from hpcda.bench.scaling import FILTERS, STAGES

NAMES = {"letkf": "LETKF", "ensrf": "serial EnSRF"}
COLORS = {"letkf": "#0072B2", "ensrf": "#D55E00"}
STAGE_COLORS = ("#009E73", "#E69F00", "#0072B2", "#CC79A7", "#999999")
KINDS = {"measured": "wall time", "clocked": "real processes", "projected": "projected"}
STYLES = {
    "measured": {"linestyle": "none", "marker": "x", "markersize": 10, "zorder": 3},
    "clocked": {"linestyle": "-", "marker": "o", "markersize": 5},
    "projected": {"linestyle": "--", "marker": "o", "markerfacecolor": "white"},
}


def draw(rows: Sequence[Row], caption: str, path: Path) -> None:
    figure = Figure(figsize=(12, 7), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False)[:, 0]
    figure.suptitle(caption, fontsize="medium")
    most = max(row["ranks"] for row in rows)
    panels = {
        "speedup": "speed-up of the whole cycle",
        "efficiency": "efficiency of the whole cycle",
        "analysis_speedup": "speed-up of analysis and messages",
    }
    for axes, (key, label) in zip(top.subplots(1, 3), panels.items(), strict=True):
        _lines(axes, rows, key)
        if key != "efficiency":
            axes.plot([1, most], [1, most], color="0.75", linewidth=1, label="ideal", zorder=0)
            axes.set_yscale("log")
        axes.set(xlabel="ranks", title=label)
    top.legend(*top.axes[1].get_legend_handles_labels(), loc="outside right center", frameon=False)
    for axes, name in zip(bottom.subplots(1, 2, sharey=True), FILTERS, strict=True):
        _stages(axes, [row for row in rows if row["filter"] == name])
        axes.set(
            title=f"{NAMES[name]}: stages, and ms a cycle (hatched is projected)", xlabel="ranks"
        )
    bottom.axes[0].set_ylabel("share of the cycle")
    bottom.legend(
        *bottom.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.savefig(path, dpi=100)


def _lines(axes: Axes, rows: Sequence[Row], key: str) -> None:
    for name in FILTERS:
        for kind, style in STYLES.items():
            if points := [
                (r["ranks"], r[key]) for r in rows if (r["filter"], r["kind"]) == (name, kind)
            ]:
                label = f"{NAMES[name]}, {KINDS[kind]}"
                axes.plot(*zip(*points, strict=True), color=COLORS[name], label=label, **style)  # type: ignore[arg-type]
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.grid(alpha=0.3)


def _stages(axes: Axes, rows: Sequence[Row]) -> None:
    measured = {row["ranks"] for row in rows if row["kind"] == "measured"}
    rows = [row for row in rows if row["kind"] == "measured" or row["ranks"] not in measured]
    stages = (*STAGES, "exchange")
    times = np.array([[row[f"{stage}_ms"] for row in rows] for stage in stages])
    shares, labels = times / times.sum(axis=0), [str(row["ranks"]) for row in rows]
    hatches = ["//" * (row["kind"] == "projected") for row in rows]
    for stage, share, top, color in zip(
        stages, shares, shares.cumsum(0), STAGE_COLORS, strict=True
    ):
        label = "exchange and waiting" if stage == "exchange" else stage
        bars = axes.bar(
            labels,
            share,
            bottom=top - share,
            color=color,
            edgecolor="white",
            hatch=hatches,
            label=label,
        )
    axes.bar_label(bars, [f"{row['cycle_ms']:.0f}" for row in rows], fontsize="x-small")
    axes.set_ylim(0, 1.07)
