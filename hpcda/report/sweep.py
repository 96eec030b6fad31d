"""What a sweep found: the means over its seeds, the best of them, and whether to trust that."""

import json
import shlex
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcda.errors import InputError, some_of
from hpcda.io.files import check_version
from hpcda.report.blocks import number
from hpcda.report.findings import Finding
from hpcda.report.verdict import Verdict
from hpcda.settings.reading import FIELDS

TABLE, RECORD = "sweep.csv", "sweep.json"
CONFIDENCE = 0.95  # one-sided, that a combination is worse than the best


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = dict(json.loads((folder / RECORD).read_bytes()))
        check_version(folder / RECORD, record["format_version"])
        return {name: record[name] for name in ("keys", "measures", "cycles", "inputs")}
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(f"{folder / RECORD} is damaged. Delete it and {TABLE}.") from None


class Sweep:
    """`axes` has the values of each key but the seed, as text. Numbers are in their order."""

    def __init__(self, path: Path) -> None:
        self.path, record = path, read_record(path)
        self.keys: list[str] = record["keys"]
        self.measure = " or ".join(record["measures"])
        self.are_alike = len(record["measures"]) == 1
        self.cycles = "cycles " + " or ".join(f"{a} to {b}" for a, b in record["cycles"])
        try:
            empty = {"rmse": [""], "spread": [""]}
            kinds = dict.fromkeys(self.keys, str) | dict.fromkeys(empty, float)
            table = pd.read_csv(path / TABLE, dtype=kinds, keep_default_na=False, na_values=empty)
            self.table = table[[*self.keys, *empty, "diverged", "verdict", "run"]]
        except (OSError, ValueError, KeyError):
            raise InputError(
                f"{path} has no whole {TABLE}. The sweep writes it when it ends or is stopped."
            ) from None
        keys = [key for key in self.keys if key != "seed"] or self.keys
        self.axes = {key: [*self.table[key].unique()] for key in keys}
        self.numeric = [k for k in keys if pd.to_numeric(self.table[k], "coerce").notna().all()]
        self.axes |= {key: sorted(self.axes[key], key=float) for key in self.numeric}
        self.seeds = self.table["seed"].nunique() if len(keys) < len(self.keys) else 1

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each combination. It is `sound` if every seed has a score and none diverged."""
        groups = self.table.groupby([*self.axes], sort=False)
        means = groups[["rmse", "spread"]].sum(min_count=self.seeds) / self.seeds
        means["least"], means["most"] = groups["rmse"].min(), groups["rmse"].max()
        means["each"] = groups["rmse"].agg(list)
        means["diverged"] = groups["diverged"].sum()
        means["sound"] = np.isfinite(means["rmse"]) & (means["diverged"] == 0)
        means["verdict"] = groups["verdict"].agg(lambda words: "; ".join(sorted(set(words))))
        return means.reset_index()

    @cached_property
    def best(self) -> "pd.Series[Any] | None":
        sound = self.means[self.means["sound"]]
        if sound.empty or [*self.axes] == ["seed"] or not self.are_alike:
            return None
        return sound.iloc[int(sound["rmse"].argmin())]

    @property
    def verdict(self) -> Verdict:
        findings = [self._headline()]
        if self.best is not None:
            findings += self._edges(self.best)
        table = self.table
        if count := table["diverged"].sum():
            text = f"{count} of {len(table)} runs blew up or lost track, and cannot be the best."
            findings.append(Finding("Some diverged", text))
        if len(lacking := table["verdict"][table["rmse"].isna()]):
            text = f"{len(lacking)} of {len(table)} runs have none: {', '.join(lacking.unique())}."
            findings.append(Finding("Scores are missing", text, tone="doubtful"))
        return Verdict(findings)

    def _headline(self) -> Finding:
        sound = self.means["rmse"][self.means["sound"]]
        what = f"The RMS {self.measure} in {self.cycles}"
        if not self.are_alike:
            return Finding("No best", f"The runs are not scored alike, but by the {self.measure}.")
        if sound.empty:
            return Finding("No best", "No combination has run to its end and held.", tone="bad")
        if (best := self.best) is None:
            mean, least, most = map(number, sound.agg(["mean", "min", "max"]))
            text = f"{what} is {mean}, from {least} to {most} over the {len(sound)} that held."
            return Finding("Over the seeds", text)
        seeds = f", in the mean of {self.seeds} seeds" * (self.seeds > 1)
        text = f"{what} is {number(best['rmse'])}{seeds} ({best['verdict']}). {self._rivals(best)}"
        title = "Best: " + ", ".join(f"{key} = {best[key]}" for key in self.axes)
        return Finding(title, text, {"Use": {k: shlex.quote(best[k]) for k in self.axes}}, "good")

    def _rivals(self, best: "pd.Series[Any]") -> str:
        """Runs of one seed share their truth and observations, so this is a paired t-test."""
        from scipy.special import stdtrit

        if self.seeds < 2:
            return "With one seed, a small lead may be luck; --over seed=1,2,3 would tell."
        others = self.means[self.means["sound"]].drop(index=best.name).sort_values("rmse")
        if others.empty:
            return "No other combination held."
        behind = np.array(others["each"].tolist()) - best["each"]
        noise = stdtrit(self.seeds - 1, CONFIDENCE) * behind.std(axis=1, ddof=1) / self.seeds**0.5
        rivals = others[behind.mean(axis=1) <= noise]
        if rivals.empty:
            return "Its lead is larger than the scatter between seeds."
        names = [f"({', '.join(row[[*self.axes]])})" for _, row in rivals.iterrows()]
        return f"These seeds cannot tell it from {some_of(names, 5)}."

    def _edges(self, best: "pd.Series[Any]") -> list[Finding]:
        """An edge is none where the setting itself ends."""
        sentences = []
        for key in (key for key in self.numeric if len(self.axes[key]) > 1):
            marks = FIELDS[key].metadata if key in FIELDS else []
            ends = [np.inf, *(getattr(mark, end, None) for mark in marks for end in ("ge", "le"))]
            sides = {self.axes[key][0]: "smaller", self.axes[key][-1]: "larger"}
            if best[key] in sides and float(best[key]) not in ends:
                sentences.append(
                    f"Values of {key} {sides[best[key]]} than {best[key]} may be better."
                )
        text = " ".join([*sentences, "Add some to --over; the runs that are done are kept."])
        return [Finding("The best lies on the edge", text, tone="doubtful")] if sentences else []
