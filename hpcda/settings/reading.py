"""A user's settings as flat, dotted keys, each remembering where it came from."""

import difflib
import glob
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.errors import InputError
from hpcda.io import migration
from hpcda.io.files import check_version
from hpcda.io.text import read_text
from hpcda.observations.networks import OF_PLATFORMS, ON_GLOBE, ON_RING
from hpcda.settings.declare import File, all_fields, choices, is_table
from hpcda.settings.own_classes import BASES, beside, described, entry_of, is_a, names_a_class
from hpcda.settings.own_operators import stored_name
from hpcda.settings.schema import Settings
from hpcda.settings.sections.model import NAMES

FIELDS = dict(all_fields(Settings))
NETWORKS = (*ON_GLOBE, *OF_PLATFORMS, *ON_RING)
WORDS = {  # beside other text, or numbers
    "observations.network": NETWORKS,
    "model.name": NAMES,
    "localization.horizontal": ("auto",),
}
SECTIONS = {key.split(".")[0] for key in FIELDS if "." in key}
FILLED_BY_PRESETS = ("model.parameters", "observations.representation_errors")  # {} empties them


class Given(NamedTuple):
    value: Any
    origin: str  # the start of a message about it
    folder: Path = Path()  # that it is relative to


def from_file(path: Path) -> dict[str, Given]:
    text = read_text(path).replace("\u00a0", " ")
    try:
        tree = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    if isinstance(version := tree.pop("format_version", None), int):
        check_version(path, version)
        tree = migration.settings_1(tree) if version == 1 else tree
    return from_mapping(tree, f"{path}: ", path.parent)


def _hint(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    hints = {
        r"[“”‘’]": "use straight quotes",
        r"=\s*-?\d+,\d": "use a decimal point, not a comma",
        r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
        r'".*\\': "write a path with / or in single quotes",
        r"=\s*\d{4}-02-(29|30)": "a date that only a model's calendar has needs quotes",
        r"=\s*\d+[./-]\d+[./-]\d+": "write a time as 1982-01-31T00:00:00Z",
        r"=\s*[A-Za-z]": "text needs quotes",
    }
    return next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else a bare word."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set ensemble.size=40")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        number = re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text)
        booleans = {"true": True, "false": False}
        value = float(text) if number else booleans.get(text.strip().lower(), text.strip())
    return key.strip(), value


def from_mapping(tree: Mapping[str, Any], origin: str, folder: Path) -> dict[str, Given]:
    given: dict[str, Given] = {}
    for spelled, value in _flatten(tree):
        if isinstance(value, Mapping):  # an empty table
            if (key := spelled.replace("__", ".").lower()) in FILLED_BY_PRESETS:
                given[key] = Given({}, origin, folder)
            continue
        key = _known_key(spelled, origin)
        if key in given:
            raise InputError(f"{origin}{key} is set twice")
        field = FIELDS[setting_of(key)]
        if isinstance(value, str) and (words := choices(field) or WORDS.get(key)):
            value = next((word for word in words if word.lower() == value.strip().lower()), value)
        if key == "model.template" and isinstance(value, list):  # in the order of the domains
            value = [_located(name, folder, False, origin + key) for name in value]
        elif key == "members.boundaries":  # in the members' order; several may be one file
            value = _located(value, folder, True, origin + key, repeats=True)
        elif File in field.metadata and value not in WORDS.get(key, ()):
            value = _located(
                value,
                folder,
                many=key.endswith(("files", "guess", "forecasts")),
                origin=origin + key,
            )
            if key != "members.files" and isinstance(value, list):  # hx_1 is of the first member
                value = sorted(value, key=str)
        if key == "model.command" and isinstance(value, list):
            value = [_located_argument(word, folder) for word in value]
        if key == "schemes" and isinstance(value, list):
            value = [entry_of(scheme, folder) for scheme in value]
        if key.startswith("observations.operators."):
            value = stored_name(key.split(".", 2)[2], value, folder)
        given[key] = Given(value, origin, folder)
    for table in BASES:
        name = given[f"{table}.name"].value if f"{table}.name" in given else None
        if name and names_a_class(name) and (place := beside(name, folder)):
            given.setdefault(f"{table}.path", Given(str(place), origin, folder))
    return given


def setting_of(key: str) -> str:
    """The key itself, or the table that holds it."""
    return key if key in FIELDS else ".".join(key.split(".")[:2])


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        table = re.sub(r"(\.|__)name$", "", f"{prefix}{name}")
        if table in BASES and is_a(value, BASES[table]):
            yield from _flatten(described(value, table), f"{table}.")
        elif isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _plain(value)


def _plain(value: Any) -> Any:
    """What a Python program may pass, as TOML would give it."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _known_key(spelled: str, origin: str) -> str:
    parts = spelled.replace("__", ".").split(".")
    key = ".".join(parts[:2]).lower()
    if key in FIELDS and (len(parts) > 2) == is_table(FIELDS[key]):
        return ".".join([key, *parts[2:]])
    if key in FIELDS and is_table(FIELDS[key]):
        raise InputError(f"{origin}{key} is a table: set its entries, as in {key}.NAME = VALUE")
    if key in SECTIONS:
        members = ", ".join(name for name in FIELDS if name.startswith(f"{key}."))
        raise InputError(f"{origin}{key} is a section; its settings are {members}")
    same_name = [name for name in FIELDS if name.rpartition(".")[2] == parts[-1].lower()]
    close = difflib.get_close_matches(key, FIELDS, 1, 0.8) or same_name[:1]
    close = close or difflib.get_close_matches(key, FIELDS, 1)
    advice = f"did you mean {close[0]}?" if close else "`hpcda settings` lists them all"
    raise InputError(f"{origin}there is no setting {spelled}; {advice}")


def _located_argument(word: Any, folder: Path) -> Any:
    """The program runs elsewhere, so a word that names a file here becomes its whole path."""
    if isinstance(word, str) and os.path.isfile(path := folder.absolute() / word):  # noqa: PTH113
        return os.path.normpath(path)
    return word


def _located(value: Any, folder: Path, many: bool, origin: str, repeats: bool = False) -> Any:
    """Absolute paths. Where a setting takes several, wildcards are expanded."""
    names = value if many and isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        return value  # the schema will say what is wrong
    paths = [os.path.normpath(folder.absolute() / os.path.expanduser(name)) for name in names]  # noqa: PTH111
    if not many:
        return paths[0]
    found: list[str] = []
    for name, path in zip(names, paths, strict=True):
        matches = [path]
        if re.search(r"[*?[]", name) and not Path(path).exists():
            pattern = Path(glob.escape(str(folder.absolute()))) / Path(name).expanduser()
            matches = glob.glob(os.path.normpath(pattern), recursive=True)  # noqa: PTH207
            if not matches:
                raise InputError(f"{origin}: no file matches {path}")
        found += sorted(matches)
    return found if repeats else list({os.path.realpath(match): match for match in found}.values())
