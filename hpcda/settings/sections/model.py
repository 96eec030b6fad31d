"""[model]: the forecast model."""

import math
import re
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import AfterValidator, BeforeValidator, Field

from hpcda.settings.conditions import EXTERNAL, LORENZ96, OWN_MODEL, PYTHON_CLASS, SPEEDY
from hpcda.settings.declare import File, Length, Off, Section, setting

NAMES = ("speedy", "lorenz96", "external", "none")
CLASS = r"\w+(\.\w+)*(?<!\.py):\w+"


def _as_model(name: str) -> str:
    if name not in NAMES and not re.fullmatch(CLASS, name):
        raise ValueError(
            "should be 'speedy', 'lorenz96', 'external', or a class as 'package.module:Class', "
            "with no folder and no .py"
        )
    return name


def _as_arguments(words: Any) -> Any:
    if not isinstance(words, list) or not words:
        raise ValueError(
            'should be a list of arguments, such as ["./model", "{input}", "{output}"]'
        )
    return [str(word) if type(word) in (int, float) else word for word in words]


def _storable(value: Any) -> Any:
    try:
        tomli_w.dumps({"value": value})
    except TypeError:
        raise ValueError("should be something that TOML can hold") from None
    return value


def _as_scheme(entry: Any) -> Any:
    kinds = {"name": str, "options": dict, "path": str}
    sound = isinstance(entry, dict) and all(type(v) is kinds.get(k) for k, v in entry.items())
    if not sound or not re.fullmatch(CLASS, entry.get("name", "")):
        raise ValueError('should hold Schemes, or tables such as { name = "my_schemes:Stretch" }')
    return _storable({key: entry[key] for key in kinds if key in entry})


OwnScheme = Annotated[Any, AfterValidator(_as_scheme)]


class Model(Section):
    name: Annotated[str, AfterValidator(_as_model)] = setting(
        "speedy", 'speedy, lorenz96, external, or "package.module:Class"; `hpcda analyse` has none'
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
    sites: int = setting(40, "points on the ring", LORENZ96, ge=4, le=10**7)
    forcing: float = setting(8.0, "F", LORENZ96)
    step: float = setting(0.05, "the longest time step; 0.05 is 6 hours", LORENZ96, ge=1e-5)
    grid: Literal["ring", "earth"] | None = setting(
        None, "where the model lives; it is found from the model", OWN_MODEL
    )
    path: str | None = setting(
        None, "the module's folder; by default this file's, or the working one", PYTHON_CLASS, File
    )
    options: dict[str, Annotated[Any, AfterValidator(_storable)]] = setting(
        {}, "the arguments of the class", PYTHON_CLASS, Off
    )
    command: Annotated[list[str], BeforeValidator(_as_arguments)] | None = setting(
        None, "with {input}, {output}, {start}, {end}, {hours}, {seconds} and {member}", EXTERNAL
    )
    timeout_seconds: Length = setting(math.inf, "of one run of the program", EXTERNAL, Off)
    template: str | None = setting(
        None, "a state in the program's format; by default the first member", EXTERNAL, File
    )
    spin_up_days: float = setting(
        0.0,
        "first states are the template plus noise, run for so long",
        EXTERNAL,
        Off,
        ge=0,
        le=1e4,
    )
