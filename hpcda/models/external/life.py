"""What a program has written for one member, from which that member's next forecast goes on."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from hpcda.io import durable
from hpcda.io.files import changing

NOBODY = -1  # as {member}, for the truth, a spin-up or training
STAMP = "%Y%m%dT%H%M%S"


@dataclass
class Life:
    """Of a member or the truth. An output is one file, or a folder of them."""

    number: int
    start: datetime
    window: timedelta
    first_file: Path | None = None
    title: str = ""  # in place of its number, in a message
    _kind: str = field(default="forecast", init=False)  # the first word of a new output's name

    @property
    def name(self) -> str:
        return self.title or ("the truth" if self.number == NOBODY else f"member {self.number}")

    @property
    def label(self) -> str:
        """The name of its folder."""
        return "truth" if self.number == NOBODY else f"{self.number:03d}"

    def output_at(self, folder: Path, time: datetime, suffix: str) -> Path:
        """It may not exist."""
        own = folder / f"{self._kind}-{time:{STAMP}}{suffix}"
        return own if own.exists() else folder / f"forecast-{time:{STAMP}}{suffix}"

    def keep(
        self, output: Path, folder: Path, start: datetime, end: datetime, checkpoints: Path
    ) -> None:
        """Older outputs go, unless a checkpoint needs them."""
        kept = folder / f"{self._kind}-{end:{STAMP}}{output.suffix}"
        with changing(output):
            remove(kept)
            output.replace(kept)
            if self._kind != "forecast":
                return
            durable.soon(*kept.glob("*"), kept, folder)
            cycles = (int(path.name) for path in checkpoints.glob("[0-9]" * 8))
            needed = {f"forecast-{self.start + cycle * self.window:{STAMP}}" for cycle in cycles}
            old = f"forecast-{start - self.window:{STAMP}}"
            for path in folder.glob(f"forecast-{'[0-9]' * 8}T{'[0-9]' * 6}{output.suffix}"):
                if path.stem <= old and path.stem not in needed:
                    remove(path)

    @contextmanager
    def aside(self, folder: Path) -> Iterator[None]:
        """Surrounds forecasts from which the run does not go on. They leave no output."""

        def clear() -> None:
            with changing(folder):
                for path in folder.glob("aside-*"):
                    remove(path)

        clear()  # a killed job may have left some
        before, self._kind = self._kind, "aside"
        try:
            yield
        finally:
            self._kind = before
            clear()


def remove(path: Path) -> None:
    """A file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
