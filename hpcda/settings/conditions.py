"""When a setting has an effect. The sections mark their settings with these."""

from hpcda.settings.declare import Only, choice_of

SPEEDY = choice_of("model.name", "speedy")
LORENZ96 = choice_of("model.name", "lorenz96")
EXTERNAL = choice_of("model.name", "external")
WRF = choice_of("model.name", "wrf")
PROGRAM = choice_of("model.name", "external", "wrf")
PYTHON_CLASS = Only("a model that is a Python class", lambda s: ":" in s.model.name)
OWN_MODEL = Only("a model of your own", lambda s: PROGRAM.test(s) or PYTHON_CLASS.test(s))
OFFLINE = Only("`hpcda analyse`", lambda s: s.model.name == "none")
ANY_GRID = Only(
    "a model of your own, and `hpcda analyse`", lambda s: OWN_MODEL.test(s) or OFFLINE.test(s)
)
CYCLING = Only("a cycle, and not to `hpcda analyse`", lambda s: not OFFLINE.test(s))
IN_FILES = Only(
    "`hpcda analyse`, external models and WRF", lambda s: OFFLINE.test(s) or PROGRAM.test(s)
)
LEVELS = Only(
    "a model on the Earth", lambda s: s.model.name != "lorenz96" and s.model.grid != "ring"
)
DRAWN = Only("a first ensemble that is not in members.files", lambda s: not s.members.files)
TWIN = Only("twin experiments", lambda s: s.observations.files is None)
REAL = Only("real observations", lambda s: s.observations.files is not None)
IN_GRID_POINTS = Only(
    'a ring, or localization.unit = "grid"',
    lambda s: not LEVELS.test(s) or s.localization.unit == "grid",
)
TAPERED_LEVELS = choice_of("localization.levels", "tapered")
FROM_TEMPLATE = Only(
    'a program\'s model.template, with ensemble.initial = "balanced" or "differences"',
    lambda s: IN_FILES.test(s) and s.ensemble.initial in ("balanced", "differences"),
)
PERTURBED = Only(
    'ensemble.initial = "noise", "3dvar" or "balanced", unless that perturbs model.template',
    lambda s: s.ensemble.initial != "climatology" and not FROM_TEMPLATE.test(s),
)
BOUNDED = Only("WRF with lateral boundaries", lambda s: WRF.test(s) and s.model.lateral_boundaries)
STATED_B = choice_of("filter.covariance", "stated")
STATED = Only(
    'filter.covariance = "stated", ensemble.initial = "balanced", and perturbed boundaries',
    lambda s: (
        STATED_B.test(s)
        or s.ensemble.initial == "balanced"
        or (BOUNDED.test(s) and s.ensemble.boundary_spread > 0)
    ),
)
TRAINED = Only(
    "3DVAR with NMC statistics, the hybrid, and first ensembles drawn from them",
    lambda s: (
        ((s.filter.name == "3dvar" or s.filter.hybrid > 0) and s.filter.covariance == "nmc")
        or s.ensemble.initial == "3dvar"
    ),
)
FROM_A_GUESS = Only(
    "a first ensemble round a guess",
    lambda s: s.ensemble.initial != "climatology" or s.ensemble.first_guess,
)
