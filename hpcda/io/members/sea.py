"""Which of a file's variables are the state of an ocean. They keep their names and units."""

import re
from typing import Any

from hpcda.io.gridded.netcdf import Contents
from hpcda.io.gridded.quantities import description, plain_words

# Of each kind: its standard names; the names that only oceans give it, those of NEMO, MOM, MPAS and
# CMIP; and names that mean it on levels of depth or beside a salinity.
KINDS = {
    "temperature": (
        "sea (water|surface) (potential |conservative )?temperature",
        "thetao bigthetao votemper toce tos sst",
        "temp temperature theta pot_temp t tn tb",
    ),
    "salinity": (
        "sea (water|surface) (practical |absolute )?salinity",
        "so vosaline soce sos sss salt salinity",
        "s sn sb",
    ),
    "u": (
        "(eastward sea water|sea water x) velocity",
        "uo vozocrtx uoce velocityzonal",
        "u un ub uvel",
    ),
    "v": (
        "(northward sea water|sea water y) velocity",
        "vo vomecrty voce velocitymeridional",
        "v vn vb vvel",
    ),
    "height": ("sea surface height.*", "zos ssh sshn sshb sossheig eta_t", "sfc ave_ssh"),
}
NOT_SEA = r"soil|\bair\b|snow|sea ice|vorticity|tendency|square|anomal"


def kinds_in(contents: Contents, names: list[str]) -> dict[str, str]:
    """By the variable's name: temperatures first, as the first sets the grid."""
    variables = [contents.dataset[name] for name in names]
    salty = any(_is(v, "salinity", v.name in ("sn", "sb")) for v in variables)
    return {
        v.name: kind
        for kind in KINDS
        for v in variables
        if _is(v, kind, salty or bool((z := contents.axes[v.name].vertical) and z.is_depth))
    }


def _is(variable: Any, kind: str, in_water: bool) -> bool:
    standard, sure, usual = KINDS[kind]
    if (stated := plain_words(getattr(variable, "standard_name", ""))) not in ("", "unknown"):
        return bool(re.fullmatch(standard, stated))
    named = variable.name.lower() in f"{sure} {usual * in_water}".split()
    words = description(vars(variable))
    return (named or bool(re.fullmatch(standard, words))) and not re.search(NOT_SEA, words)
