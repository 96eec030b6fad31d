"""A user's schemes, filters and models, which a run stores by their classes' names and options."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from hpcda.errors import InputError
from hpcda.filters.base import Filter
from hpcda.models.base import Model
from hpcda.plugins import create, find_class, holds, remember
from hpcda.schemes.base import Scheme

CLASS = r"\w+(\.\w+)*(?<!\.py):\w+"
BASES: dict[str, type] = {"filter": Filter, "model": Model, "truth": Model}  # by table


def names_a_class(name: Any) -> bool:
    return isinstance(name, str) and re.fullmatch(CLASS, name) is not None


def word_or_class(name: Any, words: tuple[str, ...]) -> str:
    if name not in words and not names_a_class(name):
        raise ValueError(
            f"should be {', '.join(map(repr, words))}, or a class as 'package.module:Class', "
            "with no folder and no .py"
        )
    return name


def storable(value: Any) -> Any:
    try:
        tomli_w.dumps({"value": value})
    except TypeError:
        raise ValueError("should be something that TOML can hold") from None
    return value


def beside(name: str, folder: Path) -> Path | None:
    """Where a class's module lies, if that is the folder of the settings or the working one."""
    return next((place.resolve() for place in (folder, Path()) if holds(place, name)), None)


def is_a(thing: Any, base: type) -> bool:
    """An instance or a subclass."""
    return issubclass(thing if isinstance(thing, type) else type(thing), base)


def described(thing: Any, table: str) -> dict[str, Any]:
    """The name, the options and perhaps the path of a class or an instance from Python."""
    name, root = remember(thing if isinstance(thing, type) else type(thing))
    options = {}
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        for field in (field for field in dataclasses.fields(thing) if field.init):
            value = getattr(thing, field.name)
            if value is not None or field.default is not None:  # TOML has no word for None
                options[field.name] = value
    elif not isinstance(thing, type) and vars(thing):
        raise InputError(
            f"{table}: {name} should be a dataclass, so that a run can store its fields"
        )
    return {"name": name, "options": options} | ({"path": str(root)} if root else {})


def entry_of(scheme: Any, folder: Path) -> Any:
    """As a run stores it. `folder` is that of the settings' file."""
    if isinstance(scheme, Mapping) and isinstance(name := scheme.get("name"), str):
        told = isinstance(scheme.get("path"), str)
        path = (folder / scheme["path"]).resolve() if told else beside(name, folder)
        return {"options": {}, **scheme} | ({"path": str(path)} if path else {})
    # Of anything else, the schema will say what is wrong.
    return described(scheme, "schemes") if is_a(scheme, Scheme) else scheme


def load(entry: Mapping[str, Any], base: type, table: str) -> Any:
    name, folder = entry["name"], Path(entry["path"]) if entry.get("path") else None
    kind = find_class(name, folder, base, table)
    if issubclass(kind, Filter) and kind.analyse is Filter.analyse:
        raise InputError(f"{name} needs the method analyse(background, window)")
    return create(name, kind, entry["options"], table)
