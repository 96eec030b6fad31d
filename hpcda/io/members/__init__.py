"""Any model's member files, known by their content: CF NetCDF, WRF, or text on a ring."""

from datetime import datetime
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.io.gridded import times
from hpcda.io.gridded.files import format_of, opened
from hpcda.io.members import wrf
from hpcda.io.members.cf import CfMember
from hpcda.io.members.member import Choice, DatasetMember, Member
from hpcda.io.members.ring import RingMember

__all__ = ["Choice", "Member", "member_in", "open_member", "times_in", "times_of"]


def open_member(path: Path, choice: Choice, time: datetime | None) -> Member:
    """The time matters only in a file that has several."""
    if not _is_netcdf(path):
        return RingMember(path, choice)
    with opened(path) as dataset:
        return member_in(path, dataset, choice, time)


def member_in(path: Path, dataset: Any, choice: Choice, time: datetime | None) -> DatasetMember:
    """Of an open file, or of its like in memory, which `path` then only names."""
    return (wrf.WrfMember if wrf.is_wrf(dataset) else CfMember)(path, dataset, choice, time)


def times_of(path: Path) -> list[datetime]:
    if not _is_netcdf(path):
        return []
    with opened(path) as dataset:
        return times_in(path, dataset)


def times_in(path: Path, dataset: Any) -> list[datetime]:
    return (wrf if wrf.is_wrf(dataset) else times).times_in(path, dataset)


def _is_netcdf(path: Path) -> bool:
    if (kind := format_of(path)) == "GRIB":
        raise InputError(f"{path} is GRIB, which cannot be written back. Convert it to NetCDF.")
    return kind != "text"
