"""Member files, known by their content: CF NetCDF, WRF, MPAS, GRIB, or text on a ring."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from hpcda.io.gridded.files import format_of, opened
from hpcda.io.gridded.grib_dataset import opened_grib
from hpcda.io.members import wrf
from hpcda.io.members.cf import CfMember
from hpcda.io.members.grib import GribMember
from hpcda.io.members.member import Choice, DatasetMember, Member
from hpcda.io.members.mpas import MpasMember, is_mpas
from hpcda.io.members.ring import RingMember

__all__ = ["Choice", "Member", "domain_of", "member_in", "open_member", "times_in", "times_of"]


def open_member(files: Path | Sequence[Path], choice: Choice, time: datetime | None) -> Member:
    """Of one file, or of WRF's for each domain. The time chooses in files that have several."""
    path, *nests = [files] if isinstance(files, Path) else files
    if nests:
        return wrf.NestedMember([path, *nests], choice, time)
    if (kind := format_of(path)) != "NetCDF":
        wrf.refuse_periodic(path, choice.periodic)
    if kind == "text":
        return RingMember(path, choice)
    with opened_grib(path) if kind == "GRIB" else opened(path) as dataset:
        return (GribMember if kind == "GRIB" else member_in)(path, dataset, choice, time)


def member_in(path: Path, dataset: Any, choice: Choice, time: datetime | None) -> DatasetMember:
    """Of an open file, or of its like in memory, which `path` then only names."""
    if wrf.is_wrf(dataset):
        return wrf.WrfMember(path, dataset, choice, time)
    wrf.refuse_periodic(path, choice.periodic)
    return (MpasMember if is_mpas(dataset) else CfMember)(path, dataset, choice, time)


def domain_of(path: Path) -> int | None:
    """Its number, if the file is WRF's."""
    if format_of(path) != "NetCDF":
        return None
    with opened(path) as dataset:
        return int(getattr(dataset, "GRID_ID", 1)) if wrf.is_wrf(dataset) else None


def times_of(path: Path) -> list[datetime]:
    if (kind := format_of(path)) == "text":
        return []
    with opened_grib(path) if kind == "GRIB" else opened(path) as dataset:
        return times_in(path, dataset)


def times_in(path: Path, dataset: Any) -> list[datetime]:
    if wrf.is_wrf(dataset):
        return wrf.times_in(path, dataset)
    return (MpasMember if is_mpas(dataset) else CfMember).times_in(path, dataset)
