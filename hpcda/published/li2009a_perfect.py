"""Inflation and observation errors estimated together, on a perfect Lorenz-96."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import LI_RING, adaptive, assumed_variance, constant

OMB, AMB = adaptive("omb2", 0.9, 1.2), adaptive("amb-omb", 0.9, 1.2)

EXPERIMENT = Experiment(
    title="Self-tuning on a perfect Lorenz-96",
    source="Li, Kalnay and Miyoshi (2009a), §4.1 and Tables I to III",
    preset="lorenz96",
    settings=LI_RING,
    scored=1000,
    notes=[
        "AMB×OMB settles near 1.025 here, a little below the best factor. Its raw estimates are "
        "skewed, so the limits cut more from above than from below."
    ],
    cases=[
        Case("I constant", constant(1.046), {"rmse": 0.201}),
        Case("I OMB²", OMB, {"rmse": 0.202, "inflation": 1.044}),
        Case("I AMB×OMB", AMB, {"rmse": 0.202, "inflation": 1.042}),
        Case("II OMB², R 0.25", OMB | assumed_variance(0.25), {"rmse": 0.265, "inflation": 1.2}),
        Case("II AMB×OMB, R 0.25", AMB | assumed_variance(0.25), {"rmse": 0.262, "inflation": 1.2}),
        Case("II OMB², R 4", OMB | assumed_variance(4), {"rmse": 1.635, "inflation": 1.021}),
        Case("II AMB×OMB, R 4", AMB | assumed_variance(4), {"rmse": 1.523, "inflation": 1.033}),
        *(
            Case(
                f"III {name}, from R {first}",
                method | assumed_variance(first, True),
                {"rmse": rmse, "inflation": factor, "variance": variance},
            )
            for name, method, first, rmse, factor, variance in [
                ("OMB²", OMB, 0.25, 0.208, 1.046, 1.002),
                ("AMB×OMB", AMB, 0.25, 0.205, 1.043, 1.003),
                ("OMB²", OMB, 4, 0.202, 1.046, 1.000),
                ("AMB×OMB", AMB, 4, 0.203, 1.043, 1.000),
            ]
        ),
        *(
            Case(
                f"§4.1.2 {name}, R 0.25, no limit",
                adaptive(method, 0.9) | assumed_variance(0.25),
                {"rmse": rmse, "inflation": factor},
            )
            for name, method, rmse, factor in [
                ("OMB²", "omb2", 0.80, 8.70),
                ("AMB×OMB", "amb-omb", 0.79, 7.81),
            ]
        ),
        Case(
            "§4.1.3 too little inflation",
            constant(1.01) | assumed_variance(0.25, True),
            {"variance": 10.33},
        ),
    ],
)
