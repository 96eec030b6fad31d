"""What filters and schemes have in common: each says what turns it on, needs, and can be set.

The settings' schema is gathered from these declarations.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hpcda.arrays import Array, Floats, OnDemand
from hpcda.own_steps import guard
from hpcda.parallel.reproducible import generator, normal_on_columns
from hpcda.parallel.sums import Sums, totals

if TYPE_CHECKING:
    from hpcda.filters.base import Filter
    from hpcda.filters.nearby import Nearby
    from hpcda.geometry.layout import Layout
    from hpcda.geometry.localization import Localization
    from hpcda.observations.table import Observations
    from hpcda.observations.window import Window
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
    CORRELATIONS = auto()  # it heeds those of `window.correlations`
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
    default: Any
    description: str
    needs: tuple[Need, ...]
    harmless: bool
    files: bool
    limits: Mapping[str, Any]


def parameter(
    key: str,
    default: Any,
    description: str = "",
    *needs: Need,
    harmless: bool = False,
    files: bool = False,
    **limits: Any,
) -> Any:
    """A field of a component that is also a setting, such as "inflation.rtps".

    Without a description it takes a setting that is declared elsewhere. The default of a
    `harmless` one is accepted with any component, and the texts of one with `files` are paths.
    Limits are pydantic's: `ge`, `gt`, `le`.
    """
    metadata = {"parameter": Parameter(key, default, description, needs, harmless, files, limits)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Context:
    """What a filter or a scheme knows of its experiment, as `self.context`.

    Attributes
    ----------
    layout
        The model's grid, variables and levels.
    band
        This rank's part of the grid. `band.columns` are the numbers of its columns, `band.area`
        their shares of the whole area, and `len(band)` is how many it has.
    members
        The size of the ensemble.
    seed
        The setting `seed`.
    """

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
    form: "Observations | None" = None  # that table without rows

    def total(self, terms: ArrayLike) -> Floats:
        """The exact sum over the last axis and over all ranks, which all call this together.

        Parameters
        ----------
        terms
            Of (..., observation of the window) or (..., column of the band).

        Returns
        -------
        An array of (...), with the same bits on every rank and for any number of ranks.
        """
        if not np.ndim(terms):
            raise TypeError("total needs a term for each observation or column, not their sum")
        return totals(self.band.world, [Sums(terms)])[0][()]

    def random(self, window: "Window", purpose: str = "") -> np.random.Generator:
        """A generator that draws the same numbers on every rank, and new ones in each cycle.

        Parameters
        ----------
        window
            Of the cycle.
        purpose
            Any text. Two calls with the same text in one cycle give the same numbers.
        """
        return generator(self.seed, f"own {purpose}", window.cycle)

    def noise(self, window: "Window", purpose: str = "") -> Floats:
        """Standard normal numbers of (member, slot, column), which do not depend on the ranks.

        Parameters
        ----------
        window
            Of the cycle.
        purpose
            Any text. Two calls with the same text in one cycle give the same numbers.
        """
        shape = self.members, self.localization.vertical.layout.shape[0]
        columns = self.band.columns[window.piece]
        return normal_on_columns(self.seed, f"own noise {purpose}", window.cycle, shape, columns)

    def nearby(self, window: "Window") -> "Nearby":
        """The observations that reach the band, with their weights. All ranks call this together.

        Parameters
        ----------
        window
            With this rank's own observations.
        """
        from hpcda.filters.nearby import Nearby

        return Nearby(self, window)


class Component:
    switch: ClassVar[Switch]
    needs: ClassVar[tuple[Need, ...]] = ()
    context: Context

    def within(self, context: Context) -> Self:
        """A copy that is ready to take part in an experiment."""
        part = copy.copy(self)
        object.__setattr__(part, "context", context)  # it may be frozen
        guard(part)
        part.setup()
        return part

    def setup(self) -> None:
        """Make what depends on the `context`, such as a field on the band. It sends nothing."""

    def start(self) -> None:
        """Slow preparations, such as training. A resumed run calls `restore` instead."""

    def state(self) -> dict[str, Array]:
        """What a checkpoint must keep, and is the same on every rank: numbers or arrays by name."""
        return {}

    def band_state(self) -> dict[str, Array]:
        """What a checkpoint must keep of fields: arrays of (..., column of the band) by name."""
        return {}

    def restore(self, state: dict[str, Array]) -> None:
        """Take up what `state` and `band_state` returned, perhaps on other bands.

        Parameters
        ----------
        state
            The entries of both, as arrays.
        """
