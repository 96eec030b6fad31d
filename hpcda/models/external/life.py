"""What a program has written for one member, from which that member's next forecast goes on."""

import shutil
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from hpcda.io import durable
from hpcda.io.files import changing

NOBODY = -1  # as {member}, for the truth, a spin-up or training
STAMP = "%Y%m%dT%H%M%S"


@dataclass(frozen=True)
class Life:
    """Of a member or the truth. An output is one file, or a folder of them."""

    number: int
    start: datetime
    window: timedelta
    first_file: Path | None = None
    title: str = ""  # in place of its number, in a message

    @property
    def name(self) -> str:
        return self.title or ("the truth" if self.number == NOBODY else f"member {self.number}")

    @property
    def label(self) -> str:
        """The name of its folder."""
        return "truth" if self.number == NOBODY else f"{self.number:03d}"

    def keep(
        self, output: Path, folder: Path, start: datetime, end: datetime, checkpoints: Path
    ) -> None:
        """Older outputs go, unless this window may be forecast again or a checkpoint needs them.

        So do those between the analyses, which side forecasts leave.
        """
        kept = output_at(folder, end, output.suffix)
        cycles = [int(path.name) for path in checkpoints.glob("[0-9]" * 8)]
        now = (start - self.start) // self.window
        cycles += [now, now + 1]
        if (end - self.start) % self.window:  # a side forecast, which may be past the window's end
            cycles.append(now - 1)
        times = (start, end, *(self.start + cycle * self.window for cycle in cycles))
        needed = {output_at(folder, time, output.suffix) for time in times}
        with changing(output):
            remove(kept)
            output.replace(kept)
            for path in {
                *folder.glob(f"forecast-{'[0-9]' * 8}T{'[0-9]' * 6}{output.suffix}")
            } - needed:
                remove(path)
        durable.soon(*kept.glob("*"), kept, folder)


def output_at(folder: Path, time: datetime, suffix: str) -> Path:
    return folder / f"forecast-{time:{STAMP}}{suffix}"


def remove(path: Path) -> None:
    """A file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
