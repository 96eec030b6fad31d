"""The names in a run's folder."""

from dataclasses import dataclass
from pathlib import Path

from hpcda.storage.files import PARTIAL

STAGES = ("background", "analysis")
SERIES = (*STAGES, "truth", "departures", "estimates")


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
    def checkpoints(self) -> Path:
        return self.path / "checkpoint"

    def occupant(self) -> Path | None:
        """Something that a new run would overwrite."""
        ours = (self.experiment, self.summary, self.scores, self.estimates, self.checkpoints)
        return next((p for p in (*ours, *(self.path / s for s in SERIES)) if p.exists()), None)

    def remove_partial_files(self) -> None:
        """Those that a killed job was writing."""
        for pattern in ("", "*/", "checkpoint/*/"):
            for path in self.path.glob(f"{pattern}.*{PARTIAL}"):
                path.unlink()
