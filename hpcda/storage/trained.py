"""Files of trained statistics. Each records what it is, its grid and its period."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.storage.files import check_version
from hpcda.storage.netcdf import Column, create_netcdf, open_netcdf, write_variables
from hpcda.times import iso


@dataclass(frozen=True)
class Trained:
    kind: str  # the argument of `hpcda train` that makes it
    arrays: dict[str, Array]
    period: tuple[datetime, datetime]
    window_hours: float


def describe_grid(layout: Layout) -> str:
    axes = " x ".join(f"{len(values)} {name}" for name, values in layout.grid.axes.items())
    levels = f", sigma {' '.join(f'{s:g}' for s in layout.sigma)}" if len(layout.sigma) else ""
    return f"{axes}{levels}, variables {' '.join(layout.slots)}"


def write_trained(path: Path, layout: Layout, trained: Trained) -> None:
    attributes = {
        "kind": trained.kind,
        "grid": describe_grid(layout),
        "period_start": iso(trained.period[0]),
        "period_end": iso(trained.period[1]),
        "window_hours": trained.window_hours,
        "sha256": _digest(trained.arrays),
    }
    schema = {
        name: Column(tuple(f"{name}_{axis}" for axis in range(values.ndim)), {"long_name": name})
        for name, values in trained.arrays.items()
    }
    with create_netcdf(path, f"hpcda statistics for {trained.kind}", **attributes) as dataset:
        write_variables(dataset, schema, trained.arrays)


def read_trained(path: Path, kind: str, layout: Layout, window_hours: float) -> Trained:
    cure = f"Make one with `hpcda train {kind}` and this experiment's settings."
    with open_netcdf(path) as dataset:
        facts = dataset.__dict__
        if not {"format_version", "kind", "sha256", "grid", "window_hours"} <= facts.keys():
            raise InputError(f"{path} is not a file of trained statistics. {cure}")
        check_version(path, int(facts["format_version"]))
        for name, needed in (
            ("kind", kind),
            ("grid", describe_grid(layout)),
            ("window_hours", window_hours),
        ):
            if facts[name] != needed:
                raise InputError(
                    f"{path} has the {name} '{facts[name]}', but this run needs '{needed}'. {cure}"
                )
        dataset.set_auto_mask(False)
        arrays = {name: variable[:] for name, variable in dataset.variables.items()}
    if _digest(arrays) != facts["sha256"]:
        raise InputError(f"{path} is damaged: its numbers do not match their checksum. {cure}")
    first, last = (datetime.fromisoformat(facts[f"period_{end}"]) for end in ("start", "end"))
    return Trained(kind, arrays, (first, last), window_hours)


def _digest(arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        digest.update(f"{name}{values.shape}".encode())
        digest.update(np.ascontiguousarray(values, "<f8").tobytes())
    return digest.hexdigest()
