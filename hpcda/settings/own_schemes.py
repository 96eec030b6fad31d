"""A user's own schemes, which a run stores by the names of their classes and their options."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.plugins import create, find_class, folder_of, holds
from hpcda.schemes.base import Scheme

_given: dict[str, type[Scheme]] = {}  # the classes that came from Python, and may not be importable


def entry_of(scheme: Any, folder: Path) -> Any:
    """As a run stores it. `folder` is that of the settings' file."""
    if isinstance(scheme, Mapping) and isinstance(name := scheme.get("name"), str):
        beside = (place for place in (folder, Path()) if holds(place, name))
        path = (
            folder / scheme["path"] if isinstance(scheme.get("path"), str) else next(beside, None)
        )
        return {"options": {}, **scheme} | ({"path": str(path.resolve())} if path else {})
    if not isinstance(scheme, Scheme):
        return scheme  # the schema will say what is wrong
    kind = type(scheme)
    _given[name := f"{kind.__module__}:{kind.__name__}"] = kind
    if not dataclasses.is_dataclass(scheme) and vars(scheme):
        raise InputError(
            f"schemes: {name} should be a dataclass, so that a run can store its fields"
        )
    fields: Any = dataclasses.fields(scheme) if dataclasses.is_dataclass(scheme) else ()
    options = {f.name: getattr(scheme, f.name) for f in fields if f.init}
    defaults = {f.name for f in fields if f.default is None}  # TOML has no word for None
    options = {k: v for k, v in options.items() if v is not None or k not in defaults}
    root = folder_of(name)
    return {"name": name, "options": options} | ({"path": str(root)} if root else {})


def load_scheme(entry: Mapping[str, Any]) -> Scheme:
    name, folder = entry["name"], Path(entry["path"]) if "path" in entry else None
    kind = _given.get(name) or find_class(name, folder, Scheme, "schemes")
    return create(name, kind, entry["options"], "schemes")
