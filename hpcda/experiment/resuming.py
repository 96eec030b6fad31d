"""What a resumed run must have in common with the run that it continues.

An input file counts by its name and its content. So a run and its input can move to another place.
"""

import hashlib
import logging
import tomllib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from hpcda._compiled.processor import build_digest
from hpcda.errors import InputError, some_of
from hpcda.experiment.arrivals import Arrivals
from hpcda.io.folder import RunFolder
from hpcda.settings import Settings, preset_names, resolve
from hpcda.settings.declare import File, value_of
from hpcda.settings.reading import FIELDS
from hpcda.settings.resolve import given_by_user
from hpcda.settings.stored import as_stored, with_files
from hpcda.settings.writing import in_effect, literal

log = logging.getLogger("hpcda")

MAY_CHANGE = (
    "cycles",
    "model.check_times",
    "model.lateral_boundaries",
    "model.timeout_seconds",
    "output.checkpoint_every",
    "output.report",
)
FILES = [key for key, field in FIELDS.items() if File in field.metadata]
OBSERVED = "observations.files"


class Resumed(NamedTuple):
    settings: Settings
    earlier: list[str]  # the observation files that the run had
    given: Collection[str]  # the keys that this job's command or file sets


def resumed_settings(
    folder: RunFolder, experiment: str | Path | None, overrides: Mapping[str, Any]
) -> Resumed:
    """The stored settings. The command may repeat them, raise `cycles`, and name observations."""
    if not folder.experiment.is_file():
        raise InputError(f"{folder.path} holds no run to resume; start it without --resume")
    stored, file = as_stored(folder.experiment), experiment
    if isinstance(experiment, str) and experiment in preset_names():
        # A preset speaks only of what the run was not told otherwise, and may have been retuned.
        file, model = None, resolve(experiment).model.name
        if (model == "lorenz96") != (
            stored.model.name == "lorenz96" or stored.model.grid == "ring"
        ):
            raise _refusal(folder, [f"model.name was {stored.model.name} and is now {model}"])
    asked = as_stored(folder.experiment, file, overrides)
    _refuse_changes(folder, stored, asked)
    asked = asked.model_copy(update={"cycles": max(stored.cycles or 0, asked.cycles or 0) or None})
    return Resumed(asked, stored.observations.files or [], given_by_user(file, overrides).keys())


def arrivals_of(folder: RunFolder, resumed: Resumed, noted: Mapping[str, Any]) -> Arrivals:
    """Files that are named again may be new or have grown. Others must be as they were."""
    settings, earlier, given = resumed
    files, notes = settings.observations.files or [], noted.get("observed", {})
    if OBSERVED in given:
        named = {path: _digest(Path(path)) for path in files}
        used_up = [p for p, e in notes.items() if all(w[0] <= noted["cycle"] for w in e["windows"])]
        named = {path: digest for path, digest in named.items() if digest or path not in used_up}
        arrivals = Arrivals.since(noted, earlier, named)
        arrivals.digests |= {path: _digest(Path(path)) for path in arrivals.carried}
        arrivals.carried = [
            p for p in arrivals.carried if arrivals.digests[p] not in named.values()
        ]
        known = {digest for _, digest in noted.get("inputs", ())}
        arrivals.are_new = not known >= {*named.values()}
        arrivals.extends = arrivals.are_new and "cycles" not in given
        return arrivals
    now = {path: _digest(Path(path)) for path in files if Path(path).is_file()}
    arrivals, known = Arrivals.since(noted, earlier, now), _known(noted)
    names = {name for name, _ in known} - {Path(path).name for path in notes if path in files}
    _refuse_input(
        folder,
        [
            f"{path} {'has other content' if path in now else 'is missing'}"
            for path in files
            if path not in arrivals.retired
            and (Path(path).name, now.get(path)) not in known
            and (path in notes or path not in now or Path(path).name in names)
        ],
    )
    return arrivals


def origins(
    settings: Settings, inputs: Mapping[str, str], arrivals: Arrivals | None
) -> tuple[Settings, dict[str, Any]]:
    """The settings to store, and what a checkpoint notes of where it came from.

    `inputs` are the `fingerprints` of all but the observations.
    """
    if observed := arrivals.notes() if arrivals else {}:
        settings = with_files(settings, [*observed])
        inputs = {**inputs, **{path: entry["digest"] for path, entry in observed.items()}}
    return settings, {
        "observed": observed,
        "settings": _without_folders(settings),
        "inputs": sorted([Path(path).name, digest] for path, digest in inputs.items()),
        "build": build_digest(),
    }


