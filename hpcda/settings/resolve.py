"""From a preset, a file and single overrides to checked settings."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hpcda.errors import InputError
from hpcda.filters.var3d.statistics import LARGEST_MATRIX
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.geometry.nested import NestedGrid
from hpcda.geometry.regional import LimitedGrid
from hpcda.io.migration import LATER_IN_PRESETS
from hpcda.io.text import read_text
from hpcda.settings.components import SIZED
from hpcda.settings.conditions import OFFLINE, OWN_MODEL, TRAINED, WRF
from hpcda.settings.conflicts import refuse_conflicts
from hpcda.settings.declare import Off, unmet, value_of
from hpcda.settings.own_models import fitted, found_in_model, grid_of
from hpcda.settings.reading import (
    FIELDS,
    FILLED_BY_PRESETS,
    Given,
    from_file,
    from_mapping,
    setting_of,
)
from hpcda.settings.schema import Settings
from hpcda.settings.wrf import with_usual_files

PRESETS = Path(__file__).parent / "presets"
REMEMBERED = 32  # settings of single analyses

_answers: dict[Any, Settings] = {}

Variant = tuple[dict[str, Any], dict[str, Given]]


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def resolve(
    experiment: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    offline: bool = False,
    layout: Layout | None = None,
    size: int | None = None,
) -> Settings:
    """What the user leaves unsaid comes from a preset: the one named, or the one that fits.

    An `offline` analysis has no model to tell it the `layout`, and perhaps no files to count for
    the ensemble's `size`.
    """
    preset = experiment if isinstance(experiment, str) and experiment in preset_names() else None
    user = given_by_user(None if preset else experiment, overrides or {})
    stored = bool(experiment and not preset) and "format_version" in read_text(
        Path(str(experiment))
    )
    if offline and (name := user.setdefault("model.name", Given("none", ""))).value != "none":
        raise InputError(
            f"{name.origin}model.name would be ignored: `hpcda analyse` runs no model. "
            "Leave it out."
        )
    if not offline and "wrf" in (preset, user.get("model.name", ("",))[0]):
        user = with_usual_files(user)
    if not offline and isinstance((files := user.get("members.files", Given(0, ""))).value, list):
        user["members.files"] = files._replace(value=sorted(files.value, key=str))
    if not offline or "schemes" in user or ":" in str(user.get("filter.name", ("",))[0]):
        return _completed(preset, user, layout, size, stored)
    # A user's loop asks again and again. With no class of theirs to load, the answer follows from
    # what they say and from the kind of the layout.
    kinds = (type(layout.grid), type(layout.levels)) if layout else ()
    if (settings := _answers.get(key := (preset, repr(user), kinds, size))) is None:
        if len(_answers) >= REMEMBERED:
            _answers.clear()
        _answers[key] = settings = _completed(preset, user, layout, size)
    return settings


def _completed(
    preset: str | None,
    user: dict[str, Given],
    layout: Layout | None,
    size: int | None,
    stored: bool = False,
) -> Settings:
    alone, found = _validated(user), dict[str, Any]()
    unplaced = WRF.test(alone) and not (alone.model.template or alone.members.files)
    if own_model := OWN_MODEL.test(alone) and not unplaced:  # whose settings can still be shown
        layout, found = found_in_model(alone)
    elif layout:
        found["model.grid"] = grid_of(layout, alone)
    if size := size or len(alone.members.files or ()):
        found["ensemble.size"] = size
    ring = own_model and found["model.grid"] == "ring"
    defaults, variants = _fitting_preset(preset, user, ring)
    own = {key: Given(value, "") for key, value in found.items()}

    if "inflation.multiplicative" in user:  # whoever names a factor means a constant one
        user = {"inflation.adaptive": Given("none", "")} | user

    if "ensemble.first_guess" in user:  # a guess is far better than climatology
        defaults["ensemble.initial_spread"] = Given(0.3, "")

    if _needs_stated(layout, alone):
        defaults["filter.covariance"] = Given("stated", "")

    # A preset's tuning for one method must not leak into another.
    settings = _validated(defaults | own | user)
    for conditions, changes in variants:
        if all(value_of(settings, key) == value for key, value in conditions.items()):
            defaults |= changes
    withheld = {*(user.keys() & FILLED_BY_PRESETS), *LATER_IN_PRESETS * stored}
    defaults = {key: given for key, given in defaults.items() if setting_of(key) not in withheld}
    if layout and isinstance(layout.levels, Meters):  # a length in ln(sigma) means nothing there
        defaults.pop("localization.vertical", None)
    defaults = (fitted(defaults, layout, settings) if layout and own_model else defaults) | own
    settings = _validated(defaults | user)
    defaults = {
        k: given for k, given in defaults.items() if not unmet(FIELDS[setting_of(k)], settings)
    }
    settings = _validated(defaults | user)
    _refuse_ignored(settings, user)
    if layout or not OFFLINE.test(settings):  # only their content tells how many members files are
        _refuse_other_size(settings, size)
    refuse_conflicts(settings)
    return settings


def _needs_stated(layout: Layout | None, user: Settings) -> bool:
    """Whether 3DVAR or the hybrid has a region, or may have, for which no B can be trained."""
    if not TRAINED.test(user) or user.filter.statistics or user.ensemble.initial == "3dvar":
        return False
    untrainable = OFFLINE.test(user) or WRF.test(user)
    if not layout:
        return untrainable
    regional = isinstance(layout.grid, LimitedGrid | NestedGrid) and layout.has_pressure
    return regional and (untrainable or layout.shape[0] * layout.columns > LARGEST_MATRIX)


def _fitting_preset(
    preset: str | None, user: Mapping[str, Given], ring: bool
) -> tuple[dict[str, Given], list[Variant]]:
    model = user["model.name"].value if "model.name" in user else None
    real, ring = "observations.files" in user, ring or model == "lorenz96"
    fitting = "lorenz96" if ring else "analyse" if model == "none" else "real" if real else "speedy"
    fitting = "wrf" if model == "wrf" else fitting
    defaults, variants = read_preset(preset or fitting)
    if model is not None and (defaults["model.name"].value == "lorenz96") != ring:
        raise InputError(f"the preset {preset} is not for the model {model}; use {fitting}")
    if real:  # the period follows from the observations
        defaults = {key: given for key, given in defaults.items() if key not in ("start", "cycles")}
    elif "observations.network" in user and model != "none":  # a twin that tries the preset
        defaults.pop("observations.files", None)
    return defaults, variants


def _refuse_other_size(settings: Settings, count: int | None) -> None:
    size, what = settings.ensemble.size, "member files" if settings.members.files else "members"
    if count and SIZED.test(settings) and size != count:
        raise InputError(f"ensemble.size = {size}, but there are {count} {what}")


def read_preset(name: str) -> tuple[dict[str, Given], list[Variant]]:
    defaults, variants = _parsed_preset(PRESETS / f"{name}.toml")
    return dict(defaults), list(variants)


@cache
def _parsed_preset(path: Path) -> tuple[dict[str, Given], list[Variant]]:
    """A preset may be `based_on` another. Each `[[variant]]` counts `when` some settings hold."""
    tree = tomllib.loads(path.read_text("utf-8"))
    defaults, variants = read_preset(tree.pop("based_on")) if "based_on" in tree else ({}, [])
    for variant in tree.pop("variant", []):
        variants.append((variant.pop("when"), from_mapping(variant, "", PRESETS)))
    return defaults | from_mapping(tree, "", PRESETS), variants


def given_by_user(file: str | Path | None, overrides: Mapping[str, Any]) -> dict[str, Given]:
    if file is not None and not Path(file).is_file():
        raise InputError(
            f"the experiment '{file}' is neither a TOML file nor a preset: "
            + ", ".join(preset_names())
        )
    return (from_file(Path(file)) if file is not None else {}) | from_mapping(overrides, "", Path())


def _validated(given: Mapping[str, Given]) -> Settings:
    tree: dict[str, Any] = {}
    for key, (value, *_) in given.items():
        *path, name = key.split(".", 2)
        branch = tree
        for part in path:
            branch = branch.setdefault(part, {})
        branch[name] = {} if isinstance(value, dict) and not value else value  # it may be filled
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        key = max((key for key in given if f"{where}.".startswith(f"{key}.")), key=len)
        rule = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if where.endswith("[key]"):
            raise InputError(f"{given[key].origin}{key}: its last part {rule}") from None
        raise InputError(f"{given[key].origin}{key} = {given[key].value!r}: it {rule}") from None


def _refuse_ignored(settings: Settings, user: Mapping[str, Given]) -> None:
    for key, (_, origin, _) in user.items():
        field = FIELDS[name := setting_of(key)]
        turned_off = Off in field.metadata and value_of(settings, name) == field.default
        if (condition := unmet(field, settings)) and not turned_off:
            raise InputError(
                f"{origin}{key} would be ignored: it applies only to {condition.when}. "
                "Leave it out."
            )
