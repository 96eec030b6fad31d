"""From the values of some settings to their combinations, each with a name for its folder."""

import dataclasses
import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.errors import InputError
from hpcda.settings import preset_names
from hpcda.settings.reading import from_mapping, parse_assignment
from hpcda.settings.resolve import given_by_user
from hpcda.settings.writing import literal

EXAMPLE = "--over ensemble.size=10,20,40"
BULKY = ("output.fields", "output.departures")  # a sweep keeps them only if it is told to
LONGEST_NAME = 120
PIECES = re.compile(r"""  "(?:\\.|[^"\\])*"  |  '[^']*'  |  .  """, re.VERBOSE | re.DOTALL)


class Combination(NamedTuple):
    name: str
    labels: dict[str, str]  # by key, as `--set` would take them
    overrides: dict[str, Any]  # all that the run is told

    @property
    def words(self) -> str:
        return ", ".join(f"{key} = {label}" for key, label in self.labels.items())


def parse_over(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """KEY=V1,V2,... A comma within brackets or quotes belongs to its value."""
    over: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        values, depth = [""], 0
        for piece in PIECES.findall(text):
            depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            if piece == "," and depth == 0:
                values.append("")
            else:
                values[-1] += piece
        if not key or depth or not all(map(str.strip, values)):
            problem = "a bracket has no partner" if depth else "a key or a value is missing"
            raise InputError(f"--over {assignment}: {problem}; write it as in {EXAMPLE}")
        if key in over:
            raise InputError(f"--over names {key} twice; give its values once, as in {EXAMPLE}")
        over[key] = [parse_assignment(f"{key}={value}")[1] for value in values]
    return over


def combinations(
    experiment: str | Path | None, over: Mapping[str, Iterable[Any]], overrides: Mapping[str, Any]
) -> list[Combination]:
    """In the order of the values. The last key changes fastest."""
    if not isinstance(over, Mapping) or not over:
        raise InputError("over should map settings to their values: {'ensemble.size': [10, 20]}")
    taken, axes = set(from_mapping(overrides, "", Path())), dict[str, dict[str, Any]]()
    for spelled, values in over.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            values = []
        if not (values := list(values)):
            raise InputError(f"over needs a list of one or more values for {spelled}")
        keys = {key for value in values for key in from_mapping({spelled: value}, "", Path())}
        for key in sorted(keys & taken):
            raise InputError(f"{key} is swept, and is set elsewhere too. Leave out one of the two.")
        taken |= keys
        key = spelled.replace("__", ".")
        axes[next((k for k in keys if k.lower() == key.lower()), key)] = _by_label(key, values)
    taken |= given_by_user(None if experiment in preset_names() else experiment, {}).keys()
    common = {key: False for key in BULKY if key not in taken} | dict(overrides)
    return [
        Combination(_name(labels), labels, common | {k: axes[k][v] for k, v in labels.items()})
        for labels in (dict(zip(axes, row, strict=True)) for row in product(*axes.values()))
    ]


def _by_label(key: str, values: list[Any]) -> dict[str, Any]:
    found = {_label(value): value for value in values}
    if len({_name({key: label}) for label in found}) < len(values):
        raise InputError(f"{key} has the same value twice in {', '.join(map(_label, values))}")
    return found


def _label(value: Any, bare: bool = True) -> str:
    """TOML on one line. Text has no quotes where it needs none."""
    if isinstance(value, np.datetime64 | os.PathLike):
        value = str(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(_label(item, False) for item in value)}]"
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[\w-]+", str(key)) else literal(key) for key in value)
        items = zip(keys, value.values(), strict=True)
        return f"{{{', '.join(f'{key} = {_label(item, False)}' for key, item in items)}}}"
    if isinstance(value, str) and bare and value and parse_assignment(f"x={value}")[1] == value:
        return value
    if isinstance(value, str | int | float | date):
        return literal(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):  # a user's scheme
        return repr(value)
    return str(getattr(value, "__name__", type(value).__name__))


def _name(labels: Mapping[str, str]) -> str:
    """The same for any order of the keys, and for 1 and 1.0. It suits any file system."""
    whole = {key: re.sub(r"^(-?\d+)\.0$", r"\1", label) for key, label in labels.items()}
    text = ",".join(f"{key}={whole[key]}" for key in sorted(whole))
    plain = re.sub(r"[^A-Za-z0-9_.,=+-]+", "_", re.sub(r"[][{}\" ]", "", text))[:LONGEST_NAME]
    if plain == text and all(label == label.lower() for label in labels.values()):
        return text
    return f"{plain}-{hashlib.sha256(text.encode('utf-8', 'replace')).hexdigest()[:8]}"
