"""T2, Q2, U10 and V10, which stations at the ground are compared with.

WRF diagnoses them anew in its first step, so their increments change no forecast. They are written
all the same, so that the new file says what the analysis does. In the state, Q2 is a specific
humidity, and the wind points east and north.
"""

from collections.abc import Iterator, Mapping

from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name
from hpcda.io.members.member import Choice
from hpcda.io.members.winds import Turn
from hpcda.io.members.wrf.file import WrfFile
from hpcda.physics import KAPPA, LAPSE_EXPONENT, REFERENCE_PRESSURE, slowing
from hpcda.variables import NEAR_SURFACE

TOGETHER = (("U10", "V10"), ("T2",), ("Q2",))
NAMES = [variable.name for variable in NEAR_SURFACE.values()]


class NearSurface:
    """Those of the four that a file has. Fields are of (level, row, place), from the ground up.

    real.exe leaves zeros in one that its input lacks. The lowest level then stands in for it, so
    that the state has the same variables before and after a forecast, and the zeros stay.
    """

    def __init__(self, file: WrfFile, choice: Choice) -> None:
        for name in choice.omit:
            check_name(f"members.omit: what can be left out of {file.path}", name, NAMES)
            if name in choice.also:
                raise InputError(f"members.also and members.omit both name {name}")
        groups = [g for g in TOGETHER if all(n in file and n not in choice.omit for n in g)]
        groups = [] if choice.only_prognostic else groups
        self.names = [name for group in groups for name in group]
        self.filled = [n for g in groups if any(file[name].any() for name in g) for n in g]
        self.variables = [v for v in NEAR_SURFACE.values() if v.name in self.names]

    def read(
        self, file: WrfFile, air: Mapping[str, Floats], turn: Turn, lowest_sigma: float
    ) -> dict[str, Floats]:
        """`air` has the state's u, v, T, q, p and ps."""
        fields = {
            "U10": slowing(lowest_sigma) * air["u"][:1],
            "V10": slowing(lowest_sigma) * air["v"][:1],
            "T2": air["T"][:1] * (air["ps"] / air["p"][:1]) ** LAPSE_EXPONENT,
            "Q2": air["q"][:1],
        } | {name: file[name][None] for name in self.filled}
        if "U10" in self.filled:
            fields["U10"], fields["V10"] = turn.to_earth(fields["U10"], fields["V10"])
        if "Q2" in self.filled:
            fields["Q2"] /= 1 + fields["Q2"]
        return {name: fields[name] for name in self.names}

    def increments(
        self, old: Mapping[str, Floats], new: Mapping[str, Floats], turn: Turn
    ) -> Iterator[tuple[str, Floats]]:
        """Of the file's variables, from two states' fields."""
        if "U10" in self.filled:
            along, across = turn.to_grid(new["U10"] - old["U10"], new["V10"] - old["V10"])
            yield from (("U10", along), ("V10", across))
        if "T2" in self.filled:
            before, after = (f["T2"] * (REFERENCE_PRESSURE / f["ps"]) ** KAPPA for f in (old, new))
            yield from (("T2", new["T2"] - old["T2"]), ("TH2", after - before))
        if "Q2" in self.filled:
            before, after = (f["Q2"] / (1 - f["Q2"]) for f in (old, new))
            yield "Q2", after.clip(before.clip(max=0)) - before  # WRF's own can be negative
