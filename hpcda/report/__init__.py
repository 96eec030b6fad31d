"""One self-contained page that says whether a run worked, where it is weak, and what to change."""

import os
from collections.abc import Iterable
from pathlib import Path

__all__ = ["write_report"]

Place = str | os.PathLike[str]


def write_report(runs: Place | Iterable[Place], out: Place | None = None) -> Path:
    """Draw the report of a run, finished or not, or a comparison of several, and return its path.

    Parameters
    ----------
    runs
        A `Run` or its folder, or several of them.
    out
        The page to write. By default one run's is report.html in its folder, and that of several
        is comparison.html in the current one. Only an earlier report is replaced.
    """
    from hpcda.report.writing import write

    places = [runs] if isinstance(runs, str | os.PathLike) else runs
    return write([Path(place) for place in places], None if out is None else Path(out))[0]
