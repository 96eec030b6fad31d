"""An ensemble that waits on the disk, and is in memory only a piece or a member at a time."""

import weakref
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from hpcda.arrays import Floats, read_only
from hpcda.ensemble import Ensemble
from hpcda.io.console import shown
from hpcda.io.files import changing
from hpcda.parallel.pieces import Pieces


class SpooledEnsemble(Ensemble):
    """On a rank's band. Whoever asks for `members` or a statistic gets the whole band in memory.

    Values wait in single precision wherever that loses no bit. Their file has no name, and so goes
    with the process, however that ends.
    """

    def __init__(self, pieces: Pieces, size: int, slots: int, folder: Path) -> None:
        self.pieces, self._size, self._slots, self._folder = pieces, size, slots, folder
        self._own = [piece for piece in pieces.slices if piece.stop > piece.start]
        self._kinds: dict[int, type] = {}  # of each member on each piece, by its place in the file
        with changing(folder):
            self._file = TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.raw.close)

    @property
    def size(self) -> int:
        return self._size

    @cached_property
    def members(self) -> Floats:
        return read_only(self._on_band(range(self.size)))

    def one_by_one(self) -> Iterator[Floats]:
        """Each member on the whole band, as (1, slot, column)."""
        return (self._on_band(range(member, member + 1)) for member in range(self.size))

    def mean_of(self, slots: slice) -> Floats:
        """Of (slot, column)."""
        chosen = range(self._slots)[slots]
        mean = np.empty((len(chosen), len(self.pieces.band)))
        for piece in self._own:
            mean[:, piece] = Ensemble(self.read(range(self.size), piece, chosen)).mean
        return mean

    def overwrite(self, change: Callable[[Ensemble, slice], Ensemble]) -> None:
        """Put in the place of each piece what a function makes of it."""
        everyone, speaks = range(self.size), self.pieces.band.world.is_root
        for piece in shown(self._own, "Analysing") if speaks else self._own:
            self.write(everyone, piece, change(Ensemble(self.read(everyone, piece)), piece).members)
        for cached in ("members", "_moments"):
            vars(self).pop(cached, None)

    def read(self, members: range, piece: slice, slots: range | None = None) -> Floats:
        """Of (member, slot, column)."""
        slots, width = range(self._slots) if slots is None else slots, piece.stop - piece.start
        values = np.empty((len(members), len(slots), width))
        for member, state in zip(members, values, strict=True) if values.size else ():
            place = self._place(member, piece)
            kept = np.empty(state.shape, self._kinds[place])
            self._file.seek(place + slots.start * width * kept.itemsize)
            self._file.readinto(kept.data)
            state[:] = kept
        return values

    def write(self, members: range, piece: slice, values: Floats) -> None:
        for member, state in zip(members, values, strict=True) if values.size else ():
            with np.errstate(over="ignore", under="ignore"):
                single = state.astype(np.float32)
            kept, place = single if (single == state).all() else state, self._place(member, piece)
            self._kinds[place] = kept.dtype.type
            with changing(self._folder):
                self._file.seek(place)
                self._file.write(np.ascontiguousarray(kept).data)
                self._file.flush()

    def _place(self, member: int, piece: slice) -> int:
        """In bytes, with room for double precision."""
        return 8 * self._slots * (self.size * piece.start + member * (piece.stop - piece.start))

    def _on_band(self, members: range) -> Floats:
        values = np.empty((len(members), self._slots, len(self.pieces.band)))
        for piece in self._own:
            values[..., piece] = self.read(members, piece)
        return values
