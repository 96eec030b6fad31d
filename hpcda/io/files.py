"""Writing a file so that it is either whole or absent, whenever the writer is killed."""

import io
import lzma
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError, RunError
from hpcda.io import durable

FORMAT_VERSION = 2
PARTIAL = ".partial"
_COUNT = -12  # bytes from the end of a zip archive, where it gives its number of entries

# What the standard library raises on an archive that is not what it claims to be.
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


@contextmanager
def changing(path: Path) -> Iterator[None]:
    """Turn a full or read-only disk into a message."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def writing(path: Path, lasting: bool = True, temporary: Path | None = None) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` when the block ends well.

    A file that can be made again need not be `lasting` through a crash of the node.
    """
    unique = f".{path.name}.{os.getpid()}-{secrets.token_hex(4)}{PARTIAL}"
    temporary = temporary or path.with_name(unique)
    try:
        with changing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            if lasting and path.exists():  # a crash must not leave an empty file for a good one
                durable.now(temporary)
            temporary.replace(path)
        if lasting:
            durable.soon(path, path.parent)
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


def write_arrays(path: Path, arrays: Mapping[str, Array], lasting: bool = True) -> None:
    """As NumPy's .npz, in which every array has a checksum."""
    with writing(path, lasting) as temporary, temporary.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path, names: Iterable[str] | None = None) -> dict[str, Array] | None:
    """Some or all of the arrays; None if the file is absent, cut short or altered."""
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            check_version(path, _array(archive, "format_version").item())
            entries = [entry.removesuffix(".npy") for entry in archive.namelist()]
            # The list of entries has no checksum, and one wrong bit in it can hide some of them.
            file.seek(_COUNT, os.SEEK_END)
            if int.from_bytes(file.read(2), "little") != min(len(set(entries)), 0xFFFF):
                return None
            if names is None:
                names = [name for name in entries if name != "format_version"]
            return {name: _array(archive, name) for name in names}
    except InputError:
        raise
    except (*DAMAGE, KeyError, TypeError):
        return None


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    if archive.getinfo(f"{name}.npy").compress_type != zipfile.ZIP_STORED:
        raise ValueError("it could unpack to any size")
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def stamp_of(path: Path) -> int | None:
    """A checksum of an archive's checksums, which tells it from another of the same name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return zlib.crc32(repr([entry.CRC for entry in archive.infolist()]).encode())
    except DAMAGE:
        return None


def check_version(path: Path, version: object) -> None:
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path} has the format version {version!r}, which is not a whole number")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this hpcda reads up to version "
            f"{FORMAT_VERSION}. Use a newer hpcda."
        )
