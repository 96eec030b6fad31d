"""[members]: a model's own files, for `hpcda analyse` and for an external program."""

from typing import Literal

from hpcda.settings.conditions import IN_FILES, OFFLINE
from hpcda.settings.declare import File, Names, Off, Section, Time, setting

Key = Literal["u", "v", "T", "q", "p", "ps", "T2", "Q2", "U10", "V10", "orography"]


class Members(Section):
    files: Names | None = setting(
        None, "one for each member: those to analyse, or the first ensemble", IN_FILES, File
    )
    boundaries: Names = setting(
        [], "WRF's boundary files to update: one for all members, or one each", OFFLINE, File, Off
    )
    time: Time | None = setting(None, "of the analysis; by default the files say", OFFLINE)
    variables: dict[Key, str] = setting(
        {},
        'the files\' names for u, v, T, q, p, ps, T2, Q2, U10, V10 and orography; "" omits one',
        IN_FILES,
        Off,
    )
    also: Names = setting([], "further variables to analyse, by the files' names", IN_FILES, Off)
    orography: str | None = setting(
        None, "a NetCDF file with the height of the ground, if the members lack it", IN_FILES, File
    )
    omit: Names = setting([], "variables to leave as they are, by the files' names", IN_FILES, Off)
    grid: str | None = setting(
        None, "a NetCDF file with coordinates and masks that the members lack", IN_FILES, File
    )
    mask: str | None = setting(
        None,
        'a variable that is 0 on land, "not NAME" for one that is 0 at sea, "zeros" or "none"',
        IN_FILES,
    )
    periodic: list[Literal["x", "y"]] = setting(
        [], 'the axes along which an idealised run of WRF repeats: ["x", "y"]', IN_FILES, Off
    )
    attributes: dict[str, str | float] = setting(
        {},
        'CF attributes that the files lack or have wrong: { z.positive = "down" }',
        IN_FILES,
        Off,
    )
