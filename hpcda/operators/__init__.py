"""H(x): what a state says that each observation should be."""

from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.observations.table import Observations
from hpcda.operators.derived import NOTHING, Derivations
from hpcda.operators.interpolation import Operator
from hpcda.operators.meters import MeterOperator
from hpcda.operators.profiles import ProfileOperator

__all__ = ["Operator", "operator_for"]


def operator_for(
    layout: Layout, observations: Observations, derived: Derivations = NOTHING
) -> Operator:
    """The operator that suits a layout's vertical coordinate."""
    if isinstance(layout.levels, Meters):
        return MeterOperator(layout, observations, derived)
    plain = layout.levels is None and layout.masked is None
    return (Operator if plain else ProfileOperator)(layout, observations, derived)
