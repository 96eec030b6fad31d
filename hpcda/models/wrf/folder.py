"""The folder in which WRF makes one forecast, and what shows whether it did."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.errors import RunError
from hpcda.io.files import changing
from hpcda.io.gridded.files import opened
from hpcda.io.members.member import listed
from hpcda.io.members.wrf import Boundaries, Edges, times_in
from hpcda.io.members.wrf.file import write_time
from hpcda.models.external.life import remove
from hpcda.times import iso

SUCCESS = b"SUCCESS COMPLETE WRF"
CAUSES = (b"FATAL CALLED", b"SIGSEGV", b"SIGFPE")
TOO_FAST = b"points exceeded "  # the Courant number


@dataclass(frozen=True)
class Folder:
    """Domains count from 0."""

    path: Path

    def input(self, domain: int = 0) -> Path:
        return self.path / f"wrfinput_d{domain + 1:02d}"

    def output(self, domain: int = 0) -> Path:
        return self.path / f"wrfout_d{domain + 1:02d}"

    def make(self, namelist: str, tables: Iterable[Path]) -> None:
        """Afresh, so that nothing of an earlier forecast is taken for this one's, or piles up."""
        with changing(self.path):
            remove(self.path)
            self.path.mkdir(parents=True)
            (self.path / "namelist.input").write_text(namelist)
            for table in tables:
                (self.path / table.name).symlink_to(table)

    def write_boundaries(
        self,
        whole: Boundaries,
        start: datetime,
        end: datetime,
        perturbation: Callable[[datetime], Edges] | None,
    ) -> None:
        """Those of one forecast, which begin with the values of its input."""
        plain, perturbed = self.path / "wrfbdy_plain", self.path / "wrfbdy_perturbed"
        last = max(record for record, time in enumerate(whole.starts) if time < end)
        with opened(whole.path) as all_times:
            records = slice(whole.record(start), last + 1)
            _write(plain, all_times, all_times.variables.values(), records)
        part = Boundaries(plain)
        if perturbation:
            later = part.times[1:]  # the input takes the place of the first
            part.write_perturbed(perturbed, {time: perturbation(time) for time in later})
            part = Boundaries(perturbed)
        part.write_updated(self.path / "wrfbdy_d01", self.input())
        with changing(self.path):
            remove(plain)
            remove(perturbed)

    def logs(self) -> list[Path]:
        """A parallel WRF writes one for each of its ranks. The last is what the command printed."""
        return [*sorted(self.path.glob("rsl.error.*")), *self.path.glob("rsl.out.0*0"), self.log]

    @property
    def log(self) -> Path:
        return self.path / "log"

    def saying(self, *words: bytes) -> Path | None:
        """The first log that has one of these."""
        texts = ((path, path.read_bytes()) for path in self.logs() if path.is_file())
        return next((path for path, text in texts if any(word in text for word in words)), None)

    def telling_log(self) -> Path:
        return self.saying(*CAUSES) or self.logs()[0]

    def collect(self, domain: int, end: datetime, target: Path) -> None:
        """Write a domain's output as a file to start from, if it is a forecast for the `end`.

        The status says little: a serial WRF ends with 0 after a fatal error.
        """
        if self.saying(CAUSES[0]) or not self.saying(SUCCESS):
            raise RunError(f"WRF stopped without {SUCCESS.decode()}")
        if not (output := self.output(domain)).is_file():
            raise RunError(f"WRF did not write {output.name}")
        with opened(self.input(domain)) as given, opened(output) as result:
            if (times := times_in(output, result)) != [end]:
                raise RunError(f"{output.name} holds {listed(times)}, where {iso(end)} is needed")
            for name, variable in result.variables.items():
                goes_on = name in given.variables or name.startswith("Q")
                if goes_on and variable.dtype.kind == "f" and not np.isfinite(variable[:]).all():
                    raise RunError(f"{name} in {output.name} has values that are not finite")
            # A history file lacks some fields of the ground, such as the shares of land use.
            lacking = [
                variable
                for name, variable in given.variables.items()
                if name not in result.variables
                and not {"bottom_top", "west_east"} <= set(variable.dimensions)
            ]
            _write(target, result, [*result.variables.values(), *lacking], slice(1))

    def redate(self, domain: int, time: datetime) -> None:
        import netCDF4

        with changing(self.path), netCDF4.Dataset(self.output(domain), "r+") as dataset:
            write_time(dataset, 0, time)


def _write(path: Path, like: Any, variables: Collection[Any], times: slice) -> None:
    """Some times of some variables, in a format that every WRF reads."""
    import netCDF4

    with changing(path), netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as new:
        new.set_fill_off()
        new.setncatts(vars(like))
        for old in variables:  # all of the header first, or the data would move for each
            for name, size in zip(old.dimensions, old.shape, strict=True):
                if name not in new.dimensions:
                    new.createDimension(name, None if name == "Time" else size)
            new.createVariable(old.name, old.dtype, old.dimensions).setncatts(vars(old))
        new.set_auto_maskandscale(False)
        for old in variables:
            new[old.name][:] = old[times if "Time" in old.dimensions else ...]
