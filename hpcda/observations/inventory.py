"""A summary of observations for people: by platform, variable and time, and what is not used."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hpcda.arrays import Array, Texts, Times
from hpcda.errors import printable
from hpcda.observations.formats.ledger import ranked
from hpcda.observations.formats.reading import WHOLE_COLUMN, Reading
from hpcda.observations.quality import out_of_range
from hpcda.observations.table import Observations
from hpcda.variables import ATMOSPHERE, KNOWN

WINDOW = np.timedelta64(6 * 3600, "s")
MOST_PERIODS = 40  # rows of the table by time; longer series are counted by day, month or year


def describe(time: Times, platform: Texts, variable: Texts) -> str:
    if not len(time):
        return "There are no observations."
    if time.dtype == object:  # cftime's, from a run in another calendar
        span = f"from {time.min().isoformat()}Z to {time.max().isoformat()}Z"
        return f"{len(time)} observations {span}\n\n{_counts('platform', platform, variable)}"
    first, last = np.datetime_as_string(np.array([time.min(), time.max()]), "s", "UTC")
    return "\n\n".join(
        [
            f"{len(time)} observations from {first} to {last}",
            _counts("platform", platform, variable),
            _counts(*_periods(time), variable),
        ]
    )


def unusable(table: Observations) -> dict[str, int]:
    """How many rows stay in the table but can never be assimilated, as the cycle flags them."""
    wrong = out_of_range(table)
    aloft = np.isfinite([table.pressure, table.height, table.depth]).any(axis=0)
    no_level = np.isnan(table.elevation) & (~aloft | (table.variable == "ps")) & ~table.given
    no_level &= np.isin(table.variable, [*KNOWN.keys() - WHOLE_COLUMN]) & (
        table.position.shape[1] > 1
    )
    gaps = {"value": np.isnan(table.value), "error": np.isnan(table.error)}
    gaps["pressure or station height"] = no_level
    counts = {
        f"{name} out of range, or in a wrong unit": int((wrong & (table.variable == name)).sum())
        for name in np.unique(table.variable[wrong])
    }
    counted = wrong
    for name, rows in gaps.items():
        counts[f"missing {name}"] = int((rows & ~counted).sum())
        counted = counted | rows
    return counts


def listing(title: str, counts: Mapping[str, int]) -> str:
    """The reasons that apply, the commonest first; empty if none does."""
    lines = [f"{count:9d}  {reason}" for reason, count in ranked(counts)]
    return "\n".join([f"{title}:", *lines]) if lines else ""


def balance(reading: Reading) -> str:
    """The values of the files, and what became of them."""
    lines = [(reading.in_file, "values in all"), (len(reading.observations), "kept")]
    lines += [(count, f"left out: {reason}") for reason, count in ranked(reading.left_out)]
    lines += [(reading.unaccounted, "not accounted for")] * bool(reading.unaccounted)
    return "\n".join(["Balance:", *(f"{count:9d}  {text}" for count, text in lines)])


def _periods(time: Times) -> tuple[str, Array]:
    """A window is (t - 3 h, t + 3 h], as in a run."""
    seconds, length = time.astype("datetime64[s]").astype(np.int64), WINDOW.astype(np.int64)
    centers = (-((length // 2 - seconds) // length) * length).astype("datetime64[s]")
    choices = {"6 h around": centers.astype("datetime64[m]"), "day": time.astype("datetime64[D]")}
    choices["month"] = time.astype("datetime64[M]")
    for title, periods in choices.items():
        if len(np.unique(periods)) <= MOST_PERIODS:
            return title, periods
    return "year", time.astype("datetime64[Y]")


def _counts(title: str, groups: Array, variable: Texts) -> str:
    labels, rows = np.unique(groups, return_inverse=True)
    names, columns = np.unique(variable, return_inverse=True)
    counts = np.bincount(rows * len(names) + columns, minlength=len(labels) * len(names))
    index = [printable(str(label)) or "(none)" for label in labels]
    frame = pd.DataFrame(counts.reshape(len(labels), -1), index, names.tolist())
    usual = [known.name for known in ATMOSPHERE if known.name in names]
    frame = frame[usual + [name for name in frame.columns if name not in usual]]
    frame = frame.assign(all=frame.sum(axis=1)).rename_axis(columns=title)
    return frame.to_string(col_space=7)
