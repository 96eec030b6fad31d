"""A state on a ring, as text: a line for each site, and a column for each variable.

A first line may name the variables. Without one there is a single variable, x.
"""

import re
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.io.files import write_text
from hpcda.io.members.member import Choice, Member
from hpcda.io.text import read_text
from hpcda.variables import Variable


class RingMember(Member):
    suffix = ".txt"

    def __init__(self, path: Path, choice: Choice) -> None:
        lines = [line.split() for line in read_text(path).splitlines() if line.strip()]
        first = lines[0] if lines else []
        self.named = all(re.fullmatch(r"(?i)(?!nan$|inf(inity)?$)[a-z]\w*", w) for w in first)
        self.path, self.names = path, first if self.named else ["x"]
        try:
            words = np.array(lines[self.named :], str)
            values = np.strings.replace(words, "D", "E").astype(float)  # Fortran's exponent
        except ValueError:
            values = np.empty(0)
        if not values.size or not self.named:
            values = values.reshape(-1, 1) if 1 in values.shape else np.empty((0, 0))
        if not values.size or values.shape[1] != len(set(self.names)):
            raise InputError(
                f"{path} is neither NetCDF nor a state on a ring, which is text with a number for "
                "each site on a line of its own"
            )
        if not np.isfinite(values).all():
            raise InputError(f"{path} has numbers that are not finite")
        if choice != Choice(only_prognostic=choice.only_prognostic):
            raise InputError(f"{path} is a state on a ring, so [members] can only name its files")
        layout = Layout(Ring(len(values)), tuple(map(Variable, self.names)))
        self._take(layout, dict(zip(self.names, values.T[:, None], strict=True)))

    def write(self, target: Path, state: Floats, time: datetime | None = None) -> Counter[str]:
        """With every digit."""
        rows = [self.names] * self.named + state.T.tolist()
        write_text(target, "".join(" ".join(map(str, row)) + "\n" for row in rows))
        return Counter()
