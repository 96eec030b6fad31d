"""Any model's member files, known by their content: CF NetCDF, WRF, or text on a ring."""

from datetime import datetime
from pathlib import Path

from hpcda.errors import InputError
from hpcda.io.members import cf_axes, wrf
from hpcda.io.members.cf import CfMember
from hpcda.io.members.member import Choice, Member
from hpcda.io.members.ring import RingMember
from hpcda.io.members.stored import opened

__all__ = ["Choice", "Member", "open_member", "times_of"]


def open_member(path: Path, choice: Choice, time: datetime | None) -> Member:
    """The time matters only in a file that has several."""
    if not _is_netcdf(path):
        return RingMember(path, choice)
    with opened(path) as dataset:
        return (wrf.WrfMember if wrf.is_wrf(dataset) else CfMember)(path, dataset, choice, time)


def times_of(path: Path) -> list[datetime]:
    if not _is_netcdf(path):
        return []
    with opened(path) as dataset:
        return (wrf if wrf.is_wrf(dataset) else cf_axes).times_in(path, dataset)


def _is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(512)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if head.startswith(b"GRIB"):
        raise InputError(f"{path} is GRIB, which cannot be written back. Convert it to NetCDF.")
    return head.startswith((b"CDF", b"\x89HDF")) or b"\0\0" in head
