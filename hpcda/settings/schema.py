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
LOCALIZED = choice_of("filter.name", "letkf", "ensrf")
ENSEMBLE = choice_of("filter.name", "letkf", "ensrf")

Positive = Annotated[float, Field(gt=0)]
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
    size: int = setting(20, "the number of members", ge=2)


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
    assumed_error_factor: float = setting(
        1.0, "the filter is told this multiple of the standard deviations", ge=1e-6, le=1e6
    )
    gross_error_limit: Length = setting(
        5.0, "reject an innovation beyond so many of its own standard deviations; inf keeps all"
    )
    height_mismatch_limit: Length = setting(
        500.0, "reject a surface report so many metres above or below the model's ground", REAL
    )


class Filter(Section):
    name: Literal["letkf", "ensrf", "none"] = setting(
        "letkf", 'the analysis; "none" is a free run, scored all the same'
    )


class Localization(Section):
    taper: Literal["gaspari-cohn", "gaussian", "cutoff"] = setting(
        "gaspari-cohn", "the first two end at 3.65 lengths, the last at one", LOCALIZED
    )
    horizontal: Length = setting(
        500.0, "the length: km along the great circle, or grid points for Lorenz-96", LOCALIZED
    )
    vertical: Length = setting(
        float("inf"), "the length in ln(sigma); inf turns it off", LOCALIZED, LEVELS, Off
    )


class Inflation(Section):
    multiplicative: float = setting(
        1.0, "multiplies the background covariance; 1 is none", ENSEMBLE, Off, gt=0, le=1000
    )
    rtpp: float = setting(0.0, "relaxation to the prior perturbations", ENSEMBLE, Off, ge=0, le=1)
    rtps: float = setting(0.0, "relaxation to the prior spread", ENSEMBLE, Off, ge=0, le=2)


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
    observations: Observations = Observations()
    filter: Filter = Filter()
    localization: Localization = Localization()
    inflation: Inflation = Inflation()
    output: Output = Output()
