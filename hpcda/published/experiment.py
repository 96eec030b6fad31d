"""The vocabulary in which published experiments are written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hpcda.io.runs import Run

SEEDS = (1, 2, 3, 4, 5)  # fixed before any experiment was run


class Case(NamedTuple):
    label: str
    settings: Mapping[str, Any]
    # By measure: "rmse", "spread", "inflation", "variance" or another in measures.py. None is a
    # figure of ours for which the paper gives no number.
    published: Mapping[str, float | None]
    note: str = ""  # why ours differs, where it does
    baseline: str = ""  # a label; "reduction" is in per cent of that case's first measure


@dataclass(frozen=True)
class Experiment:
    title: str
    source: str
    preset: str
    settings: Mapping[str, Any]  # shared by the cases
    scored: int  # so many cycles at the end
    cases: Sequence[Case]
    orderings: Sequence[Sequence[str]] = ()  # the labels of cases, from the least error up
    # How far from the published figure counts as met. None leaves the verdict to the orderings,
    # where our set-up can only resemble the paper's.
    tolerance: float | None = 0.10
    takes_reanalysis: bool = False
    notes: Sequence[str] = ()
    # Further measures of a finished run and its scored cycles, such as those that need forecasts.
    further: Callable[[Run, int], Mapping[str, float]] | None = None
    axis: str = ""  # of the figure, if the cases' first measure is not an analysis's RMSE

    @property
    def seeds(self) -> int:
        return 3 if self.preset == "lorenz96" else 1
