"""A user's model, named as package.module:Class. What goes in and comes out is checked here."""

import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import HpcdaError, InputError, RunError
from hpcda.geometry.validation import faults_of
from hpcda.io.code import code_digest, note_inputs
from hpcda.models.base import STATES_PER_STREAM, Model
from hpcda.times import iso

PACKAGE = str(Path(__file__).parents[1])

_imported: dict[str, Path] = {}  # the folder of each top-level module that came from one


class PythonModel(Model):
    def __init__(self, name: str, own: Model, options: Mapping[str, Any] | None = None) -> None:
        self.name, self.own, self.options = name, own, dict(options or {})
        with _blamed(name, "to give its layout", InputError):
            self.layout = getattr(own, "layout", None)  # type: ignore[assignment]
            fault = next(faults_of(self.layout), None)
        if fault:
            raise InputError(f"{name}: {fault}")

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        """The user's code gets a copy, and may change it or keep it."""
        with _blamed(self.name, f"in the forecast from {iso(start)} to {iso(end)}"):
            return self._shaped(self.own.forecast(states.copy(), start, end), states.shape)

    def climatology(self, time: datetime, stream: int) -> Floats:
        with _blamed(self.name, "to give its first states"):
            states = self.own.climatology(time, stream)
            return self._shaped(states, (STATES_PER_STREAM, *self.layout.shape))

    def climatology_key(self, time: datetime) -> str | None:
        with _blamed(self.name, "in climatology_key"):
            key = self.own.climatology_key(time)
        if key is None:
            return None
        code = code_digest([self.name.partition(":")[0]])
        return repr((self.name, sorted(self.options.items()), code, key))

    def variants(self, random: np.random.Generator, count: int) -> list[Model]:
        with _blamed(self.name, "in variants"):
            models = list(self.own.variants(random, count))
        if len(models) != count:
            raise RunError(f"{self.name}.variants gave {len(models)} models for {count} members")
        return [PythonModel(self.name, model, self.options) for model in models]

    def with_shorter_step(self, factor: int) -> Model | None:
        with _blamed(self.name, "in with_shorter_step"):
            shorter = self.own.with_shorter_step(factor)
        return None if shorter is None else PythonModel(self.name, shorter, self.options)

    def _shaped(self, states: Any, shape: tuple[int, ...]) -> Floats:
        if states is None or np.shape(states) != shape:
            found = "None" if states is None else f"the shape {np.shape(states)}"
            raise RunError(f"{self.name} returned {found}, where (member, slot, column) is {shape}")
        return np.array(states, float, order="C")


def load_model(name: str, folder: Path | None, options: Mapping[str, Any]) -> PythonModel:
    """The options, by their dotted keys, are the arguments of the class."""
    module, _, attribute = name.partition(":")
    kind = getattr(_import(name, folder), attribute, None)
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f"{name}: {module} has no class {attribute} that is an hpcda.Model")
    lacks: dict[str, Callable[[], bool]] = {
        "forecast(states, start, end)": lambda: inspect.isabstract(kind),
        "first_state(time, random)": lambda: (
            kind.first_state is Model.first_state and kind.climatology is Model.climatology
        ),
    }
    if method := next((method for method, test in lacks.items() if test()), None):
        raise InputError(f"{name} needs the method {method}")
    arguments, signature = _nested(options), inspect.signature(kind)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise InputError(f"model.options: {name} {error}; its options are {known}") from None
    with _blamed(name, "to start", InputError):
        own = kind(**arguments)
    note_inputs(module, _files_named(list(options.values()), folder))
    return PythonModel(name, own, options)


def holds(folder: Path, name: str) -> bool:
    """Whether the module of package.module:Class lies in a folder."""
    first, *rest = name.partition(":")[0].split(".")
    package = folder / first
    return (folder / f"{first}.py").is_file() or (
        package.is_dir() and (bool(rest) or (package / "__init__.py").is_file())
    )


def _import(name: str, folder: Path | None) -> Any:
    module = name.partition(":")[0]
    top = module.partition(".")[0]
    if folder and not holds(folder, name):
        raise InputError(f"model.path: {folder} does not hold the module {module}")
    if folder:
        if _imported.get(top, folder) != folder:  # another experiment's, of the same name
            for loaded in [m for m in sys.modules if m.partition(".")[0] == top]:
                del sys.modules[loaded]
        if top not in sys.modules:
            _imported[top] = folder
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
        importlib.invalidate_caches()
    with _blamed(name, "to be imported", InputError):
        try:
            found = importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            raise InputError(
                f"model.name: there is no module {module} beside the settings, in the working "
                "folder or among the installed packages"
            ) from None
    source = Path(getattr(found, "__file__", None) or "/").absolute()
    if folder and not any(parent.samefile(folder) for parent in source.parents):
        raise InputError(f"{folder / top}: Python has another module of that name; rename yours")
    return found


def _files_named(value: Any, folder: Path | None) -> Iterator[Path]:
    """Only the class knows which options are paths, so every text that could be one counts."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_named(item, folder)
    elif isinstance(value, str | Path) and value:
        for base in dict.fromkeys([Path.cwd(), folder or Path.cwd()]):
            with suppress(OSError, RuntimeError):  # too long for a name, or nobody's home
                if (path := base / Path(value).expanduser()).is_file() or path.is_dir():
                    yield path


def _nested(options: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in options.items():
        *path, last = key.split(".")
        branch = tree
        for part in path:
            branch = branch.setdefault(part, {})
            if not isinstance(branch, dict):
                raise InputError(f"model.options.{key}: {part} is both a value and a table")
        branch[last] = value
    return tree


@contextmanager
def _blamed(name: str, doing: str, kind: type[HpcdaError] = RunError) -> Iterator[None]:
    """Show the user's part of the traceback, and let all ranks end together."""
    try:
        yield
    except (HpcdaError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = (PACKAGE, "<frozen", importlib.__file__, inspect.getfile(contextmanager))
        lines = traceback.format_list([f for f in frames if not f.filename.startswith(ours)])
        lines += traceback.format_exception_only(error)
        raise kind(f"{name} failed {doing}:\n{''.join(lines).rstrip()}") from error
