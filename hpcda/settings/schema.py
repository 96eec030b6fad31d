"""Every setting, with its type, limits, meaning, and the methods to which it applies.

Defaults are the neutral values. The presets hold the tuned ones.
"""

from typing import Annotated, Literal

from pydantic import Field

from hpcda.settings.declare import File, Names, Off, Only, Section, Time, choice_of, setting

SPEEDY = choice_of("model.name", "speedy")
LORENZ96 = choice_of("model.name", "lorenz96")
LEVELS = Only("a model with levels", lambda s: s.model.name != "lorenz96")
TWIN = Only("twin experiments", lambda s: s.observations.files is None)
REAL = Only("real observations", lambda s: s.observations.files is not None)
ENSEMBLE = choice_of("filter.name", "letkf", "ensrf", "lekf")
LOCALIZED = ENSEMBLE
INFLATED = choice_of("filter.name", "letkf", "ensrf", "lekf", "kalman")
ASSIMILATING = Only("a filter", lambda s: s.filter.name != "none")
SIZED = Only("filters other than kalman", lambda s: s.filter.name != "kalman")
LEKF = choice_of("filter.name", "lekf")
VAR3D = choice_of("filter.name", "3dvar")
IN_GRID_POINTS = Only(
    'Lorenz-96, or localization.unit = "grid"',
    lambda s: s.model.name == "lorenz96" or s.localization.unit == "grid",
)
TAPERED_LEVELS = choice_of("localization.levels", "tapered")
ADAPTIVE = choice_of("inflation.adaptive", "omb2", "amb-omb", "local")
SMOOTHED = Only(
    'adaptive = "omb2" or "amb-omb", and estimate_errors',
    lambda s: s.inflation.adaptive in ("omb2", "amb-omb") or s.observations.estimate_errors,
)
PERTURBED = choice_of("ensemble.initial", "noise", "3dvar")
TRAINED = Only(
    "3DVAR with NMC statistics, and first ensembles drawn from them",
    lambda s: (
        (s.filter.name, s.filter.covariance) == ("3dvar", "nmc") or s.ensemble.initial == "3dvar"
    ),
)
FROM_A_GUESS = Only(
    "a first ensemble round a guess",
    lambda s: s.ensemble.initial != "climatology" or s.ensemble.first_guess,
)
LEARNED = Only(
    "additive inflation and the trained treatments of model error",
    lambda s: (
        s.inflation.additive > 0 or s.model_error.name not in ("none", "ddsm", "simplified-ddsm")
    ),
)
DEE_DA_SILVA = choice_of("model_error.name", "ddsm", "simplified-ddsm")
LOW_ORDER = choice_of("model_error.name", "low-order")

Length = Annotated[float, Field(gt=0, allow_inf_nan=True)]
Error = Annotated[float, Field(ge=1e-12, allow_inf_nan=True)]


class Model(Section):
    name: Literal["speedy", "lorenz96"] = setting("speedy", "the forecast model")
    boundary: str | None = setting(
        None, "a NetCDF file of surface climatology, in place of the embedded one", SPEEDY, File
    )
    truncation: int = setting(30, "the highest total wavenumber", SPEEDY, ge=10, le=106)
    time_step_minutes: float | None = setting(
        None, "the longest time step; by default 40 at T30, and less above", SPEEDY, ge=1, le=360
    )
    parameters: dict[str, Annotated[float, Field(ge=0, le=1e30)]] = setting(
        {},
        "physical parameters, such as convection.threshold = 0.85; see docs/model.md",
        SPEEDY,
        Off,
    )
    sites: int = setting(40, "points on the ring", LORENZ96, ge=4, le=10**7)
    forcing: float = setting(8.0, "F", LORENZ96)
    step: float = setting(0.05, "the longest time step; 0.05 is 6 hours", LORENZ96, ge=1e-5)


class Ensemble(Section):
    size: int = setting(1, "the number of members; 3DVAR needs only one", SIZED, ge=1)
    initial: Literal["climatology", "noise", "3dvar"] = setting(
        "climatology", "unrelated states, or a guess plus white noise or noise from 3DVAR's B"
    )
    initial_spread: float = setting(
        1.0,
        "round a guess: a multiple of the climate's, of typical observation errors, or of B's",
        FROM_A_GUESS,
        ge=0,
        le=1000,
    )
    initial_lag_hours: float = setting(
        6.0, "the guess is the truth of so much later", PERTURBED, TWIN, ge=0, le=8760
    )
    first_guess: Names | None = setting(
        None, "a reanalysis, whose state at the start is the guess", SPEEDY, File
    )
    mixed_physics: bool = setting(False, "give each member its own physical parameters", SIZED, Off)


