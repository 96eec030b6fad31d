"""The files of WRF-ARW: states, which are written back in balance, and lateral boundaries."""

from hpcda.io.members.wrf.boundaries import Boundaries, Edges
from hpcda.io.members.wrf.domains import into_members, refuse_periodic
from hpcda.io.members.wrf.file import WrfFile, is_wrf, opened_wrf, times_in
from hpcda.io.members.wrf.member import WrfMember
from hpcda.io.members.wrf.nests import NestedMember

__all__ = [
    "Boundaries",
    "Edges",
    "NestedMember",
    "WrfFile",
    "WrfMember",
    "into_members",
    "is_wrf",
    "opened_wrf",
    "refuse_periodic",
    "times_in",
]
