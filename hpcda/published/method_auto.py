"""The length that the ensemble gives, beside fixed ones, for two sizes of the ensemble."""

from collections.abc import Sequence

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import NEAR_THE_TRUTH, Settings, constant


def cases(size: int, lengths: Sequence[float], more: Settings) -> list[Case]:
    return [
        Case(
            f"K{size} {length}",
            {"ensemble.size": size, "localization.horizontal": length} | more,
            {"rmse": None},
        )
        for length in ("auto", *lengths)
    ]


EXPERIMENT = Experiment(
    title="The length from the ensemble, on Lorenz-96",
    source="Ménétrier et al. (2015)",
    preset="lorenz96",
    settings=NEAR_THE_TRUTH,
    scored=800,
    cases=[*cases(10, (3, 4, 6, 8), constant(1.05)), *cases(20, (4, 8, 12, 20), constant(1.03))],
)
