"""From settings to the schemes round the analysis. A new scheme is named here, and nowhere else."""

import math
from collections.abc import Callable, Iterator

from hpcda.arrays import Array
from hpcda.filters.bounds import KeepNonNegative
from hpcda.filters.protocol import Filter
from hpcda.geometry.localization import Localization
from hpcda.inflation.adaptive import FromIncrements, FromInnovations
from hpcda.inflation.additive import Additive
from hpcda.inflation.local import LocalInflation
from hpcda.inflation.multiplicative import Multiplicative
from hpcda.inflation.observation_errors import EstimateErrors
from hpcda.inflation.relaxation import RelaxToPriorPerturbations, RelaxToPriorSpread
from hpcda.inflation.seeding import StochasticSeeding
from hpcda.inflation.smoothing import Smoothed
from hpcda.model_error.bias_members import BiasEnsemble, StateAugmentation
from hpcda.model_error.dee_da_silva import DeeDaSilva, SimplifiedDeeDaSilva
from hpcda.model_error.low_dimensional import ConstantBias, LowDimensional
from hpcda.model_error.low_order import LowOrder
from hpcda.models.augmented import Augmented
from hpcda.models.protocol import Model
from hpcda.scheme import Scheme
from hpcda.settings import Settings

Trained = Callable[[], dict[str, Array]]


def build_schemes(
    settings: Settings, model: Model, localization: Localization, filter: Filter, trained: Trained
) -> Iterator[Scheme]:
    """In the order in which they act. A scheme that is turned off is left out."""
    inflation, observing, layout = settings.inflation, settings.observations, model.layout
    limits = inflation.minimum, inflation.maximum
    if observing.estimate_errors:
        yield EstimateErrors(observing.assumed_error_factor**2, inflation.forgetting)
    if inflation.additive:
        yield Additive(inflation.additive, trained, settings.seed)
    if inflation.adaptive == "local":
        yield LocalInflation(
            layout, localization, inflation.multiplicative, limits, inflation.local_deviation
        )
    elif inflation.adaptive != "none":
        kind = FromInnovations if inflation.adaptive == "omb2" else FromIncrements
        yield kind(Smoothed(inflation.multiplicative), limits, inflation.forgetting)
    elif inflation.multiplicative != 1:
        yield Multiplicative(inflation.multiplicative)
    if treatment := _model_error(settings, model, filter, trained):
        yield treatment
    if inflation.rtpp:
        yield RelaxToPriorPerturbations(inflation.rtpp)
    if inflation.rtps:
        yield RelaxToPriorSpread(inflation.rtps)
    if inflation.seeding:
        own = model.base.layout if isinstance(model, Augmented) else layout
        errors = dict.fromkeys(layout.slots, 0.0) | {v.name: v.typical_error for v in own.variables}
        errors |= {name: error for name, error in observing.errors.items() if math.isfinite(error)}
        yield StochasticSeeding(inflation.seeding * layout.by_slot(errors), settings.seed)
    if any(variable.non_negative for variable in layout.variables):
        yield KeepNonNegative(layout)


def _model_error(
    settings: Settings, model: Model, filter: Filter, trained: Trained
) -> Scheme | None:
    chosen, layout = settings.model_error, model.layout
    if isinstance(model, Augmented):
        return (
            StateAugmentation(model) if chosen.name == "augmented" else BiasEnsemble(model, filter)
        )
    match chosen.name:
        case "ddsm":
            return DeeDaSilva(layout, chosen.alpha, chosen.damping, filter)
        case "simplified-ddsm":
            return SimplifiedDeeDaSilva(layout, chosen.alpha, chosen.damping)
        case "ldm":
            return LowDimensional(layout, trained)
        case "constant":
            return ConstantBias(layout, trained)
        case "low-order":
            return LowOrder(layout, trained, chosen.eofs, chosen.growth)
    return None
