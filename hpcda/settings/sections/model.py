"""[model]: the forecast model."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from hpcda.settings.conditions import (
    ANY_GRID,
    EXTERNAL,
    LORENZ96,
    PROGRAM,
    PYTHON_CLASS,
    SPEEDY,
    WRF,
)
from hpcda.settings.declare import File, Length, Off, Section, setting
from hpcda.settings.own_classes import names_a_class, storable, word_or_class

NAMES = ("speedy", "lorenz96", "wrf", "external", "none")


def _as_arguments(words: Any) -> Any:
    if not isinstance(words, list) or not words:
        raise ValueError(
            'should be a list of arguments, such as ["./model", "{input}", "{output}"]'
        )
    return [str(word) if type(word) in (int, float) else word for word in words]


def _as_templates(names: Any) -> Any:
    listed = names if isinstance(names, list) else [names]
    if not listed or not all(isinstance(name, str) for name in listed):
        raise ValueError(
            'should name a file, or for nests a list: ["wrfinput_d01", "wrfinput_d02"]'
        )
    return names


def _as_namelist_value(value: Any) -> Any:
    listed = value if isinstance(value, list) else [value]
    if not listed or not all(isinstance(item, int | float) for item in listed):
        raise ValueError("should have numbers, true or false, or lists with one for each domain")
    return value


def _as_scheme(entry: Any) -> Any:
    kinds = {"name": str, "options": dict, "path": str}
    sound = isinstance(entry, dict) and all(type(v) is kinds.get(k) for k, v in entry.items())
    if not sound or not names_a_class(entry.get("name")):
        raise ValueError('should hold Schemes, or tables such as { name = "my_schemes:Stretch" }')
    return storable({key: entry[key] for key in kinds if key in entry})


Options = dict[str, Annotated[Any, AfterValidator(storable)]]
Physics = dict[str, Annotated[Any, AfterValidator(_as_namelist_value)]]
OwnScheme = Annotated[Any, AfterValidator(_as_scheme)]


class Model(Section):
    name: Annotated[str, AfterValidator(lambda name: word_or_class(name, NAMES))] = setting(
        "speedy",
        'speedy, lorenz96, wrf, external, or "package.module:Class"; `hpcda analyse` has none',
    )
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
    temperature_spline: bool = setting(
        False,
        "observe T on a cubic spline through the levels, which rounds the tropopause",
        SPEEDY,
        Off,
    )
    sites: int = setting(40, "points on the ring", LORENZ96, ge=4, le=10**7)
    forcing: float = setting(8.0, "F", LORENZ96)
    step: float = setting(0.05, "the longest time step; 0.05 is 6 hours", LORENZ96, ge=1e-5)
    grid: Literal["ring", "earth"] | None = setting(
        None, "where the model lives; it is found from the model or the members", ANY_GRID
    )
    path: str | None = setting(
        None, "the module's folder; by default this file's, or the working one", PYTHON_CLASS, File
    )
    options: Options = setting({}, "the arguments of the class", PYTHON_CLASS, Off)
    command: Annotated[list[str], BeforeValidator(_as_arguments)] | None = setting(
        None,
        "the program and its arguments, which may have {input}, {output}, {start}, {end}, {hours}, "
        "{seconds} and {member}",
        PROGRAM,
    )
    timeout_seconds: Length = setting(math.inf, "the limit on one run of the program", PROGRAM, Off)
    check_times: bool = setting(
        True, "refuse a first member or an output that is not for the time asked", EXTERNAL, Off
    )
    template: Annotated[str | list[str], PlainValidator(_as_templates)] | None = setting(
        None,
        "a state in the program's format, by default the first member; for WRF's nests, a list",
        PROGRAM,
        File,
    )
    spin_up_days: float = setting(
        0.0,
        "first states are the template plus noise, run for so long",
        EXTERNAL,
        Off,
        ge=0,
        le=1e4,
    )
    namelist: str | None = setting(None, "WRF's namelist; by default namelist.input", WRF, File)
    lateral_boundaries: str | None = setting(
        None, "the boundary file from real.exe; by default wrfbdy_d01", WRF, File
    )
    tables: str | None = setting(
        None, "the folder of WRF's tables; by default that of wrf.exe", WRF, File
    )
    physics: list[Physics] = setting(
        [], "namelist choices that are dealt out to the members: [{ cu_physics = 1 }]", WRF, Off
    )
