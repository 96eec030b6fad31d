"""Classes and functions from outside the package, named as package.module:Class."""

import importlib
import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcda.errors import HpcdaError, InputError, RunError

PACKAGE = str(Path(__file__).parent)

_imported: dict[str, Path] = {}  # the folder of each top-level module that came from one
_given: dict[tuple[str, Path | None], type] = {}  # classes from Python, which no import may find


def remember(kind: type) -> tuple[str, Path | None]:
    """The name and the folder by which `find_class` knows a class from now on."""
    key = (name := f"{kind.__module__}:{kind.__name__}"), folder_of(name)
    _given[key] = kind
    return key


def find_class(name: str, folder: Path | None, base: type, table: str) -> Any:
    """`table` is that of the settings, for a message."""
    module, _, attribute = name.partition(":")
    kind = _given.get((name, folder)) or getattr(
        _import(name, folder, f"{table}.name", f"{table}.path"), attribute, None
    )
    if kind is None and module == "__main__":
        raise InputError(
            f"{table}: {name} cannot be found, since a script or a notebook defined it. Go on "
            "from there, with hpcda.run(out=..., resume=True)."
        )
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(
            f"{name}: {module} has no class {attribute} that is an hpcda.{base.__name__}"
        )
    return kind


def find_function(name: str, folder: Path | None, key: str) -> Any:
    module, _, attribute = name.partition(":")
    if not callable(function := getattr(_import(name, folder, key, key), attribute, None)):
        raise InputError(f"{key}: {module} has no function {attribute}")
    return function


def folder_of(name: str) -> Path | None:
    """From which the module of package.module:Class, already imported, can be imported again."""
    file = Path(getattr(sys.modules.get(name.partition(":")[0]), "__file__", None) or "/")
    return next((place.resolve() for place in file.parents if holds(place, name)), None)


def create(name: str, kind: type, options: Mapping[str, Any], table: str) -> Any:
    """The options, by their dotted keys, are the arguments of the class."""
    arguments, signature = _nested(options, table), inspect.signature(kind)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise InputError(f"{table}.options: {name} {error}; its options are {known}") from None
    with blamed(name, "to start", InputError):
        return kind(**arguments)


def holds(folder: Path, name: str) -> bool:
    """Whether the module of package.module:Class lies in a folder."""
    first, *rest = name.partition(":")[0].split(".")
    package = folder / first
    return (folder / f"{first}.py").is_file() or (
        package.is_dir() and (bool(rest) or (package / "__init__.py").is_file())
    )


def _import(name: str, folder: Path | None, name_key: str, path_key: str) -> Any:
    module = name.partition(":")[0]
    top = module.partition(".")[0]
    if folder and not holds(folder, name):
        raise InputError(f"{path_key}: {folder} does not hold the module {module}")
    if folder:
        if _imported.get(top, folder) != folder:  # another experiment's, of the same name
            for loaded in [m for m in sys.modules if m.partition(".")[0] == top]:
                del sys.modules[loaded]
        if top not in sys.modules:
            _imported[top] = folder
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
        importlib.invalidate_caches()
    with blamed(name, "to be imported", InputError):
        try:
            found = importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            raise InputError(
                f"{name_key}: there is no module {module} beside the settings, in the working "
                "folder or among the installed packages"
            ) from None
    source = Path(getattr(found, "__file__", None) or "/").absolute()
    if folder and not any(parent.samefile(folder) for parent in source.parents):
        raise InputError(f"{folder / top}: Python has another module of that name; rename yours")
    return found


def _nested(options: Mapping[str, Any], table: str) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in options.items():
        *path, last = key.split(".")
        branch = tree
        for part in path:
            branch = branch.setdefault(part, {})
            if not isinstance(branch, dict):
                raise InputError(f"{table}.options.{key}: {part} is both a value and a table")
        branch[last] = value
    return tree


@contextmanager
def blamed(name: str, doing: str, kind: type[HpcdaError] = RunError) -> Iterator[None]:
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
        opening = f"{name} failed {doing}".rstrip()
        raise kind(f"{opening}:\n{''.join(lines).rstrip()}") from error