class Truth(Section):
    name: Literal["model", "stand-in"] = setting(
        "model",
        "a run of the model itself, or of a finer and different one",
        SPEEDY,
        TWIN,
        Only("a truth without files", lambda s: not s.truth.files),
        Off,
    )
    files: Names | None = setting(
        None, "a reanalysis in NetCDF or GRIB, to observe and to score against", SPEEDY, File
    )
    bias: float = setting(
        0.0, "α of an extra tendency 1.6 α sin(2π i/n)", LORENZ96, Off, ge=-100, le=100
    )
    noise: float = setting(
        0.0, "the variance of noise in the tendency", LORENZ96, Off, ge=0, le=1e4
    )


class Observations(Section):
    network: str = setting(
        "dense",
        "dense, sparse, land, realistic or a CSV of stations; for Lorenz-96 all or half",
        TWIN,
        File,
    )
    errors: dict[str, Error] = setting(
        {}, "standard deviations of the simulated errors, in SI units; inf is unobserved", TWIN
    )
    files: Names | None = setting(
        None, "real observations, in place of a simulated network; wildcards work", LEVELS, File
    )
    error_table: str | None = setting(
        None, "a CSV of errors for files that have none, in place of the embedded one", REAL, File
    )
    assumed_error_factor: float = setting(
        1.0, "the filter is told this multiple of the standard deviations", ge=1e-6, le=1e6
    )
    estimate_errors: bool = setting(
        False, "estimate each platform's and variable's error while cycling", ASSIMILATING, Off
    )
    gross_error_limit: Length = setting(
        5.0, "reject an innovation beyond so many of its own standard deviations; inf keeps all"
    )
    height_mismatch_limit: Length = setting(
        500.0, "reject a surface report so many metres above or below the model's ground", REAL
    )


class Filter(Section):
    name: Literal["letkf", "ensrf", "lekf", "3dvar", "kalman", "none"] = setting(
        "letkf", 'the analysis; "none" is a free run, scored all the same'
    )
    averaging: float = setting(
        0.0,
        "average the patches centred within this distance, in the localisation's unit",
        LEKF,
        Off,
        ge=0,
        le=3000,
    )
    covariance: Literal["nmc", "first-ensemble", "ensemble"] = setting(
        "nmc", "where B comes from: training, the first background, or the latest", VAR3D
    )
    statistics: str | None = setting(
        None, "a file from `hpcda train 3dvar`; without one the run trains its own", TRAINED, File
    )
    scale: float = setting(1.0, "multiplies B's standard deviations", VAR3D, gt=0, le=1000)
    deviations: Literal["level", "zonal", "full"] = setting(
        "level", "they vary by level, by latitude too, or by point", VAR3D, LEVELS
    )


class Localization(Section):
    taper: Literal["gaspari-cohn", "gaussian", "cutoff"] = setting(
        "gaspari-cohn", "the first two end at 3.65 lengths, the last at one", LOCALIZED
    )
    horizontal: Length = setting(
        500.0, "the length: km along the great circle, or grid points for Lorenz-96", LOCALIZED
    )
    unit: Literal["km", "grid"] = setting(
        "km", "of the length: km, or grid points", LOCALIZED, LEVELS
    )
    patch: Length = setting(
        float("inf"),
        "no weight outside a square of this half-width",
        LOCALIZED,
        IN_GRID_POINTS,
        Off,
    )
    levels: Literal["tapered", "independent", "adjacent"] = setting(
        "tapered",
        "an observation reaches by the taper, its own level, or the next ones too",
        LOCALIZED,
        LEVELS,
    )
    vertical: Length = setting(
        float("inf"),
        "the length in ln(sigma); inf turns it off",
        LOCALIZED,
        LEVELS,
        TAPERED_LEVELS,
        Off,
    )
    surface_pressure: Literal["ground", "lowest", "everywhere"] = setting(
        "ground",
        "ps lies at sigma 1; on the lowest level; or there, but its reports reach all",
        LOCALIZED,
        LEVELS,
    )


