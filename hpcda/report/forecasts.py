"""The scores that `hpcda forecast` left in a run's folder, by lead time."""

from collections.abc import Iterator, Sequence

import pandas as pd

from hpcda.report import drawing
from hpcda.report.blocks import Block
from hpcda.report.drawing import BLUE, GRAY, GREEN, ORANGE, curve, panels, with_legend
from hpcda.report.sampled_run import SampledRun
from hpcda.report.skill import variables_among
from hpcda.verification.pooling import pool

SOURCES = {
    "mean": ("from the mean", BLUE),
    "ensemble": ("ensemble", GREEN),
    "persistence": ("persistence", ORANGE),
    "climatology": ("climatology", GRAY),
}
MEASURES = {"rmse": "RMSE", "anomaly_correlation": "anomaly correlation", "crps": "CRPS"}


def scores(runs: Sequence[SampledRun]) -> Iterator[Block]:
    tables = {s: table for s in runs if (table := s.output.forecasts) is not None and len(table)}
    for against in ("truth", "observations"):
        means = {
            run: _over_levels(table[table["against"] == against])
            for run, table in tables.items()
            if (table["against"] == against).any()
        }
        for measure, words in MEASURES.items():
            yield from _picture(f"Forecasts against the {against}: {words}", runs, means, measure)


def _over_levels(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(variable=table["variable"].astype(str), day=table["lead_hours"] / 24)
    sizes, means = ["rmse", "spread"], ["anomaly_correlation", "crps"]
    return pool(table, ["variable", "source", "day"], sizes, means, "count").reset_index([0, 1])


def _picture(
    title: str, runs: Sequence[SampledRun], means: dict[SampledRun, pd.DataFrame], measure: str
) -> Iterator[Block]:
    scored = {run: table["variable"][table[measure].notna()] for run, table in means.items()}
    variables = variables_among(runs, scored)
    if not variables:
        return
    figure, all_axes = panels(len(variables), height=1.5, key_rows=drawing.key_rows(2 * len(means)))
    for axes, (name, owner) in zip(all_axes, variables.items(), strict=False):
        for run, table in means.items():
            for source, (label, color) in SOURCES.items():
                own = table[(table["variable"] == name) & (table["source"] == source)]
                if len(runs) == 1:
                    curve(axes, own[measure], label, color=color)
                    if measure == "rmse" and source == "ensemble":
                        curve(axes, own["spread"], "its spread", color=color, ls="--")
                elif source in ("mean", "ensemble"):
                    color = drawing.color(runs.index(run))
                    dashes = "-" * (1 + (source != "mean"))
                    curve(axes, own[measure], f"{run.name}: {label}", color=color, ls=dashes)
        if measure == "anomaly_correlation":
            axes.set(ylabel=f"correlation of {name}", ylim=(min(axes.dataLim.y0 - 0.03, 0), 1.03))
        else:
            axes.set(ylabel=owner.label(name), ylim=(0, 1.1 * axes.dataLim.y1 or 1))
        axes.set(xlabel="lead time (days)", xlim=(0, None))
    yield with_legend(title, "Over all levels.", figure)
