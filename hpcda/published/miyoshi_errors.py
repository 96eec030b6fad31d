"""What the errors of a perfect SPEEDY look like, and how they grow. The network is sparse."""

from hpcda.published.error_structure import error_structure
from hpcda.published.experiment import Case, Experiment
from hpcda.published.miyoshi_speedy import ensrf, var3d
from hpcda.published.shared_settings import adaptive

FIELDS = {"output.fields": True}
# The thesis gives these for 30 members, at one time.
CORRELATIONS = {
    "r(analysis error, spread)": 0.25,
    "r(background error, spread)": 0.18,
    "r(analysis error, background error)": 0.74,
    "r(analysis spread, background spread)": 0.96,
    "r(increment, background error)": 0.3,
}
TWO_DAYS = "r(analysis error, 2-day error)"

EXPERIMENT = Experiment(
    title="The structure and growth of errors on a perfect SPEEDY",
    source="Miyoshi (2005), §3.7",
    preset="speedy",
    settings={"cycles": 236},
    scored=112,
    further=error_structure,
    axis="analysis error in the energy norm (m/s)",
    cases=[
        Case(
            "EnSRF K10 L1",
            ensrf(10, 1.0) | FIELDS | {"output.members": True},
            {
                "energy error": 2.25,
                "energy spread": 4.85,
                "energy error at 5 days": None,
                "error doubles in days": 3.0,
                "spread doubles in days": 3.0,
                TWO_DAYS: 0.76,
                "r(E-dimension, explained), time means": -0.66,
                "r(E-dimension, explained), one time": -0.26,
                **dict.fromkeys(CORRELATIONS),
            },
            "our errors are four to five times smaller than his on this network, as in "
            "miyoshi-speedy, and the spread with them. The correlation of the E-dimension at one "
            "time varies from −0.25 to −0.40, and depends on a scaling of q that he does not give.",
        ),
        Case(
            "EnSRF K10 L1 adaptive",
            ensrf(10, 1.0) | adaptive("omb2", 1.0, 1.2),
            {"energy error": 2.425, "energy spread": 2.07},
            "the same. As in the thesis, the spread falls to about the error, which rises.",
        ),
        Case(
            "EnSRF K30 L3",
            ensrf(30, 3.0) | FIELDS,
            {"energy error": None, **CORRELATIONS, TWO_DAYS: 0.79},
        ),
        Case(
            "3DVAR",
            var3d("sparse", 2.0) | FIELDS,
            {"energy error": None, "r(increment, background error)": 0.3, TWO_DAYS: 0.74},
        ),
    ],
    orderings=[("EnSRF K10 L1", "3DVAR"), ("EnSRF K10 L1", "EnSRF K10 L1 adaptive")],
    tolerance=0.2,
    notes=[
        "The thesis takes most correlations at one arbitrary time, and ours are means over the "
        "last 112 cycles, so within 20 % counts as met. Forecasts start from every seventh "
        "analysis. The runs keep about 5 GB of fields."
    ],
)
