"""What the files of `hpcda impact` add up to."""

from functools import cached_property

import pandas as pd

from hpcda.io.netcdf import open_netcdf, read_variable
from hpcda.io.runs import IMPACT, IMPACT_TOTALS, Run
from hpcda.io.series import file_name
from hpcda.times import from_iso, iso

LABELS = ("platform", "station", "variable")
PLACES = ("lat", "lon", "site")
FEWEST = 5  # analyses, for a correlation
HELD = 500_000  # rows, after which they are added up


class Impacts:
    """Over the later half of the time from the run's start to the last analysis that was taken."""

    def __init__(self, run: Run) -> None:
        self.totals = totals = pd.read_csv(run.path / IMPACT_TOTALS)
        self.times = [from_iso(text, run.calendar) for text in totals["analysis_time"]]
        start = from_iso(str(run.settings["start"]), run.calendar)
        later = [time for time in self.times if 2 * (time - start) > self.times[-1] - start]
        self.later = totals[-len(later) :]
        self._files = [run.path / IMPACT / file_name(time) for time in later]
        with open_netcdf(self._files[0]) as dataset:
            self.made_with = vars(dataset)

    def label(self, words: str) -> str:
        return words + " (J/kg)" * (self.made_with["norm"] != "scaled")

    @property
    def period(self) -> str:
        first, last = iso(self.times[-len(self.later)]), iso(self.times[-1])
        return (
            f"The analyses from {first} to {last}." if first != last else f"The analysis of {last}."
        )

    @property
    def agreement(self) -> str:
        """Of the estimated totals with the actual ones, in words."""
        estimated, actual = self.later["estimated"], self.later["actual"]
        words = (
            f"The estimated total is {estimated.mean():.3g}, and the actual {actual.mean():.3g}."
        )
        if len(actual) >= FEWEST and estimated.std() > 0 and actual.std() > 0:
            words += f" Over the analyses, their correlation is {estimated.corr(actual):.2f}."
        return words

    def by(self, *keys: str) -> pd.DataFrame:
        """`impact` and `count` for one analysis, and the share that `helped`. The best is first."""
        sums = self._sums.groupby(list(keys))[["impact", "count", "helped"]].sum()
        means = sums[["impact", "count"]] / len(self._files)
        means["helped"] = sums["helped"] / sums["count"]
        return means.sort_values("impact", kind="stable")

    @property
    def axes(self) -> list[str]:
        return [name for name in PLACES if name in self._sums]

    @cached_property
    def _sums(self) -> pd.DataFrame:
        """Of the reports in use, by their labels and their place."""
        parts, held = list[pd.DataFrame](), 0
        for path in self._files:
            with open_netcdf(path) as dataset:
                keys = [name for name in (*LABELS, *PLACES) if name in dataset.variables]
                rows = pd.DataFrame({n: read_variable(dataset, n) for n in (*keys, "impact", "qc")})
            rows = rows[rows.pop("qc") == 0]
            parts.append(rows.assign(count=1, helped=(rows["impact"] < 0).astype(int)))
            if (held := held + len(rows)) > HELD or path == self._files[-1]:
                parts, held = [pd.concat(parts).groupby(keys, as_index=False).sum()], 0
        return parts[0]
