"""H(x): what a state says that each observation should be."""

from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations
from hpcda.operators.interpolation import Operator
from hpcda.operators.profiles import ProfileOperator

__all__ = ["Operator", "operator_for"]


def operator_for(layout: Layout, observations: Observations) -> Operator:
    """The operator that suits a layout's vertical coordinate."""
    plain = layout.levels is None and layout.masked is None
    return (Operator if plain else ProfileOperator)(layout, observations)
