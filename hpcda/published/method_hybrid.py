"""Where the hybrid gain helps, and where it harms."""

from hpcda.published.experiment import Case, Experiment

EXPERIMENT = Experiment(
    title="The hybrid gain",
    source="After Penny (2014).",
    preset="lorenz96",
    settings={"localization.horizontal": 4.0, "inflation.multiplicative": 1.05, "cycles": 1200},
    scored=1000,
    cases=[
        *(
            Case(
                f"{size} members, hybrid {weight:g}",
                {"ensemble.size": size, "filter.hybrid": weight},
                {"rmse": None},
            )
            for size in (3, 10)
            for weight in (0.0, 0.2, 0.5)
        ),
        Case(
            "3 members, length 1",
            {"ensemble.size": 3, "localization.horizontal": 1.0},
            {"rmse": None},
        ),
    ],
    orderings=[("3 members, hybrid 0.5", "3 members, hybrid 0")],
    tolerance=None,
)
