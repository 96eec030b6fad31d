"""Between the settings and the filters and schemes, which declare their own."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeVar, cast

from pydantic import BaseModel, create_model

from hpcda.arrays import Array
from hpcda.component import Component, Need, Parameter
from hpcda.filters import FILTERS
from hpcda.filters.base import Filter
from hpcda.filters.var3d.stated import stated_statistics
from hpcda.geometry.layout import Layout
from hpcda.schemes import SCHEMES
from hpcda.schemes.base import Scheme
from hpcda.settings.conditions import CYCLING, LEVELS
from hpcda.settings.declare import File, Gathered, Off, Only, Section, setting, value_of
from hpcda.settings.own_classes import load, names_a_class

C = TypeVar("C", bound=Component)
S = TypeVar("S", bound=type[Section])

COMPONENTS: list[type[Component]] = [*FILTERS, *SCHEMES]
OWN_FILTER = Only("a filter of your own", lambda s: names_a_class(s.filter.name))


def filter_of(settings: BaseModel) -> Filter:
    if OWN_FILTER.test(settings):
        return load(vars(value_of(settings, "filter")), Filter, "filter")
    return _built(next(kind for kind in FILTERS if is_on(kind, settings)), settings)


def schemes_of(settings: BaseModel) -> list[Scheme]:
    """In the order in which they act. The user's own come last."""
    own = [load(entry, Scheme, "schemes") for entry in value_of(settings, "schemes")]
    return [*(_built(kind, settings) for kind in SCHEMES if is_on(kind, settings)), *own]


def stated_covariance(settings: BaseModel, layout: Layout) -> dict[str, Array]:
    """The statistics of the B that [covariance] describes."""
    chosen = value_of(settings, "covariance")
    sizes = {"u": chosen.wind, "v": chosen.wind, "T": chosen.temperature}
    sizes |= {"q": chosen.humidity, "ps": chosen.surface_pressure}
    return stated_statistics(layout, chosen.horizontal, chosen.vertical, sizes, chosen.others)


def needed(need: Need, settings: BaseModel) -> bool:
    return any(need in kind.needs and is_on(kind, settings) for kind in COMPONENTS)


def is_on(kind: type[Component], settings: BaseModel) -> bool:
    key, value, unless = kind.switch
    if value is not None:
        return bool(value_of(settings, key) == value)
    default = next(own.default for _, own in _parameters(kind) if own.key == key)
    replaced = any(other.switch.key == unless and is_on(other, settings) for other in COMPONENTS)
    return value_of(settings, key) != default and not replaced


def conditions_of(*needs: Need) -> list[Only]:
    """The others are met by training."""
    fixed = {Need.CYCLE: CYCLING, Need.LEVELS: LEVELS, Need.WHOLE_WINDOWS: THREE_DIMENSIONAL}
    offered = {need: offering(need) for need in (*Filter.offers, Need.CORRELATIONS)}
    return [known[need] for need in needs for known in (offered, fixed) if need in known]


def offering(need: Need) -> Only:
    """A filter of the user's own offers what the base class does."""
    built_in = _any_on([kind for kind in FILTERS if need in kind.offers])
    own = need in Filter.offers
    when = f"{built_in.when} or a class" if own else built_in.when
    return Only(when, lambda s: built_in.test(s) or (own and OWN_FILTER.test(s)))


def gathering(name: str) -> Callable[[S], S]:
    """A table of the settings, with all that the components declare for it."""

    def gather(section: S) -> S:
        fields: dict[str, Any] = {}
        for key, field in cast(Any, section).model_fields.items():
            chosen = [kind for kind in COMPONENTS if kind.switch.key == f"{name}.{key}"]
            if chosen and isinstance(field.default, str):  # a number's words are in its own type
                shared = [n for n in chosen[0].needs if all(n in kind.needs for kind in chosen)]
                marks = *conditions_of(*shared), *field.metadata, Gathered
                words = dict.fromkeys([field.default, *(kind.switch.value for kind in chosen)])
                fields[key] = (
                    cast(Any, Literal)[*words],
                    setting(field.default, field.description, *marks),
                )
        for kind in COMPONENTS:
            for field, own in _parameters(kind):
                if own.description and own.key.startswith(f"{name}."):
                    marks = *_marks(own), *[File] * own.files
                    declared = setting(own.default, own.description, *marks, **own.limits)
                    fields[own.key.partition(".")[2]] = field.type, declared
        return cast(S, create_model(section.__name__, __base__=section, **fields))

    return gather


def _marks(own: Parameter) -> list[Any]:
    """A switch has the needs of its component. Another parameter needs a component that is on."""
    if switched := [kind for kind in COMPONENTS if kind.switch.key == own.key]:
        return [*conditions_of(*switched[0].needs), Off, Gathered]
    users = [kind for kind in COMPONENTS if any(p.key == own.key for _, p in _parameters(kind))]
    cycling = [Need.CYCLE] * all(Need.CYCLE in kind.needs for kind in users)
    return [_any_on(users), *conditions_of(*own.needs, *cycling), *[Off] * own.harmless, Gathered]


def _any_on(kinds: list[Any]) -> Only:
    values: dict[str, list[str]] = {}
    for key, value, _ in (kind.switch for kind in kinds):
        values.setdefault(key, []).extend([f'"{value}"'] if value else [])
    when = (f"{key} = {' or '.join(words)}" if words else key for key, words in values.items())
    return Only(", or ".join(when), lambda settings: any(is_on(kind, settings) for kind in kinds))


def _parameters(kind: Any) -> Iterator[tuple[dataclasses.Field[Any], Parameter]]:
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if "parameter" in field.metadata:
            yield field, field.metadata["parameter"]


def _built(kind: type[C], settings: BaseModel) -> C:
    return kind(**{field.name: value_of(settings, own.key) for field, own in _parameters(kind)})


THREE_DIMENSIONAL = Only(
    "filter.four_dimensional = false and filter.incremental = false",
    lambda s: not (s.filter.four_dimensional or s.filter.incremental),
)
LOCALIZED, SIZED = offering(Need.LOCALIZATION), offering(Need.SIZE)
LEARNED = Only(
    "additive inflation and the trained treatments of model error",
    lambda settings: needed(Need.TENDENCIES, settings),
)
