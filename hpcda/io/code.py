"""A digest of the code that a result depends on: some modules, and all that they import.

A library that is installed counts by its release. All other code counts by its bytes, as they
were when this process imported it, since that is the code that runs. So does a file that the
text of such code names, such as a table or a compiled library.
"""

import ast
import hashlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from hpcda._compiled.processor import build_digest

# Not followed: a key holds the values of settings, and the build has a digest of its own.
INERT = ("hpcda.cli.", "hpcda.settings.", "hpcda._compiled.")
MOST_FILES = 10_000  # of a folder; what depends on a larger one is never reused


class Source(NamedTuple):
    spec: ModuleSpec | None  # which is another object once the module is imported again
    digest: str
    imports: list[str]
    files: list[Path]  # that its text names


_imported: dict[Path, Source] = {}
_inputs: dict[str, list[Path]] = {}


def note_inputs(module: str, paths: Iterable[Path]) -> None:
    """From now on these files or folders count with a module, which has just been imported."""
    _inputs[module] = list(paths)
    digests_of([module])


def code_digest(modules: Iterable[str]) -> str:
    """With the modules' inputs and the compiled code."""
    modules = list(filter(None, modules))
    inputs = [_stamp(path) for name in modules for path in _inputs.get(name, ())]
    parts = build_digest(), sorted(digests_of(modules).items()), inputs
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def digests_of(modules: list[str]) -> dict[str, str]:
    """Of each module that they can import, within functions too."""
    own = {"hpcda", *(name.partition(".")[0] for name in modules)}  # even if installed
    found: dict[str, str] = {}
    waiting, seen = list(modules), {"", "hpcda"}  # which names all the public parts
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or f"{name}.".startswith(INERT):
            continue
        seen.add(name)
        if top not in own and (release := _release(top)) is not None:
            found[top] = release
        elif path := _file_of(name):
            source = _source(name, path)
            found[name] = source.digest + "".join(map(_stamp, source.files))
            waiting += [name.rpartition(".")[0], *source.imports]
        elif name in modules:  # as in a notebook: nothing tells whether it is still the same
            found[name] = secrets.token_hex()
    return found


def _release(top: str) -> str | None:
    """None unless the package is part of Python, or is installed and not editable."""
    if (path := _file_of(top)) is None:
        return "" if top in sys.stdlib_module_names else None
    for folder in path.parents:
        if folder.name in ("site-packages", "dist-packages") or folder == Path(os.__file__).parent:
            names = (entry.name.lower() for entry in folder.glob("*-info"))
            return " ".join(sorted(name for name in names if name.startswith(f"{top.lower()}-")))
    return None


def _file_of(name: str) -> Path | None:
    """Without importing anything."""
    if file := getattr(sys.modules.get(name), "__file__", None):
        return Path(file) if Path(file).is_file() else None
    top, *rest = name.split(".")
    spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else find_spec(top)
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    return Path(spec.origin) if spec and spec.origin and Path(spec.origin).is_file() else None


def _source(name: str, path: Path) -> Source:
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if (known := _imported.get(path)) and name in sys.modules and known.spec is spec:
        return known
    embedded = name.startswith("hpcda.") and path.stem == "__init__"
    data = sorted(f for f in path.parent.glob("data/*") if embedded and f.suffix in (".csv", ".nc"))
    tree = _tree(path)
    named = [] if name.partition(".")[0] == "hpcda" else sorted({*_files_in(tree, path)})
    digest = "".join(map(_stamp, [path, *data, *named]))
    _imported[path] = Source(spec, digest, [*_imports(name, path, tree)], named)
    return _imported[path]


def _tree(path: Path) -> ast.AST:
    try:
        return ast.parse(path.read_bytes() if path.suffix == ".py" else "")
    except (SyntaxError, ValueError):  # so it is not imported either
        return ast.parse("")


def _files_in(tree: ast.AST, path: Path) -> Iterator[Path]:
    """Every text that names a file here, beside the module, or in a folder that it names."""
    values = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    texts = {
        text for text in values if isinstance(text, str) and text.strip("./") and len(text) < 200
    }
    places = [base / text for base in (Path.cwd(), path.parent) for text in texts]
    places += [place / text for place in filter(os.path.isdir, places) for text in texts]
    return filter(os.path.isfile, places)


def _imports(name: str, path: Path, tree: ast.AST) -> Iterator[str]:
    """Every name that could be a module."""
    package = name.split(".")[: None if path.stem == "__init__" else -1]
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            if base := ".".join([*above, *filter(None, [node.module])]):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Most of a tree is expressions, and those hold no import."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


def _stamp(path: Path) -> str:
    """A file's digest, or the names, sizes and times of what a folder holds."""
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        if len(inside := sorted(islice(path.rglob("*"), MOST_FILES))) < MOST_FILES:
            return repr([(entry, entry.stat().st_size, entry.stat().st_mtime) for entry in inside])
    except OSError:
        pass
    return secrets.token_hex()
