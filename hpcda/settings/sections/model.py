"""[model]: the forecast model."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hpcda.settings.conditions import ANY_GRID, EXTERNAL, LORENZ96, PYTHON_CLASS, SPEEDY
from hpcda.settings.declare import File, Length, Off, Section, setting
from hpcda.settings.own_classes import names_a_class, storable, word_or_class

NAMES = ("speedy", "lorenz96", "external", "none")


def _as_arguments(words: Any) -> Any:
    if not isinstance(words, list) or not words:
        raise ValueError(
            'should be a list of arguments, such as ["./model", "{input}", "{output}"]'
        )
    return [str(word) if type(word) in (int, float) else word for word in words]


def _as_scheme(entry: Any) -> Any:
    kinds = {"name": str, "options": dict, "path": str}
    sound = isinstance(entry, dict) and all(type(v) is kinds.get(k) for k, v in entry.items())
    if not sound or not names_a_class(entry.get("name")):
        raise ValueError('should hold Schemes, or tables such as { name = "my_schemes:Stretch" }')
    return storable({key: entry[key] for key in kinds if key in entry})


Options = dict[str, Annotated[Any, AfterValidator(storable)]]
OwnScheme = Annotated[Any, AfterValidator(_as_scheme)]


class Model(Section):
    name: Annotated[str, AfterValidator(lambda name: word_or_class(name, NAMES))] = setting(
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
        None, "where the model lives; it is found from the model or the members", ANY_GRID
    )
    path: str | None = setting(
        None, "the module's folder; by default this file's, or the working one", PYTHON_CLASS, File
    )
    options: Options = setting({}, "the arguments of the class", PYTHON_CLASS, Off)
    command: Annotated[list[str], BeforeValidator(_as_arguments)] | None = setting(
        None, "with {input}, {output}, {start}, {end}, {hours}, {seconds} and {member}", EXTERNAL
    )
    timeout_seconds: Length = setting(math.inf, "of one run of the program", EXTERNAL, Off)
    check_times: bool = setting(
        True, "refuse a first member or an output that is not for the time asked", EXTERNAL, Off
    )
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
