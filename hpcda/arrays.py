"""Names for the kinds of array that the package passes round."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]
Times = NDArray[np.datetime64]  # UTC, in seconds
OnDemand = Callable[[], dict[str, Array]]  # statistics, fetched or trained when first asked for


def starts_of(counts: Array) -> Ints:
    """Where each of several consecutive runs starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)


def joined_ranges(starts: Ints, stops: Ints) -> Ints:
    """The ranges from each start to its stop, one after another."""
    offsets = starts_of(stops - starts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], stops - starts)


def read_only(values: Array) -> Array:
    """A view, so whoever made the values can still change them."""
    if not values.flags.writeable:
        return values
    view = values.view()
    view.flags.writeable = False
    return view
