"""The names in a run's folder."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpcda.errors import InputError
from hpcda.io.files import PARTIAL, check_version
from hpcda.io.netcdf import open_netcdf

STAGES = ("background", "analysis")
SERIES = (*STAGES, "truth", "departures", "estimates", "smoothed")


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def experiment(self) -> Path:
        return self.path / "experiment.toml"

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def scores(self) -> Path:
        return self.path / "scores.csv"

    @property
    def estimates(self) -> Path:
        return self.path / "estimates.csv"

    @property
    def innovations(self) -> Path:
        return self.path / "innovations.csv"

    @property
    def misfits(self) -> Path:
        return self.path / "misfits.csv"

    @property
    def checkpoints(self) -> Path:
        return self.path / "checkpoint"

    def occupant(self) -> Path | None:
        """Something that a new run would overwrite."""
        logbooks = self.scores, self.innovations, self.misfits, self.estimates
        ours = (self.experiment, self.summary, *logbooks, self.checkpoints)
        return next((p for p in (*ours, *(self.path / s for s in SERIES)) if p.exists()), None)

    def refuse_newer_series(self) -> None:
        """A resumed run may rewrite the last file of each. One that a crash has torn is no bar."""
        for series in SERIES:
            for path in sorted((self.path / series).glob("[0-9]*.nc"))[-1:]:
                version = 1
                with suppress(InputError), open_netcdf(path) as dataset:
                    version = getattr(dataset, "format_version", 1)
                check_version(path, version)

    def remove_partial_files(self) -> None:
        """Those that a killed job was writing."""
        for pattern in ("", "*/", "checkpoint/*/"):
            for path in self.path.glob(f"{pattern}.*{PARTIAL}"):
                path.unlink()
