"""Settings that between them use every filter and scheme, to test ranks and resuming with."""

from support import TINY

RING = {"model.name": "lorenz96", "model.sites": 27}
SEVEN = RING | {"ensemble.size": 7}
BIASED = SEVEN | {"truth.bias": 1.0, "truth.noise": 0.5}
STAND_IN = TINY | {"truth.name": "stand-in"}
BY_LATITUDE = {"model.truncation": 10, "ensemble.size": 6} | {
    "localization.by_latitude": {"0": 1500.0, "52.5": 700.0}
}
CORRELATED = {
    "network": "sparse",
    "platform_shares": {"sonde": 0.7},
    "planted_correlations": {"sonde": 0.5},
    "correlations": {"sonde": 0.5},
}

COMBINATIONS = {
    "omb2 and errors": SEVEN | {"inflation.adaptive": "omb2", "observations.estimate_errors": True},
    "amb-omb, ensrf": SEVEN | {"inflation.adaptive": "amb-omb", "filter.name": "ensrf"},
    "lekf": SEVEN
    | {
        "filter": {"name": "lekf", "averaging": 2},
        "inflation": {"enhanced": True, "adaptive": "local"},
    },
    "auto": SEVEN
    | {"localization": {"horizontal": "auto", "memory": 2}, "inflation.adaptive": "local"},
    "kalman": RING | {"filter.name": "kalman", "inflation.adaptive": "omb2"},
    "3dvar members": SEVEN | {"filter": {"name": "3dvar", "covariance": "first-ensemble"}},
    "ddsm": BIASED
    | {"model_error.name": "ddsm", "inflation.additive": 0.1, "inflation.adaptive": "local"},
    "simplified": BIASED | {"model_error.name": "simplified-ddsm", "ensemble.mixed_physics": True},
    "ldm": BIASED | {"model_error.name": "ldm", "ensemble.initial": "noise"},
    "augmented": BIASED
    | {"model_error": {"name": "augmented", "form": "III"}, "inflation.seeding": 0.01},
    "bias ensemble": BIASED | {"model_error.name": "bias-ensemble", "filter.name": "ensrf"},
    "4D": SEVEN
    | {
        "observations": {"times": "spread", "passive_share": 0.3},
        "filter.four_dimensional": True,
        "inflation.additive": 0.1,
    },
    "4D 3dvar": SEVEN
    | {
        "observations.times": "spread",
        "filter": {"name": "3dvar", "covariance": "ensemble", "four_dimensional": True},
    },
    "through time": SEVEN
    | {
        "filter": {"smoother_lag": 2, "iterations": 3, "iteration_noise": 0.1, "incremental": True},
        "estimation.parameters.forcing": {"start": 7.0, "spread": 0.5, "least": 0.0},
        "inflation.adaptive": "local",
    },
    "hybrid, ddsm, passes": BIASED
    | {"filter": {"hybrid": 0.3, "iterations": 2}, "model_error.name": "simplified-ddsm"},
    "globe: through time": TINY
    | {
        "filter": {"smoother_lag": 2, "incremental": True, "four_dimensional": True},
        "estimation.parameters.surface.sea_drag": {"start": 1e-3, "spread": 1e-4, "least": 0.0},
        "observations.times": "spread",
    },
    "biased observations": SEVEN
    | {
        "observations": {
            "platform_shares": {"a": 0.3, "b": 0.3},
            "planted_biases": [{"platform": "a", "constant": 1.0}],
            "planted_gross_share": 0.1,
            "bias_predictors": {"a": ["constant", "site", "station"], "b": ["background"]},
        }
    },
    "globe: correlated, huber, log": TINY
    | {
        "observations": CORRELATED | {"huber": 1.0},
        "filter.transforms.q": 1e-4,
        "inflation.rtps": 0.5,
    },
    "globe: correlated, ensrf": TINY | {"observations": CORRELATED, "filter.name": "ensrf"},
    "globe: local, ensrf": TINY
    | {"inflation": {"adaptive": "local", "seeding": 0.01}, "filter.name": "ensrf"},
    "globe: lekf": TINY
    | {"filter": {"name": "lekf", "averaging": 1500}, "inflation.enhanced": True},
    "globe: modes": TINY
    | {
        "localization": {"vertical": 0.5, "vertical_modes": 3},
        "observations.errors.layer_temperature": 0.5,
        "inflation": {"adaptive": "local", "rtps": 0.3},
    },
    "globe: auto, ensrf": TINY | {"localization.horizontal": "auto", "filter.name": "ensrf"},
    "globe: by latitude, ensrf": BY_LATITUDE | {"filter.name": "ensrf"},
    "globe: by latitude, lekf": BY_LATITUDE
    | {"filter.name": "lekf", "inflation": {"enhanced": True, "adaptive": "local"}},
    "globe: 3dvar": {
        "model.truncation": 10,
        "ensemble.size": 3,
        "filter": {"name": "3dvar", "covariance": "ensemble"},
    },
    "globe: ddsm": STAND_IN
    | {"model_error.name": "ddsm", "inflation.additive": 0.2, "ensemble.mixed_physics": True},
    "globe: ldm": STAND_IN | {"model_error.name": "ldm", "observations.estimate_errors": True},
    "globe: low-order": STAND_IN | {"model_error.name": "low-order"},
    "globe: augmented": STAND_IN
    | {"model_error.name": "augmented", "inflation.additive": 0.1, "output.members": True},
}
