"""The height of a pressure surface, from the hydrostatic relation."""

import numpy as np

from hpcda._compiled.fields import temperature_integral
from hpcda.arrays import Floats, Ints
from hpcda.geometry.layout import Layout
from hpcda.physics import GAS_CONSTANT, GRAVITY, LAPSE_EXPONENT
from hpcda.variables import Z500

METERS_PER_KELVIN = GAS_CONSTANT / GRAVITY


def has_heights(layout: Layout) -> bool:
    """Whether Z500 can be worked out: on sigma levels, and if the model has none of its own."""
    on_levels = {variable.name: variable.on_levels for variable in layout.variables}
    known = layout.orography is not None and layout.levels is None and "z500" not in on_levels
    return known and (on_levels.get("T"), on_levels.get("ps")) == (True, False)


def shown(layout: Layout) -> Layout:
    """Of scores and field files: with Z500 as a last variable, where the model has one."""
    return layout.extended([Z500], [["T", "ps"]]) if has_heights(layout) else layout


def with_heights(layout: Layout, states: Floats) -> Floats:
    """States with Z500 as a last slot, where the model has one."""
    if not has_heights(layout):
        return states
    return np.concatenate([states, geopotential_height(layout, states, 500e2)[:, None]], axis=1)


def geopotential_height(
    layout: Layout, states: Floats, pressure: float, columns: Ints | slice = slice(None)
) -> Floats:
    """In metres, of (member, column), at a pressure in Pa. T is linear in ln p between levels."""
    assert layout.orography is not None
    target = np.log(pressure / states[:, layout.slots["ps"].start])
    first, levels = layout.slots["T"].start, np.log(layout.sigma)
    integral = temperature_integral(states, first, levels, target, LAPSE_EXPONENT)
    return layout.orography[columns] + METERS_PER_KELVIN * integral
