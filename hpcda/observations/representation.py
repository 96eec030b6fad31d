"""Errors of representation: what an instrument sees and the model cannot hold.

A report's error is that of its instrument, and says nothing of the model that it is compared with.
The two errors are independent, so their variances add.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hpcda.errors import check_name
from hpcda.observations.error_table import ANY_PLATFORM, ENTRIES, ErrorTable

REPRESENTATION = "observations.representation_errors"

Profile = float | Sequence[Sequence[float]]  # one error, or pairs of a pressure in hPa and an error


def representation_table(given: Mapping[str, Profile], names: Collection[str]) -> ErrorTable:
    """From the setting, whose keys are "variable" or "platform.variable". `names` are observed."""
    known = [*dict.fromkeys(entry for name in names for entry in ENTRIES.get(name, (name,)))]
    rows = []
    for key, profile in given.items():
        platform, _, variable = key.rpartition(".")
        check_name(f"{REPRESENTATION}.{platform}".rstrip("."), variable, known)
        pairs = (
            sorted(map(tuple, profile)) if isinstance(profile, Sequence) else [(np.nan, profile)]
        )
        rows += [(platform.lower() or ANY_PLATFORM, variable, *pair) for pair in pairs]
    return ErrorTable(*map(np.array, zip(*rows, strict=True)))


def platforms_among(given: Mapping[str, Profile]) -> list[str]:
    return sorted({key.rpartition(".")[0].lower() for key in given} - {"", ANY_PLATFORM})
