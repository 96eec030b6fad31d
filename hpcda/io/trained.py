"""Files of trained statistics. Each records what it is, its grid and its period."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.io.files import check_version, writing
from hpcda.io.netcdf import attributes_of, open_netcdf
from hpcda.io.text import LARGEST_RATIO
from hpcda.times import from_iso, iso

FACTS = ("kind", "grid", "period_start", "period_end", "window_hours")
# One wrong bit can send HDF5 into an endless loop. So a checksum of the bytes follows them, where
# HDF5 does not look, and is tested before the file is opened.
SEAL = b"\nhpcda sha256 "


@dataclass(frozen=True)
class Trained:
    kind: str  # the argument of `hpcda train` that makes it
    arrays: dict[str, Array]
    period: tuple[datetime, datetime]
    window_hours: float


def describe_grid(layout: Layout) -> str:
    """A mesh is told by its points, since two of one size may have them in another order."""
    grid = layout.grid
    if len(grid.shape) == len(grid.coordinates):
        axes = " x ".join(
            f"{n} {name}" for n, name in zip(grid.shape, grid.coordinates, strict=True)
        )
    else:
        points = np.rint(100 * grid.positions).astype("<i4").tobytes()
        axes = f"mesh {hashlib.sha256(points).hexdigest()[:8]} of {layout.columns} columns"
    kind = layout.levels.kind if isinstance(layout.levels, Meters) else "sigma"
    levels = " ".join(f"{value:g}" for value in layout.level_values)
    return f"{axes}{f', {kind} {levels}' if levels else ''}, variables {' '.join(layout.slots)}"


def write_trained(path: Path, layout: Layout, trained: Trained) -> None:
    import netCDF4

    facts = trained.kind, describe_grid(layout), *map(iso, trained.period), trained.window_hours
    attributes: dict[str, Any] = dict(zip(FACTS, facts, strict=True))
    attributes["sha256"] = _digest(attributes, trained.arrays)
    with writing(path) as temporary:
        try:
            with netCDF4.Dataset(temporary, "w") as file:
                file.setncatts(attributes_of(f"hpcda statistics for {trained.kind}") | attributes)
                for name, values in trained.arrays.items():
                    lengths = enumerate(values.shape)
                    axes = [file.createDimension(f"{name}_{i}", n) for i, n in lengths]
                    variable = file.createVariable(name, values.dtype, axes, fill_value=False)
                    variable.long_name, variable[:] = name, values
        except RuntimeError as error:
            raise OSError(f"{error}; is the disk full?") from error
        with temporary.open("r+b") as content:
            checksum = hashlib.file_digest(content, "sha256").hexdigest()
            content.write(SEAL + checksum.encode())


def read_trained(path: Path, kind: str, layout: Layout, window_hours: float) -> Trained:
    cure = f"Make one with `hpcda train {kind}` and this experiment's settings."
    if _seal_is_broken(path):
        raise InputError(f"{path} is damaged: its bytes do not match their checksum. {cure}")
    with open_netcdf(path) as dataset:
        facts = _attributes(path, dataset)
        if "format_version" in facts:
            check_version(path, facts["format_version"])
        if not {"format_version", "sha256", *FACTS} <= facts.keys():
            raise InputError(f"{path} is not a file of trained statistics. {cure}")
        dataset.set_auto_maskandscale(False)
        variables = dataset.variables
        # A small file can declare any size, and ours are not compressed.
        declared = sum(math.prod(variable.shape) for variable in variables.values())
        numeric = all(np.dtype(variable.dtype).kind in "fiu" for variable in variables.values())
        if not numeric or declared > LARGEST_RATIO * path.stat().st_size:
            raise InputError(f"{path} is damaged: its variables are not as they were. {cure}")
        arrays = {name: variable[:] for name, variable in variables.items()}
    if _digest(facts, arrays) != str(facts["sha256"]):
        raise InputError(f"{path} is damaged: its content does not match its checksum. {cure}")
    for name, needed in (
        ("kind", kind),
        ("grid", describe_grid(layout)),
        ("window_hours", window_hours),
    ):
        if facts[name] != needed:
            raise InputError(
                f"{path} has the {name} '{facts[name]}', but this run needs '{needed}'. {cure}"
            )
    first, last = (from_iso(facts[f"period_{end}"]) for end in ("start", "end"))
    return Trained(kind, arrays, (first, last), window_hours)


def _seal_is_broken(path: Path) -> bool:
    """A file that another tool has saved again has no seal, but its content has a checksum too."""
    if not path.is_file():
        return False
    content, seal, checksum = path.read_bytes().rpartition(SEAL)
    return bool(seal) and hashlib.sha256(content).hexdigest().encode() != checksum


def _attributes(path: Path, dataset: Any) -> dict[str, Any]:
    try:
        return {name: dataset.getncattr(name) for name in dataset.ncattrs()}
    except (AttributeError, UnicodeError) as error:  # as netCDF4 reports damage among them
        raise InputError(f"{path} is damaged ({error})") from None


def _digest(facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256("\n".join(str(facts[name]) for name in FACTS).encode())
    for name, values in sorted(arrays.items()):
        digest.update(f"{name}{values.shape}".encode())
        with np.errstate(invalid="ignore"):  # any bits may stand in a damaged file
            digest.update(np.ascontiguousarray(values, "<f8").tobytes())
    return digest.hexdigest()
