"""A user's own operators, which a run stores as [folder/]package.module:function."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.plugins import find_function, folder_of, holds

# The functions that came from Python, and may not be importable, by variable and stored name.
_given: dict[tuple[str, str], Callable[..., Any]] = {}


def stored_name(variable: str, operator: Any, folder: Path) -> Any:
    """`folder` is that of the settings' file."""
    if isinstance(operator, str) and "/" not in operator:
        place = next((place for place in (folder, Path()) if holds(place, operator)), None)
        return str(place.resolve() / operator) if place else operator
    if isinstance(operator, str):
        return str(folder.absolute() / operator)
    if not callable(operator):
        return operator  # the schema will say what is wrong
    named = operator if hasattr(operator, "__qualname__") else type(operator)
    name = f"{named.__module__}:{named.__qualname__}"
    name = str(place / name) if (place := folder_of(name)) else name
    _given[variable, name] = operator
    return name


def load_operator(variable: str, stored: str) -> Callable[..., Any]:
    folder, _, name = stored.rpartition("/")
    key = f"observations.operators.{variable}"
    if ":" not in name:
        raise InputError(f'{key} = "{stored}": name a function as "module:function"')
    return _given.get((variable, stored)) or find_function(
        name, Path(folder) if folder else None, key
    )
