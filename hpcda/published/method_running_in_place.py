"""SPEEDY's spin-up from two kinds of climatological start."""

import numpy as np

from hpcda.io.runs import Run
from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import COARSE
from hpcda.variables import Z500

LIMITS = {f"cycles until Z500 stays within {meters} m": meters for meters in (10, 5)}
STARTS = {
    # The guess is the truth of a month later, and so as good as any state of the climate.
    "one state and noise": {"ensemble.initial": "noise", "ensemble.initial_lag_hours": 720.0},
    "unrelated states": {},
}
PASSES = {"iterations": 8, "iteration_cycles": 8, "iteration_gain": 0.02, "iteration_noise": 1.0}


def spin_up(run: Run, scored: int) -> dict[str, float]:
    scores = run.scores
    errors = scores.rmse[(scores.stage == "analysis") & (scores.variable == Z500.name)].to_numpy()
    worst = np.maximum.accumulate(errors[::-1])  # from each cycle on
    return {
        name: 1 + int(np.count_nonzero(worst > limit)) if worst[0] <= limit else np.inf
        for name, limit in LIMITS.items()
    }


EXPERIMENT = Experiment(
    title="Running in place",
    source="After Kalnay and Yang (2010).",
    preset="speedy",
    settings=COARSE | {"cycles": 56},
    scored=8,
    cases=[
        Case(f"{start}, {way}", settings | more, dict.fromkeys((*LIMITS, "rmse")))
        for start, settings in STARTS.items()
        for way, more in (("one pass", {}), ("in place", {"filter": PASSES}))
    ],
    orderings=[(f"{start}, in place", f"{start}, one pass") for start in STARTS],
    tolerance=None,
    further=spin_up,
    axis=next(iter(LIMITS)),
)
