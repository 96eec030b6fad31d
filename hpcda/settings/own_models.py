"""The settings that follow from a user's own model: only it knows its grid and its variables."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcda.errors import InputError
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.observations.networks import stated_error
from hpcda.settings.conditions import PROGRAM, WRF
from hpcda.settings.reading import Given
from hpcda.settings.schema import Settings
from hpcda.settings.wrf import period_of
from hpcda.variables import ATMOSPHERE

if TYPE_CHECKING:
    from hpcda.io.members import Choice, Member

STEPS_IN_A_LENGTH = 1.3  # at least, as in the preset for SPEEDY
# SPEEDY can afford these, but each would run a program many times more.
DEAR = ("filter.four_dimensional", "inflation.additive")


def found_in_model(settings: Settings) -> tuple[Layout, dict[str, Any]]:
    """`settings` are the user's alone."""
    if PROGRAM.test(settings):
        layout, found = _of_program(settings)
        observed = [variable.name for variable in ATMOSPHERE]
    else:
        layout, found = _layout_of_class(settings), {}
        observed = list(layout.slots)
    if spacing := settings.observations.spacing:  # its stations report nothing else
        observed = [v.name for v in ATMOSPHERE if v.on_levels or "surface" in spacing]
    ring = isinstance(layout.grid, Ring)
    found["model.grid"] = grid_of(layout, settings)
    for variable in layout.variables:
        error = stated_error(variable, layout) if ring or variable.name in observed else math.inf
        if error is not None:
            found[f"observations.errors.{variable.name}"] = error
    return layout, found


def grid_of(layout: Layout, settings: Settings) -> str:
    grid = "ring" if isinstance(layout.grid, Ring) else "earth"
    if settings.model.grid not in (None, grid):
        raise InputError(f'model.grid should be "{grid}" for this model. Leave it out.')
    return grid


def fitted(defaults: Mapping[str, Given], layout: Layout, settings: Settings) -> dict[str, Given]:
    """A preset's settings, without those that suit only its own model."""
    dropped: tuple[str, ...] = ("observations.errors.",)
    if settings.observations.files is not None:
        dropped += DEAR * PROGRAM.test(settings)
    kept = {key: given for key, given in defaults.items() if not key.startswith(dropped)}
    if not isinstance(grid := layout.grid, Ring) and settings.localization.unit == "km":
        step = EARTH_RADIUS * grid.widest_step
        length = max(kept["localization.horizontal"].value, round(STEPS_IN_A_LENGTH * step, -1))
        kept["localization.horizontal"] = Given(length, "")
    return kept


def choice_of_members(settings: Settings) -> "Choice":
    from hpcda.io.members import Choice

    chosen = settings.members
    orography, grid = (Path(name) if name else None for name in (chosen.orography, chosen.grid))
    variables = {str(key): name for key, name in chosen.variables.items()}
    also, omit, periodic = tuple(chosen.also), tuple(chosen.omit), tuple(chosen.periodic)
    attributes: dict[str, dict[str, Any]] = {}
    for key, value in chosen.attributes.items():
        name, _, attribute = key.rpartition(".")
        if not name:
            raise InputError(f"members.attributes.{key} needs an attribute, as in {key}.units")
        attributes.setdefault(name, {})[attribute] = value
    external = settings.model.name == "external"  # its stored checkpoints lack those slots
    return Choice(
        variables, also, orography, omit, grid, chosen.mask, attributes, periodic, external
    )


def template_of(settings: Settings) -> "Member":
    """Of an external program."""
    from hpcda.io.members import open_member

    return open_member(templates_of(settings), choice_of_members(settings), settings.start)


def templates_of(settings: Settings) -> list[Path]:
    """One for each domain."""
    if not settings.model.command:
        raise InputError(
            'an external model needs model.command, such as ["./model", "{input}", "{output}"]'
        )
    if not (name := settings.model.template or next(iter(settings.members.files or ()), None)):
        if WRF.test(settings):
            raise InputError(
                "there is no wrfinput_d01 here. Name the first state in model.template."
            )
        raise InputError(
            "an external model needs its first members in members.files, or one of its files in "
            "model.template"
        )
    if isinstance(name, list) and not WRF.test(settings):
        raise InputError("model.template should be one file; a list is for WRF's nests")
    return [Path(each) for each in ([name] if isinstance(name, str) else name)]


def _of_program(settings: Settings) -> tuple[Layout, dict[str, Any]]:
    from hpcda.io.members import times_of
    from hpcda.io.members.member import calendar_among, listed

    found: dict[str, Any] = {}
    times = times_of(path := templates_of(settings)[0])
    if WRF.test(settings):
        found = period_of(settings, Path(next(iter(settings.members.files or ()), path)))
    if len(times) > 1 and settings.start is None:
        raise InputError(f"{path} holds {listed(times)}; choose one with the setting start")
    if len(times) == 1 and settings.members.files:
        found["start"] = next(iter(times_of(Path(settings.members.files[0]))), times[0])
    if calendar := settings.calendar or calendar_among({path: times}):
        found["calendar"] = calendar
    return template_of(settings).layout, found


def _layout_of_class(settings: Settings) -> Layout:
    from hpcda.models.python_class import load_model

    return load_model(vars(settings.model), "model").layout
