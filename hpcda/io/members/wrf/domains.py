"""Which domain a WRF file is of, where that lies, and which files belong to one member."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcda.errors import InputError
from hpcda.geometry.plane import DEGREE, PlaneGrid
from hpcda.geometry.regional import LimitedGrid, ProjectedGrid
from hpcda.io.members.wrf.file import WrfFile


class Domain(NamedTuple):
    number: int
    parent: int
    corner: tuple[int, int]  # the parent's row and place where it begins, from 0
    ratio: int

    @classmethod
    def of(cls, file: WrfFile) -> "Domain":
        names = "GRID_ID", "PARENT_ID", "J_PARENT_START", "I_PARENT_START", "PARENT_GRID_RATIO"
        number, parent, row, place, ratio = (int(file.option(name, 1)) for name in names)
        return cls(number, parent, (row - 1, place - 1), max(ratio, 1))


def grid_of(file: WrfFile, periodic: Sequence[str]) -> LimitedGrid:
    """An idealised run has no map. Its y and x count from the domain's south-western corner."""
    grid = ProjectedGrid(file["XLAT"], file["XLONG"])
    if min(grid.shape) >= 3 and np.ptp(grid.lat) and np.ptp(grid.lon):
        refuse_periodic(file.path, periodic)
        return grid
    steps = np.array([file.option("DY", 0), file.option("DX", 0)]) / (1e3 * DEGREE)
    if file.option("MAP_PROJ") != 0 or min(grid.shape) < 2 or not steps.min() > 0:
        raise InputError(
            f"{file.path}: XLAT and XLONG do not place the grid on the Earth, and it is no "
            "idealised run's, with MAP_PROJ = 0, DX and DY"
        )
    if (steps * grid.shape > (90, 180)).any():
        raise InputError(f"{file.path}: an idealised domain may be 20 000 km by 10 000 km at most")
    y, x = (step * (np.arange(size) + 0.5) for step, size in zip(steps, grid.shape, strict=True))
    periodic = periodic if Domain.of(file).number == 1 else ()  # a nest's edges are its parent's
    return PlaneGrid(y, x, joined=("y" in periodic, "x" in periodic))


def refuse_periodic(path: Path, periodic: Sequence[str]) -> None:
    if periodic:
        raise InputError(
            f"members.periodic would be ignored: {path} is not of an idealised run of WRF on a "
            "plane. Leave it out."
        )


def into_members(domains: Mapping[Path, int]) -> list[list[Path]]:
    """From each file's domain to each member's files, in the order of the outermost domain's.

    A member's paths differ only in WRF's d01, d02 and so on, or they have a folder to themselves.
    """
    numbers = sorted({*domains.values()})
    outermost = [path for path, number in domains.items() if number == numbers[0]]
    if len(numbers) == 1:
        return [[path] for path in outermost]
    label = _label(numbers)
    rules: list[Callable[[Path], Hashable]] = [
        lambda path: label.sub("d##", str(path)),
        lambda path: path.parent,
    ]
    for rule in rules:
        files = {(rule(path), number): path for path, number in domains.items()}
        wanted = [[(rule(path), number) for number in numbers] for path in outermost]
        if len(files) == len(domains) and files.keys() == {key for row in wanted for key in row}:
            return [[files[key] for key in row] for row in wanted]
    counts = ", ".join(f"{n} of domain {d}" for d, n in sorted(Counter(domains.values()).items()))
    raise InputError(
        f"the files ({counts}) cannot be sorted into members. Each member needs one file of each "
        "domain, with paths that differ only in d01, d02 and so on, or in a folder of their own."
    )


def beside(path: Path, numbers: Sequence[int]) -> list[Path]:
    """The files of some domains, named as that of the first is."""
    label = _label(numbers[:1])
    if not label.search(path.name):
        raise InputError(f"{path} needs d{numbers[0]:02} in its name, to name its nests after it")
    return [path.with_name(label.sub(f"d{number:02}", path.name)) for number in numbers]


def _label(numbers: Sequence[int]) -> re.Pattern[str]:
    return re.compile(rf"(?<![A-Za-z])d({'|'.join(f'{n:02}' for n in numbers)})(?![0-9])")
