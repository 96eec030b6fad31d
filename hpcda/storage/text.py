"""Users' files as bytes and as text, however they were compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from hpcda.errors import InputError

LARGEST_FILE = 2**31  # bytes, unpacked; some 25 million rows of observations
LARGEST_RATIO = 250  # of unpacked to packed size; tables reach about 20, and empty NetCDF 100
_CHUNK = 2**24

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip, bzip2, xz or a zip archive of one file."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the files in it, as in {path}/*")
        limit = min(LARGEST_FILE, max(_CHUNK, LARGEST_RATIO * path.stat().st_size))
        chunks, size = [], 0
        with path.open("rb") as file, _unpacking(path, file) as stream:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                if (size := size + len(chunk)) > limit:
                    raise InputError(
                        f"{path} unpacks to more than {limit / 1e6:.0f} MB. A file may hold "
                        f"{LARGEST_FILE / 1e6:.0f} MB, and {LARGEST_RATIO} times its packed size."
                    )
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except PermissionError:
        raise InputError(f"{path}: you have no permission to read it") from None
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        RuntimeError,
    ) as error:
        raise InputError(f"{path} is damaged or cut short ({error})") from error
    return b"".join(chunks)


def _unpacking(path: Path, file: io.BufferedReader) -> IO[bytes] | Any:
    magic = file.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if magic.startswith(b"BZh"):
        return bz2.open(file)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    if magic.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        if len(names := archive.namelist()) != 1:
            raise InputError(
                f"{path} is an archive of {len(names)} files. Unpack it, or if it is a "
                "spreadsheet, save it as CSV."
            )
        return archive.open(names[0])
    return file


def decode(path: Path, content: bytes) -> str:
    """Text with Unix line ends. Bytes that are not Unicode are taken as Windows-1252.

    That guess can only touch names and comments: keys and numbers are ASCII in every code page.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and 0 in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < 0.4 * len(head) or min(even, odd) > 0.1 * len(head):
            raise InputError(f"{path} is not a text file")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{path} is not valid {encoding} at byte {error.start}") from None
        text = content.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))
