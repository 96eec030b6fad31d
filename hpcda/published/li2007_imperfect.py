"""The thesis's self-tuning on an imperfect Lorenz-96. Its time step is a fifth of the paper's."""

from dataclasses import replace

from hpcda.published import li2009a_imperfect
from hpcda.published.li2009a_imperfect import cases_of

TABLES = [
    ("5.4", "noise", 4, 0.9, (1.11, 0.260), (1.108, 0.260), (1.103, 0.261, 1.003)),
    ("5.4", "noise", 20, 0.9, (1.20, 0.348), (1.205, 0.350), (1.204, 0.350, 0.998)),
    ("5.4", "noise", 100, 0.9, (1.40, 0.471), (1.398, 0.474), (1.370, 0.475, 1.028)),
    ("5.5", "bias", 1, 0.9, (1.35, 0.405), (1.332, 0.408), (1.379, 0.408, 0.952)),
    ("5.5", "bias", 3, 1.0, (1.80, 0.554), (1.658, 0.570), (1.718, 0.564, 0.948)),
    ("5.5", "bias", 5, 1.0, (2.20, 0.627), (1.946, 0.638), (2.075, 0.633, 0.900)),
]
TABLE_5_6 = {"5.5 bias 3": ((0.669, 0.813), (0.693, 0.727), (0.682, 0.744))}

EXPERIMENT = replace(
    li2009a_imperfect.EXPERIMENT,
    title="Self-tuning on an imperfect Lorenz-96, with a short time step",
    source="Li (2007), Tables 5.4 to 5.6",
    settings={**li2009a_imperfect.EXPERIMENT.settings, "model.step": 0.01},
    cases=cases_of(TABLES, TABLE_5_6),
)
