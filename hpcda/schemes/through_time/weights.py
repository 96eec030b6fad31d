"""Applying an analysis's weights to other fields of the same members."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.component import Context
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.filters.local import inflation_field
from hpcda.observations.window import Window


def require_weights(context: Context, key: str) -> None:
    if not (context.filter and context.filter.has_weights):
        raise InputError(
            f'{key} needs the weights of an analysis, which filter.name = "letkf", "lekf" and '
            '"ensrf" have, but not with inflation.enhanced or localization.vertical_modes'
        )


def weighted(context: Context, fields: Ensemble, window: Window, like: Ints) -> Ensemble:
    """x̄ + X (a + T e_k). Each field takes the weights of the state's slot that it is `like`."""
    assert context.filter
    return context.filter.analyse(fields, replace(window, like=like))


def smoothed(
    context: Context, fields: Ensemble, windows: Sequence[Window], like: Ints
) -> tuple[Ensemble, Floats]:
    """x̄ + X (a + T e_k)/ρ, by each window in turn, and the product of those ρ by field and column.

    The inflation then acts as an error of the model, and the past is not inflated again.
    """
    localization, product = context.localization, np.ones(fields.mean.shape)
    for window in windows:
        members = weighted(context, fields, window, like).members
        inflation = localization.vertical.by_slot(inflation_field(localization, window))[like]
        reached = (members != fields.members).any(axis=0)
        fields = Ensemble(
            np.where(reached, fields.mean + (members - fields.mean) / inflation, members)
        )
        product *= np.where(reached, inflation, 1)
    return fields, product