def refuse_other_origins(
    folder: RunFolder, noted: Mapping[str, Any], settings: Settings, inputs: Mapping[str, str]
) -> None:
    """The stored settings may have been edited, and the input files replaced."""
    text = "\n".join(f"{key} = {value}" for key, value in noted["settings"].items())
    try:  # as this version understands them, with its defaults for what is new
        before = Settings.model_validate(tomllib.loads(text))
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"the run in {folder.path} needs a newer hpcda, for its {key}") from None
    _refuse_changes(folder, before, settings)

    known, paths = _known(noted), _paths(with_files(settings, []))
    names = {name for name, _ in known}
    changes = [
        f"{path} {'has other content' if str(path) in inputs else 'is missing'}"
        for path in paths
        if path.name in names and (path.name, inputs.get(str(path))) not in known
    ]
    _refuse_input(folder, changes)
    if noted["build"] != build_digest():
        log.warning("Another build began this run, so the last bits may differ.")


def fingerprints(settings: Settings, sections: tuple[str, ...] = ("",)) -> dict[str, str]:
    """The SHA-256 of every file that the settings name."""
    return {str(path): _digest(path) for path in _paths(settings, sections) if path.is_file()}


def _digest(path: Path) -> str:
    """Empty for what is no file, of which its reader will complain."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def _known(noted: Mapping[str, Any]) -> set[tuple[str, str]]:
    return {(name, digest) for name, digest in noted.get("inputs", ())}


def _refuse_input(folder: RunFolder, changes: list[str]) -> None:
    if changes:
        raise InputError(
            f"the run in {folder.path} cannot go on, because its input has changed: "
            f"{some_of(changes)}. If files have moved, name them again with --obs or --set. To go "
            "on with observations that have arrived since, name their files with --obs."
        )


def _refuse_changes(folder: RunFolder, before: Settings, now: Settings) -> None:
    if changes := changes_between(before, now):
        raise _refusal(folder, changes)


def changes_between(before: Settings, now: Settings) -> list[str]:
    """In words, those with which a run cannot go on."""
    old, new, changes = _without_folders(before), _without_folders(now), []
    for key in FIELDS:
        was, value = value_of(before, key), value_of(now, key)
        if key in MAY_CHANGE or old.get(key) == new.get(key) or was == value:
            continue
        if key == OBSERVED and was and value:
            continue
        if key in FILES and isinstance(was, list) and isinstance(value, list):
            first, second = Counter(_names(was)), Counter(_names(value))
            gone, come = list(first - second), list(second - first)
            changes += [f"{key} no longer has {some_of(gone)}"] * bool(gone)
            changes += [f"{key} now also has {some_of(come)}"] * bool(come)
        else:
            change = f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
            changes.append(" ".join(change.split()))
    return changes


def _refusal(folder: RunFolder, changes: list[str]) -> InputError:
    return InputError(
        f"the run in {folder.path} cannot go on with other settings: {'; '.join(changes)}. "
        f"Only {', '.join(MAY_CHANGE)} and the files of real observations may change."
    )


def _without_folders(settings: Settings) -> dict[str, str]:
    texts = in_effect(settings)
    for key in texts.keys() & FILES:
        texts[key] = literal(_bare(value_of(settings, key)))
    texts = {key: text for key, text in texts.items() if not key.endswith(".path")}  # of a module
    texts["schemes"] = literal([{k: s[k] for k in ("name", "options")} for s in settings.schemes])
    return texts


def _paths(settings: Settings, sections: tuple[str, ...] = ("",)) -> list[Path]:
    values = (value_of(settings, key) or [] for key in FILES if key.startswith(sections))
    lists = (
        v.values() if isinstance(v, dict) else [v] if isinstance(v, str) else v for v in values
    )
    paths = (Path(name) for names in lists for name in names if isinstance(name, str))
    return [path for path in paths if path.is_absolute()]  # the rest are names, such as "dense"


def _bare(value: Any) -> Any:
    """A setting that names files, without their folders. A table may hold numbers too."""
    if isinstance(value, dict):
        return {name: _bare(entry) for name, entry in sorted(value.items())}
    if isinstance(value, list):
        return _names(value)
    return Path(value).name if isinstance(value, str) else value


def _names(paths: Iterable[str]) -> list[str]:
    return sorted(Path(path).name for path in paths)