class Inflation(Section):
    multiplicative: float = setting(
        1.0,
        "multiplies the background covariance; 1 is none; an adaptive factor starts from it",
        INFLATED,
        Off,
        gt=0,
        le=1000,
    )
    rtpp: float = setting(0.0, "relaxation to the prior perturbations", ENSEMBLE, Off, ge=0, le=1)
    rtps: float = setting(0.0, "relaxation to the prior spread", ENSEMBLE, Off, ge=0, le=2)
    additive: float = setting(
        0.0, "adds this multiple of six-hour tendencies to the members", ENSEMBLE, Off, ge=0, le=100
    )
    adaptive: Literal["none", "omb2", "amb-omb", "local"] = setting(
        "none", "estimate the factor while cycling: one for all points, or a field", INFLATED, Off
    )
    minimum: float = setting(
        1.0, "of the raw estimate, or of the local factors", ADAPTIVE, gt=0, le=1000
    )
    maximum: Length = setting(10.0, "likewise", ADAPTIVE)
    forgetting: float = setting(
        1.03, "estimates remember about 1/(this - 1) cycles", SMOOTHED, ge=1, le=2
    )
    local_deviation: float = setting(
        0.04,
        "the prior uncertainty of a local factor; more lets it move faster",
        choice_of("inflation.adaptive", "local"),
        gt=0,
        le=10,
    )
    enhanced: bool = setting(False, "apply the factor as enhanced variance inflation", LEKF, Off)
    seeding: float = setting(
        0.0,
        "white noise for the analysis, as a share of the observation errors",
        ENSEMBLE,
        Off,
        ge=0,
        le=10,
    )


class ModelError(Section):
    name: Literal[
        "none",
        "ddsm",
        "simplified-ddsm",
        "ldm",
        "low-order",
        "constant",
        "augmented",
        "bias-ensemble",
    ] = setting("none", "how the model's bias is estimated and removed", ASSIMILATING, Off)
    alpha: float = setting(
        0.5,
        "the bias's error covariance, as a share of the background's",
        DEE_DA_SILVA,
        ge=0,
        le=10,
    )
    damping: float = setting(
        0.9, "the share of the bias that is kept from cycle to cycle", DEE_DA_SILVA, ge=0, le=1
    )
    eofs: int = setting(2, "patterns beside the mean error", LOW_ORDER, ge=0, le=4)
    growth: float = setting(
        1.0,
        "of the coefficients' variance in a cycle; more follows changes faster",
        LOW_ORDER,
        ge=0,
        le=1e6,
    )
    form: Literal["I", "II", "III"] = setting(
        "I",
        "the bias is added in each forecast, shifts the attractor, or both",
        choice_of("model_error.name", "augmented"),
    )
    bias_spread: float = setting(
        0.05,
        "of the members' biases, as a multiple of six-hour tendencies",
        choice_of("model_error.name", "augmented", "bias-ensemble"),
        gt=0,
        le=10,
    )
    statistics: str | None = setting(
        None,
        "a file from `hpcda train model-error`; without one the run trains its own",
        LEARNED,
        File,
    )
    training_files: Names | None = setting(
        None,
        "a reanalysis to train on; by default the truth before the start",
        SPEEDY,
        LEARNED,
        File,
    )


class Output(Section):
    members: bool = setting(False, "write every member, not only the mean and spread")
    fields: bool = setting(True, "write the background, the analysis and the truth")
    departures: bool = setting(True, "write every observation, and what became of it")
    precision: Literal["single", "double"] = setting("single", "of the fields in files")
    checkpoint_every: int = setting(4, "cycles; 0 is only at the end, or when stopped", ge=0)


class Settings(Section):
    start: Time | None = setting(
        None, "the time of the first ensemble; the first analysis is one window later"
    )
    cycles: int | None = setting(
        None, "analyses to make; with real observations both follow from the data", ge=1, le=10**7
    )
    window_hours: float = setting(
        6.0, "between analyses; a window is (t - half, t + half]", ge=1 / 60, le=8760
    )
    seed: int = setting(0, "of all random numbers", ge=0, lt=2**63)
    model: Model = Model()
    ensemble: Ensemble = Ensemble()
    truth: Truth = Truth()
    observations: Observations = Observations()
    filter: Filter = Filter()
    localization: Localization = Localization()
    inflation: Inflation = Inflation()
    model_error: ModelError = ModelError()
    output: Output = Output()
