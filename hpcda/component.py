"""What filters and schemes have in common: each says what turns it on, needs, and can be set.

The settings' schema is gathered from these declarations.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from hpcda.arrays import Array, OnDemand

if TYPE_CHECKING:
    from hpcda.filters.base import Filter
    from hpcda.geometry.layout import Layout
    from hpcda.geometry.localization import Localization
    from hpcda.parallel.band import Band


class Need(Enum):
    """What a component or a setting cannot do without."""

    # A filter offers these.
    ANALYSIS = auto()  # it assimilates
    ENSEMBLE = auto()  # it transforms the members' perturbations
    LOCALIZATION = auto()
    INFLATION = auto()
    SIZE = auto()  # the user chooses the number of members
    OWN_TIMES = auto()  # it can compare each observation with the forecast for its own time
    # The experiment offers these.
    CYCLE = auto()  # a model, and a next analysis
    LEVELS = auto()
    WHOLE_WINDOWS = auto()  # no forecast ends within a window
    TENDENCIES = auto()  # statistics of the model, trained before the run
    TRUTH = auto()  # to train those against
    MODES = auto()  # of the errors that depend on the state, which take longest to train


class Switch(NamedTuple):
    """The setting that turns a component on: by one value, or by any but its default."""

    key: str
    value: str | None = None
    unless: str = ""  # another switch, whose components take this one's place


class Parameter(NamedTuple):
    key: str
    description: str
    needs: tuple[Need, ...]
    harmless: bool
    limits: Mapping[str, Any]


def parameter(
    key: str,
    default: Any,
    description: str = "",
    *needs: Need,
    harmless: bool = False,
    **limits: Any,
) -> Any:
    """A field of a component that is also a setting, such as "inflation.rtps".

    Without a description it takes a setting that is declared elsewhere. The default of a
    `harmless` one is accepted with any component. Limits are pydantic's: `ge`, `gt`, `le`.
    """
    declared = Parameter(key, description, needs, harmless, limits)
    return field(default=default, metadata={"parameter": declared})


@dataclass(frozen=True)
class Context:
    """What a component can know of its experiment."""

    layout: "Layout"
    band: "Band"
    localization: "Localization"
    members: int
    seed: int = 0
    platforms: tuple[str, ...] = ("",)  # of all windows, in order
    filter: "Filter | None" = None  # for a scheme
    background_errors: OnDemand = dict
    model_errors: OnDemand = dict  # its fields are on the band
    derived: tuple[str, ...] = ()  # the names that are observed beside the model's variables
    optional_columns: tuple[str, ...] = ()  # of the observations' table, that some row fills


class Component:
    switch: ClassVar[Switch]
    needs: ClassVar[tuple[Need, ...]] = ()
    context: Context

    def within(self, context: Context) -> Self:
        """A copy that is ready to take part in an experiment."""
        part = copy.copy(self)
        object.__setattr__(part, "context", context)  # it may be frozen
        part.setup()
        return part

    def setup(self) -> None:
        """Make what depends on the `context`, such as a field on the band."""

    def start(self) -> None:
        """Slow preparations, such as training. A resumed run calls `restore` instead."""

    def state(self) -> dict[str, Array]:
        """What the checkpoint must keep, and is the same on every rank."""
        return {}

    def band_state(self) -> dict[str, Array]:
        """What it must keep of fields on the band, whose last axis is the column."""
        return {}

    def restore(self, state: dict[str, Array]) -> None:
        """Take up what `state` and `band_state` returned, perhaps on other bands."""
