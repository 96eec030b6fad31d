"""The files of WRF-ARW: states, which are written back in balance, and lateral boundaries."""

from hpcda.io.members.wrf.boundaries import Boundaries, Edges
from hpcda.io.members.wrf.file import WrfFile, is_wrf, opened_wrf, times_in
from hpcda.io.members.wrf.member import WrfMember

__all__ = ["Boundaries", "Edges", "WrfFile", "WrfMember", "is_wrf", "opened_wrf", "times_in"]
