"""Ours beside the published figures: a table, a verdict on each, and a picture."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.io.files import writing
from hpcda.published.experiment import Experiment
from hpcda.published.running import Figures
from hpcda.tables import markdown

Row = dict[str, Any]

COLUMNS = {
    "case": ("case", ""),
    "measure": ("measure", ""),
    "published_text": ("published", ""),
    "ours": ("ours", ".4g"),
    "range": ("over the seeds", ""),
    "verdict": ("verdict", ""),
}
ERRORS = ("rmse", "rm_dte", "u200", "q850", "T925", "energy error")  # for which less is better


def compare(experiment: Experiment, figures: Mapping[str, Sequence[Figures]]) -> list[Row]:
    """Ours is the median over the seeds."""
    rows = []
    for case in experiment.cases:
        for measure, published in case.published.items():
            values = [seed.get(measure, np.inf) for seed in figures[case.label]]
            if measure == "reduction":
                first = next(iter(case.published))
                both = figures[case.label], figures[case.baseline]
                own, base = (np.array([seed.get(first, np.inf) for seed in s]) for s in both)
                values = (100 * (1 - own / base)).tolist()
            ours = float(np.median(values))
            row = {"case": case.label, "measure": measure, "published": published, "ours": ours}
            row |= {"least": min(values), "most": max(values)}
            row["published_text"] = "" if published is None else f"{published:g}"
            row["range"] = f"{min(values):.4g} to {max(values):.4g}" if len(values) > 1 else ""
            rows.append(row | {"verdict": _verdict(measure, ours, published, experiment.tolerance)})
    return rows


def _verdict(measure: str, ours: float, published: float | None, tolerance: float | None) -> str:
    if published is None or tolerance is None:
        return ""
    if abs(excess := ours / published - 1) <= tolerance:
        return "met"
    return f"{'better' if excess < 0 and measure in ERRORS else 'MISSED'} ({excess:+.0%})"


def orderings(experiment: Experiment, rows: Sequence[Row]) -> Iterator[str]:
    """By each case's first measure."""
    first = {row["case"]: row["ours"] for row in reversed(rows)}
    for winner, loser in (pair for labels in experiment.orderings for pair in pairwise(labels)):
        verdict = "holds" if first[winner] < first[loser] else "DOES NOT HOLD"
        yield f"- {winner} ({first[winner]:.3g}) beats {loser} ({first[loser]:.3g}): {verdict}"


def page(name: str, experiment: Experiment, rows: Sequence[Row], remarks: Sequence[str]) -> str:
    missed = {row["case"] for row in rows if row["verdict"] not in ("", "met")}
    notes = [
        f"{case.label}: {case.note}"
        for case in experiment.cases
        if case.note and case.label in missed
    ]
    filled = {key: column for key, column in COLUMNS.items() if any(r[key] != "" for r in rows)}
    parts = [f"## {name}: {experiment.title}", experiment.source, markdown(rows, filled)]
    parts += ["\n".join(orderings(experiment, rows)), *remarks, *experiment.notes, *notes]
    return "\n\n".join(filter(None, parts)) + "\n"


def draw(experiment: Experiment, rows: Sequence[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [row for row in rows if row["measure"] == rows[0]["measure"]]
    figure = Figure(figsize=(8, 1.4 + 0.28 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(rows))
    published, ours, least, most = (
        np.array([row[key] for row in rows], float)
        for key in ("published", "ours", "least", "most")
    )
    axes.hlines(places, least, most, color="#0072B2", alpha=0.5)
    axes.plot(ours, places, "o", color="#0072B2", label="ours, with the range over seeds")
    if np.isfinite(published).any():
        axes.plot(published, places, "D", color="#D55E00", fillstyle="none", label="published")
    axes.set_yticks(
        places, [row["case"] + " (blew up)" * bool(np.isinf(row["ours"])) for row in rows]
    )
    unit = "RM-DTE (m/s)" if rows[0]["measure"] == "rm_dte" else "RMS error of Z500 (m)"
    axes.set(
        xlabel=experiment.axis or ("RMS error" if experiment.preset == "lorenz96" else unit),
        ylim=(len(rows) - 0.5, -0.5),
    )
    axes.set_xlim(0, 1.03 * axes.get_xlim()[1])
    axes.grid(alpha=0.3)
    figure.suptitle(experiment.title)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    with writing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=100)
