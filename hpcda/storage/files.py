"""Writing a file so that it is either whole or absent, whenever the writer is killed."""

import io
import os
import secrets
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError, RunError

FORMAT_VERSION = 1
PARTIAL = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` when the block ends well."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}-{secrets.token_hex(4)}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def refuse_unwritable(path: Path) -> None:
    """Before long work whose result is to be a new file."""
    if path.exists():
        raise InputError(f"{path} exists, and is never overwritten. Choose another --out.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}")


def write_text(path: Path, text: str) -> None:
    with writing(path) as temporary:
        temporary.write_text(text, "utf-8")


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """As NumPy's .npz, in which every array has a checksum."""
    with writing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path, names: Iterable[str] | None = None) -> dict[str, Array] | None:
    """Some or all of the arrays; None if the file is absent, cut short or altered."""
    try:
        with zipfile.ZipFile(path) as archive:
            if names is None:
                names = [entry.removesuffix(".npy") for entry in archive.namelist()]
            arrays = {
                name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
                for name in ("format_version", *names)
            }
        version = int(arrays.pop("format_version"))
    except (OSError, ValueError, EOFError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
    check_version(path, version)
    return arrays


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this hpcda reads up to version "
            f"{FORMAT_VERSION}. Use a newer hpcda."
        )
