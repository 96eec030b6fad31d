"""Opening a run's results."""

import json
import os
import tomllib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcda.calendars import GREGORIAN
from hpcda.errors import InputError
from hpcda.io.files import check_version
from hpcda.io.folder import SERIES, RunFolder
from hpcda.times import from_iso, suits_numpy, to_cftime, to_numpy

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FORECAST_SCORES = "forecasts.csv"
FORECAST_FIELDS = "forecasts"
IMPACT, IMPACT_TOTALS = "impact", "impact.csv"


class Run:
    """The results in a run's folder, as far as they have been written.

    `background`, `analysis`, `truth` and `departures` are xarray datasets over all times. They can
    also be reached as `run["analysis"]`. One that the run did not write is None.

    Parameters
    ----------
    path
        The run's folder.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.folder = RunFolder(self.path)
        if not self.folder.experiment.is_file():
            raise InputError(f"{self.path} holds no run: it has no experiment.toml")

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def __fspath__(self) -> str:
        return str(self.path)

    def __getitem__(self, name: str) -> "xr.Dataset":
        attribute = "estimated_fields" if name == "estimates" else name
        dataset: xr.Dataset | None = getattr(self, attribute) if name in SERIES else None
        if dataset is None:
            raise KeyError(f"{self.path} has no {name}; it has {', '.join(self) or 'no files yet'}")
        return dataset

    def __iter__(self) -> Iterator[str]:
        return (name for name in SERIES if self.files(name))

    def files(self, name: str) -> list[Path]:
        """The NetCDF files of one series, in the order of time.

        Parameters
        ----------
        name
            The series' folder, such as "analysis" or "departures".
        """
        return sorted((self.path / name).glob("[0-9]*.nc"))

    def require(self, series: str, members: bool = False) -> None:
        """Refuse a run that lacks a series, or its members, and say what would keep them."""
        output = self.settings.get("output", {})
        switch = "departures" if series == "departures" else "fields"
        if self.offline and series != "departures":
            raise InputError(
                f"{self.path} holds one analysis from `hpcda analyse`, and no cycled run. It has "
                "the members' own files, and departures."
            )
        if not output.get(switch, True):
            lack, cure = f"no {series} files", f"output.{switch}=true"
        elif members and not output.get("members"):
            lack, cure = "only the ensemble's mean and spread", "output.members=true"
        elif not self.files(series):
            twin = "files" not in self.settings.get("observations", {})
            if series == "truth" and not twin and "files" not in self.settings.get("truth", {}):
                raise InputError(
                    f"the run in {self.path} has real observations and no truth. A reanalysis in "
                    "truth.files would serve as one."
                )
            raise InputError(f"the run in {self.path} has no {series} files yet")
        elif members and self.ensemble_size < 2:
            raise InputError(f"the run in {self.path} has one member; ensemble.size gives it more")
        else:
            return
        if members and switch in cure and not output.get("members"):
            cure += " --set output.members=true"
        raise InputError(f"the run in {self.path} kept {lack}. Run it again with --set {cure}")

    @property
    def offline(self) -> bool:
        """Whether the folder is that of `hpcda analyse`, which has one analysis and no cycle."""
        return bool(self.settings.get("model", {}).get("name") == "none")

    @cached_property
    def ensemble_size(self) -> int:
        """The number of members, from the files, since the Kalman filter's is not a setting."""
        from hpcda.io.netcdf import open_netcdf

        for series in self:
            with open_netcdf(self.files(series)[0]) as dataset:
                if "ensemble_size" in dataset.ncattrs():
                    return int(dataset.ensemble_size)
        return int(self.settings.get("ensemble", {}).get("size", 1))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The run's experiment.toml, as a dict with a dict for each of its tables."""
        settings = tomllib.loads(self.folder.experiment.read_text("utf-8"))
        check_version(self.folder.experiment, settings.pop("format_version", 1))
        return settings

    @property
    def calendar(self) -> str:
        """By its CF name. In any but the usual one, the run's times are cftime's."""
        return str(self.settings.get("calendar", GREGORIAN))

    @property
    def summary(self) -> dict[str, Any] | None:
        """The checksum, seconds and memory of summary.json. It is None until the run has ended."""
        if not (path := self.folder.summary).exists():
            return None
        summary: dict[str, Any] = json.loads(path.read_text("utf-8"))
        check_version(path, summary.get("format_version", 1))
        return summary

    @property
    def scores(self) -> "pd.DataFrame":
        """The table `time, stage, variable, level, rmse, bias, spread`, in the model's units."""
        return read_logbook(self.folder.scores, self.calendar)

    @cached_property
    def background(self) -> "xr.Dataset | None":
        """The forecasts before any inflation or correction, laid out as the `analysis`."""
        return self._open("background", "time")

    @cached_property
    def analysis(self) -> "xr.Dataset | None":
        """The analyses, of (time, level, lat, lon) or (time, site), in each variable's unit.

        `T` is the ensemble's mean, and `T_spread` its standard deviation. With `output.members`,
        `T_members` has the further dimension `member`. Values are read only when they are used.
        """
        return self._open("analysis", "time")

    @cached_property
    def smoothed(self) -> "xr.Dataset | None":
        """With `filter.smoother_lag`, the `analysis` as later observations have corrected it."""
        return self._open("smoothed", "time")

    @cached_property
    def truth(self) -> "xr.Dataset | None":
        """The truth at the times of the `analysis`, on its grid, or None if the run has none."""
        return self._open("truth", "time")

    @cached_property
    def departures(self) -> "xr.Dataset | None":
        """Every observation along `obs`, with H(x) of background and analysis, and a flag `qc`."""
        return self._open("departures", "obs")

    @property
    def estimates(self) -> "pd.DataFrame":
        """The rows of estimates.csv: inflation and observation errors, where a run tunes them."""
        return read_logbook(self.folder.estimates, self.calendar)

    @cached_property
    def estimated_fields(self) -> "xr.Dataset | None":
        """Local inflation and model bias, where a run estimates them."""
        return self._open("estimates", "time")

    @property
    def forecasts(self) -> "pd.DataFrame | None":
        """The scores by lead time that `hpcda forecast` wrote last, or None."""
        import pandas as pd

        path = self.path / FORECAST_SCORES
        return pd.read_csv(path) if path.exists() else None

    @property
    def forecast_fields(self) -> "dict[Any, xr.Dataset]":
        """The forecasts that `hpcda forecast --fields` kept, by the time of their analysis."""
        import pandas as pd

        from hpcda.io.lazy import open_series

        files = self.files(FORECAST_FIELDS)
        times = (from_iso(path.stem, self.calendar) for path in files)
        keys = (pd.Timestamp(to_numpy(t)) if suits_numpy(t) else to_cftime(t) for t in times)
        return {key: open_series([path], "time") for key, path in zip(keys, files, strict=True)}

    @property
    def impact(self) -> "xr.Dataset | None":
        """The `departures` that `hpcda impact` has taken, each with its `impact`, or None."""
        return self._open(IMPACT, "obs")

    @property
    def impact_totals(self) -> "pd.DataFrame | None":
        """The table `analysis_time, estimated, actual` that `hpcda impact` wrote, or None."""
        path = self.path / IMPACT_TOTALS
        return read_logbook(path, self.calendar, "analysis_time") if path.exists() else None

    def _open(self, name: str, along: str) -> "xr.Dataset | None":
        from hpcda.io.lazy import open_series

        return open_series(files, along) if (files := self.files(name)) else None


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder of a run, finished or not.

    Parameters
    ----------
    path
        The folder that was the run's `out`.

    Returns
    -------
    Run
        Its results, which are read only when they are used.

    Examples
    --------
    >>> _ = hpcda.run("lorenz96", "ring", cycles=4)
    >>> open_run("ring").analysis.x.dims
    ('time', 'site')
    """
    return Run(path)


def read_logbook(path: Path, calendar: str = GREGORIAN, time: str = "time") -> "pd.DataFrame":
    """Its whole lines: a running job may be in the middle of one."""
    import io

    import pandas as pd

    text = path.read_text("utf-8") if path.exists() else ""
    table = pd.read_csv(io.StringIO(text.rpartition("\n")[0] or time))
    spelled = table[time].unique()
    if all(suits_numpy(from_iso(text, calendar)) for text in [*spelled[:1], *spelled[-1:]]):
        table[time] = pd.to_datetime(table[time], utc=True).dt.tz_localize(None)
    else:
        table[time] = table[time].map({t: to_cftime(from_iso(t, calendar)) for t in spelled})
    return table
