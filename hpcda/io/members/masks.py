"""Where the land is, if a file says so in another way than by missing values."""

import re
from typing import Any

import numpy as np

from hpcda.arrays import Bools, Floats
from hpcda.errors import InputError, check_name
from hpcda.io.gridded.quantities import description
from hpcda.io.gridded.stored import Stored
from hpcda.io.members.frame import Frame

WET = r"tmask|wet|sea binary mask|sea area fraction|sftof|mask_rho|(sea|ocean|wet)_?mask"
DRY = r"land binary mask|land area fraction|sftlf|lsm|land(_?mask)?"
COUNTS = r"maxlevelcell|mbathy|bottom_level|kmt"  # of wet levels
UNCLEAR = r"\w*mask"


class Land:
    """Of a member that is being read. `setting` is `members.mask`."""

    def __init__(self, frame: Frame, setting: str | None, is_sea: bool) -> None:
        self.frame, self.setting, self.is_sea = frame, setting, is_sea
        self.levels = len(frame.vertical.order) if frame.vertical else 1
        self.note = ""

    def dry(self, tracers: list[Floats]) -> Bools | None:
        """Of (level or 1, column). The tracers, temperature and salinity, are of the same."""
        setting, names = self.setting, list(self.frame.contents.axes)
        if setting == "none" or not (setting or self.is_sea):
            return None
        if setting and setting != "zeros":
            name = setting.removeprefix("not ").strip()
            check_name(f"members.mask: the grid of {self.frame.contents.path}", name, names)
            return self._of(name, inverted=setting.startswith("not "))
        deepest = max(map(len, tracers), default=0)
        tracers = [values for values in tracers if len(values) == deepest]
        zeros = (
            np.all([values == 0 for values in tracers], axis=0) if tracers else np.zeros(1, bool)
        )
        if setting:
            return zeros
        stated = [
            self._of(name, inverted=pattern is DRY)
            for pattern in (WET, COUNTS, DRY)
            for name in names
            if self._fits(name) and self._is(name, pattern)
        ]
        if stated:  # one for the surface does not know of the sea floor
            dry = np.any(np.broadcast_arrays(*stated), axis=0)
            return dry | zeros if len(dry) < len(zeros) and len(tracers) > 1 else dry
        if zeros.any() and not zeros.all():
            self.note = 'exact zeros are taken for land; members.mask = "none" keeps them'
            return zeros
        unclear = [name for name in names if self._fits(name) and self._is(name, UNCLEAR)]
        if unclear and not any(np.isnan(values).any() for values in tracers):
            raise InputError(
                f"{self.frame.contents.path} does not say whether {unclear[0]} marks the sea or "
                f'the land. Set members.mask to "{unclear[0]}" if it is 0 on land, to "not '
                f'{unclear[0]}" if it is 0 at sea, or to "none"'
            )
        return None

    def _is(self, name: str, pattern: str) -> bool:
        words = description(vars(self.frame.contents.dataset[name])).split("; ")
        return any(re.fullmatch(pattern, label) for label in (name.lower(), *words))

    def _fits(self, name: str) -> bool:
        axes = self.frame.contents.axes[name]
        depth = len(axes.vertical.order) if axes.vertical else 1
        return axes.plane == self.frame.plane and (depth in (1, self.levels) or self.levels == 1)

    def _of(self, name: str, inverted: bool) -> Bools:
        frame, contents = self.frame, self.frame.contents
        if not self._fits(name):
            raise InputError(f"members.mask: {name} has another grid or levels than {frame.first}")
        stored = Stored(name, contents.axes[name].order, dict.fromkeys(contents.times, frame.index))
        values = frame.across.on_grid(stored.read(contents.dataset, np.float32))
        values = np.nan_to_num(values.reshape(len(values), -1))
        if len(values) > 1:
            values = values[frame.vertical.order if frame.vertical and self.levels > 1 else [0]]
        if self._is(name, COUNTS):
            return np.arange(self.levels)[:, None] >= values
        return values >= _whole(contents.dataset[name]) if inverted else values == 0


def _whole(variable: Any) -> float:
    """A cell that is partly land still has water."""
    return 100 if str(getattr(variable, "units", "")) in ("%", "percent") else 1
