"""Schemes: whatever acts before or after the filter."""

from hpcda.schemes.base import Scheme
from hpcda.schemes.correlated_errors import CorrelatedErrors
from hpcda.schemes.huber import HuberNorm
from hpcda.schemes.hybrid import HybridGain
from hpcda.schemes.inflation.adaptive import FromIncrements, FromInnovations
from hpcda.schemes.inflation.additive import Additive
from hpcda.schemes.inflation.cap import CapSpread
from hpcda.schemes.inflation.local import LocalInflation
from hpcda.schemes.inflation.multiplicative import Multiplicative
from hpcda.schemes.inflation.relaxation import RelaxToPriorPerturbations, RelaxToPriorSpread
from hpcda.schemes.inflation.seeding import StochasticSeeding
from hpcda.schemes.localization import AutomaticLength
from hpcda.schemes.model_error.bias_members import BiasEnsemble, StateAugmentation
from hpcda.schemes.model_error.dee_da_silva import DeeDaSilva, SimplifiedDeeDaSilva
from hpcda.schemes.model_error.low_dimensional import ConstantBias, LowDimensional
from hpcda.schemes.model_error.low_order import LowOrder
from hpcda.schemes.observation_bias import CorrectBias
from hpcda.schemes.observation_errors import EstimateErrors
from hpcda.schemes.through_time.incremental import IncrementalUpdate
from hpcda.schemes.through_time.parameters import EstimateParameters
from hpcda.schemes.through_time.running_in_place import RunningInPlace
from hpcda.schemes.through_time.smoother import Smoother
from hpcda.schemes.transforms import TransformBounded

# They take each step in this order.
SCHEMES: list[type[Scheme]] = [
    Smoother,
    EstimateParameters,
    IncrementalUpdate,
    RunningInPlace,
    CorrectBias,
    AutomaticLength,
    EstimateErrors,
    CorrelatedErrors,
    HuberNorm,
    TransformBounded,
    Additive,
    Multiplicative,
    FromInnovations,
    FromIncrements,
    LocalInflation,
    DeeDaSilva,
    SimplifiedDeeDaSilva,
    LowDimensional,
    LowOrder,
    ConstantBias,
    StateAugmentation,
    BiasEnsemble,
    HybridGain,
    RelaxToPriorPerturbations,
    RelaxToPriorSpread,
    CapSpread,
    StochasticSeeding,
]
