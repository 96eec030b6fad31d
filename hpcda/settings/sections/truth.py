"""[truth]: what a twin experiment observes, and what scores are taken against."""

from typing import Any, Literal

from pydantic import field_validator

from hpcda.settings.conditions import LORENZ96, SPEEDY, TWIN, WRF
from hpcda.settings.declare import File, Names, Off, Only, Section, choices, setting
from hpcda.settings.own_classes import names_a_class, word_or_class
from hpcda.settings.sections.model import Options, Physics

OWN_TRUTH = Only("a truth that is a Python class", lambda s: names_a_class(s.truth.name))
BUILT_IN = Only("a truth from the model itself", lambda s: not OWN_TRUTH.test(s))


class Truth(Section):
    name: Literal["model", "stand-in"] = setting(
        "model",
        'a run of the model itself, of a finer and different one, or of "package.module:Class"',
        Only(
            f"{SPEEDY.when}, unless it names a class", lambda s: SPEEDY.test(s) or OWN_TRUTH.test(s)
        ),
        TWIN,
        Only("a truth without files", lambda s: not s.truth.files),
        Off,
    )
    path: str | None = setting(
        None, "the module's folder; by default this file's, or the working one", OWN_TRUTH, File
    )
    options: Options = setting({}, "the arguments of the class", OWN_TRUTH, Off)
    physics: Physics = setting(
        {},
        "the truth's own choices in WRF's namelist: { cu_physics = 2 }",
        WRF,
        TWIN,
        BUILT_IN,
        Off,
    )
    files: Names | None = setting(
        None, "a reanalysis in NetCDF or GRIB, to observe and to score against", SPEEDY, File
    )
    bias: float = setting(
        0.0, "α of an extra tendency 1.6 α sin(2π i/n)", LORENZ96, BUILT_IN, Off, ge=-100, le=100
    )
    noise: float = setting(
        0.0, "the variance of noise in the tendency", LORENZ96, BUILT_IN, Off, ge=0, le=1e4
    )

    @field_validator("name", mode="wrap")
    @classmethod
    def _or_a_class(cls, name: Any, _: Any) -> str:
        return word_or_class(name, choices(cls.model_fields["name"]))
