"""Each member's own lateral boundaries (Meng 2007, §IV.2d; Torn et al. 2006).

With the same boundaries for all, the spread would be swept out by the air that flows in. The file
holds only the outermost rows of later states. So a perturbation is put on the first state, in
balance, and what that changes at its edge is added to them.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.io.files import changing
from hpcda.io.members import Member
from hpcda.io.members.wrf import Boundaries, Edges
from hpcda.io.members.wrf.boundaries import SIDES


@dataclass
class PerturbedBoundaries:
    boundaries: Boundaries
    template: Member
    start: datetime
    noise: Callable[[Floats, int, timedelta], Floats]  # of a state, a member, and after the start

    def __call__(self, member: int, time: datetime) -> Edges:
        state = self.template.state
        perturbed = state + self.noise(state, member, time - self.start)
        with changing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as folder:
            self.template.write(path := Path(folder) / "wrfinput_d01", perturbed)
            changes = {n: v - self._plain[n] for n, v in self.boundaries.edges_of(path).items()}
        # Vapour changes by a share of what there is then, and so never falls below zero.
        for name in (f"QVAPOR_B{side}" for side in SIDES):
            share = changes[name] / np.where(self._plain[name] > 0, self._plain[name], np.inf)
            changes[name] = share.clip(-1) * self.boundaries.at(time, name)
        return changes

    @cached_property
    def _plain(self) -> Edges:
        return self.boundaries.edges_of(self.template.path)
