"""A digest of the code that a result depends on: some modules, and all that they import."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import scipy

from hpcda._compiled.processor import build_digest

# These cannot change a number. The values of settings are in a key beside the digest.
INERT = (
    "hpcda.cli",
    "hpcda.experiment.resuming",
    "hpcda.io.console",
    "hpcda.errors",
    "hpcda.models.external",  # whose results are never kept
    "hpcda.observations.formats",
    "hpcda.parallel.launcher",
    "hpcda.settings",
    "hpcda.io.cache",
    "hpcda.io.code",
    "hpcda.io.durable",
    "hpcda.io.files",
    "hpcda.io.trained",
)


def code_digest(modules: Iterable[str]) -> str:
    """Of modules that have been imported, with the compiled code and the numerical libraries."""
    parts = [build_digest(), np.__version__, scipy.__version__]
    for name, path in sorted(files_of(modules).items()):
        embedded = sorted(path.parent.glob("data/*.nc")) if name == "hpcda.models.speedy" else []
        parts += [hashlib.sha256(file.read_bytes()).hexdigest() for file in (path, *embedded)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def files_of(modules: Iterable[str]) -> dict[str, Path]:
    """Imports are followed within a module's own package, and to single files beside it."""
    found: dict[str, Path] = {}
    waiting = []
    for name in modules:
        if file := getattr(sys.modules.get(name), "__file__", None):
            path = Path(file).absolute()
            waiting.append((name, path, path.parents[name.count(".") + (path.stem == "__init__")]))
    while waiting:
        name, path, root = waiting.pop()
        if name in found or not path.is_file():
            continue
        found[name] = path
        for other in _imported_by(name, path):
            ours = other.partition(".")[0] == name.partition(".")[0]
            if other == "hpcda" or f"{other}.".startswith(tuple(f"{x}." for x in INERT)):
                continue
            place = root.joinpath(*other.split("."))
            if ours or "." not in other:
                waiting.append((other, place.with_suffix(".py"), root))
            if ours:
                waiting.append((other, place / "__init__.py", root))
    return found


def _imported_by(name: str, path: Path) -> Iterator[str]:
    """Every name that could be a module, in imports within functions too."""
    package = name.split(".")[: None if path.stem == "__init__" else -1]
    for node in _imports(path.read_bytes()) if path.suffix == ".py" else ():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        else:
            above = package[: len(package) + 1 - node.level] if node.level else []
            if base := ".".join([*above, *filter(None, [node.module])]):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


@lru_cache(maxsize=256)
def _imports(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    nodes = ast.walk(ast.parse(source))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
