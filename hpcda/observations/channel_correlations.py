"""A CSV file of the correlations between the errors of channels: a matrix with labelled rows."""

import re
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.tables import Table, simplified
from hpcda.io.text import read_text

NUMBER = re.compile(r"\d{1,9}(\.\d*)?([eE]\+?0?\d)?", re.ASCII)
ROUNDING = 1e-6  # by which the two halves may differ, and the diagonal from 1
LEAST_EIGENVALUE = 1e-6


def read_correlations(path: Path) -> tuple[Floats, Floats]:
    """The channels in ascending order, and their matrix. One of its halves may be empty."""
    text = re.sub(r"\A(?=[,;\t|] *\d)", "channel", read_text(path))  # pandas leaves that cell empty
    titles = Table(path, text, {"channel": ()}, ("channel",), ("channel",)).other_titles
    for title in (t for t in titles if not (NUMBER.fullmatch(t) and float(t).is_integer())):
        raise InputError(
            f"{path}: the column {title!r} should have a channel's number as its title"
        )
    names = {f"channel {int(float(title))}": (simplified(title),) for title in titles}
    table = Table(path, text, {"channel": (), **names}, ("channel",), ("channel", *names))
    channels, rows = np.sort([*map(float, titles)]), table.numbers("channel")
    table.refuse(~np.isin(rows, channels), "channel", "has no column")
    table.refuse(np.tril(rows == rows[:, None], -1).any(axis=1), "channel", "has a row already")
    for channel in np.setdiff1d(channels, rows):
        raise InputError(f"{path}: channel {channel:.0f} has a column, but no row")
    if len(channels) < 2:
        raise InputError(f"{path} should have a row and a column for each of two or more channels")

    order, names_by_row = np.argsort(rows), [f"channel {row:.0f}" for row in rows]
    matrix = np.array([table.numbers(name) for name in names_by_row]).T
    whole = np.where(np.isnan(matrix), matrix.T, matrix)
    for name, own, column, mirrored in zip(names_by_row, rows, whole.T, whole, strict=True):
        table.refuse(np.isnan(column), name, "is missing")
        unlike = np.abs(column - 1) > ROUNDING
        table.refuse(
            (rows == own) & unlike, name, "should be 1: give correlations, not covariances"
        )
        table.refuse((rows != own) & (np.abs(column) >= 1), name, "must be between -1 and 1")
        table.refuse(np.abs(column - mirrored) > ROUNDING, name, "differs from its mirror image")
    whole = (whole + whole.T)[np.ix_(order, order)] / 2
    np.fill_diagonal(whole, 1)
    if (least := np.linalg.eigvalsh(whole)[0]) < LEAST_EIGENVALUE:
        raise InputError(
            f"{path}: no errors have these correlations, whose least eigenvalue is {least:.2g}. "
            "Raise the small eigenvalues to a floor such as 0.01, and scale the diagonal to 1."
        )
    return channels, whole
