"""From settings to models, filters and schemes. Only this file knows their names."""

import difflib
from pathlib import Path

from hpcda._compiled.speedy import default_parameters
from hpcda._compiled.tapers import Taper
from hpcda.errors import InputError
from hpcda.filters.bounds import KeepNonNegative
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.letkf import Letkf
from hpcda.filters.protocol import Filter
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization
from hpcda.inflation.multiplicative import Multiplicative
from hpcda.inflation.relaxation import RelaxToPriorPerturbations, RelaxToPriorSpread
from hpcda.models.lorenz96 import Lorenz96
from hpcda.models.protocol import Model
from hpcda.models.speedy import Speedy
from hpcda.observations.networks import station_network
from hpcda.observations.sources import SimulatedSource
from hpcda.scheme import Scheme
from hpcda.settings import Settings


def build_model(settings: Settings) -> Model:
    model = settings.model
    if model.name == "lorenz96":
        return Lorenz96(model.sites, model.forcing, model.step)
    for name, value in model.parameters.items():
        _check_name("model.parameters", name, list(default_parameters()))
        if value == 0 and name.endswith("_time"):
            raise InputError(
                f"model.parameters.{name} = 0: it should be a time in seconds, above 0"
            )
    return Speedy(
        model.truncation,
        model.time_step_minutes and 60 * model.time_step_minutes,
        Path(model.boundary) if model.boundary else None,
        model.parameters,
    )


def build_network(settings: Settings, layout: Layout) -> SimulatedSource:
    errors = settings.observations.errors
    for name in errors:
        _check_name("observations.errors", name, list(layout.slots))
    network = station_network(layout, settings.observations.network, errors)
    return SimulatedSource(layout, network, settings.seed)


def build_localization(settings: Settings, layout: Layout) -> Localization:
    chosen = settings.localization
    return Localization(layout.grid.metric, Taper(chosen.taper), chosen.horizontal, chosen.vertical)


def build_filter(settings: Settings, layout: Layout) -> Filter:
    if settings.filter.name == "none":
        return Filter()
    kind = {"letkf": Letkf, "ensrf": Ensrf}[settings.filter.name]
    return kind(layout, build_localization(settings, layout), settings.ensemble.size)


def build_schemes(settings: Settings, layout: Layout) -> list[Scheme]:
    """In the order in which they act. A scheme that is turned off is left out."""
    inflation, schemes = settings.inflation, list[Scheme]()
    if inflation.multiplicative != 1:
        schemes.append(Multiplicative(inflation.multiplicative))
    if inflation.rtpp:
        schemes.append(RelaxToPriorPerturbations(inflation.rtpp))
    if inflation.rtps:
        schemes.append(RelaxToPriorSpread(inflation.rtps))
    if any(variable.non_negative for variable in layout.variables):
        schemes.append(KeepNonNegative(layout))
    return schemes


def _check_name(table: str, name: str, known: list[str]) -> None:
    if name not in known:
        close = difflib.get_close_matches(name, known, 3, 0.3) if len(known) > 8 else known
        raise InputError(f"{table} has no entry {name}; it has {', '.join(close or known)}")
