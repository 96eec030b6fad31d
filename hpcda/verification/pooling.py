"""Scores of groups of rows in a table: over levels, times, variables or observations."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hpcda.verification.energy import total_energy


def pool(
    table: pd.DataFrame,
    by: Sequence[str],
    sizes: Sequence[str] = (),
    means: Sequence[str] = (),
    count: str | None = None,
) -> pd.DataFrame:
    """For each group, its `count`, the mean of `means`, and the root mean square of `sizes`.

    A row stands for as many values as its column `count` says, or else for one. NaN is left out.
    """
    counts = table[count] if count else pd.Series(1, table.index)
    values = table[[*means, *sizes]].astype(float)
    values[list(sizes)] **= 2
    terms = {"sum": values.mul(counts, axis=0), "weight": values.notna().mul(counts, axis=0)}
    terms["weight"]["count"] = counts
    keys = [table[key] for key in by]
    totals, weights = (t.groupby(keys, dropna=False, observed=True).sum() for t in terms.values())
    found = totals / weights[totals.columns]
    found[list(sizes)] **= 0.5
    return pd.concat([weights["count"], found], axis=1)


def mean_norm(scores: pd.DataFrame, column: str, weights: Mapping[str, float]) -> float:
    """The mean in time of the root of an energy, from one stage's rows of scores.csv."""
    squares = pool(scores, ["variable", "time"], [column])[column] ** 2
    return float((total_energy(squares, weights) ** 0.5).mean())
