"""Users' files as bytes and as text, however they were compressed and encoded; and back."""

import bz2
import codecs
import copy
import gzip
import io
import logging
import lzma
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.io.files import DAMAGE, writing

LARGEST_FILE = 2**31  # bytes, unpacked; some 25 million rows of observations
LARGEST_RATIO = 250  # of unpacked to packed size; tables reach about 20, and empty NetCDF 100
_ALWAYS_ALLOWED = 2**26  # bytes, unpacked
_NAMED_OR_PACKED = (".dat", ".gz", ".tgz", ".bz2", ".xz")  # a name can hold the time
HEAD = 2**16  # bytes; also the longest line of a file that is read in parts
_ROWS = 100_000  # written at a time

_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WINDOWS_1252 = {0xDC00 + i: bytes([i]).decode("cp1252", "replace") for i in range(128, 256)}
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_CELL_START = r"(?<![^,;|\t\r\n])"
_FORMULA = r"""[ '"]*[-+=@]"""  # past apostrophes too, so that guarding can be undone exactly

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class UnknownContent(InputError):
    """A file is not of the kind that was looked for, as against a damaged one of that kind."""


def read_bytes(path: Path, archives: bool = False) -> bytes:
    """The content of a file, unpacked if it is gzip, bzip2, xz or a zip archive of one file.

    With `archives`, any other zip archive comes as it is.
    """
    found, size = [], 0
    with _opened(path, archives) as (file, stream):
        for piece in pieces(stream):
            found.append(piece)
            size += len(piece)
            check_size(path, size, file.tell() if file.seekable() else size)  # a pipe cannot say
    return b"".join(found)


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Small ones, since zipfile unpacks LZMA without a limit from as many bytes as it is asked."""
    return iter(lambda: stream.read(2**14), b"")


def read_head(path: Path) -> tuple[bytes, bool]:
    """The first bytes of a file that can be read again, and whether they had to be unpacked."""
    if not path.is_file():
        raise InputError(f"{path} is not a regular file")
    check_size(path, size := path.stat().st_size, size)
    with _opened(path) as (file, stream):
        return stream.read(HEAD), stream is not file


def read_lines(path: Path, start: int, part: int, parts: int, turn: int) -> bytes:
    """One part of the lines that follow the first `start` bytes, which end with a line.

    Of a plain file it is one range. The length of a packed file is known only at its end, so
    there the parts take turns, at ranges of about `turn` bytes.
    """
    with _opened(path) as (file, stream):

        def rest_of_line() -> bytes:
            if len(rest := stream.readline(HEAD)) == HEAD:
                raise InputError(f"{path} has a line that is too long to be read in parts")
            return rest

        if stream is file:
            length, ends = path.stat().st_size - start, []
            for number in part, part + 1:
                ends.append(file.seek(start - 1 + length * number // parts) + len(rest_of_line()))
            return file.read(ends[1] - file.seek(ends[0]))
        ranges, size, number = [], len(stream.read(start)), 0
        while lines := stream.read(turn) + rest_of_line():
            if number % parts == part:
                ranges.append(lines)
            size, number = size + len(lines), number + 1
            check_size(path, size, file.tell())
        return b"".join(ranges)


@contextmanager
def _opened(path: Path, archives: bool = False) -> Iterator[tuple[io.BufferedReader, IO[bytes]]]:
    """The file, and its content."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the files in it, as in {path}/*")
        if path.is_char_device() or path.is_block_device():
            raise InputError(f"{path} is a device, not a file")
        with path.open("rb") as file, _unpacking(path, file, archives) as stream:
            yield file, stream
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except PermissionError:
        raise InputError(f"{path}: you have no permission to read it") from None
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is damaged or cut short ({error})") from error


def check_size(path: Path, size: int, packed: int) -> None:
    if size > (limit := min(LARGEST_FILE, max(_ALWAYS_ALLOWED, LARGEST_RATIO * packed))):
        raise InputError(
            f"{path} unpacks to more than {limit / 1e6:.0f} MB. A file may hold "
            f"{LARGEST_FILE / 1e6:.0f} MB, and {LARGEST_RATIO} times its packed size."
        )


def _unpacking(path: Path, file: io.BufferedReader, archives: bool) -> IO[bytes]:
    if not file.peek(4).startswith(b"PK\x03\x04"):
        return decompressing(file)
    archive = zipfile.ZipFile(file)
    entries = [e for e in archive.infolist() if not re.search("/$|__MACOSX/", e.filename)]
    if len(entries) == 1 and not (archives and entries[0].filename.endswith(_NAMED_OR_PACKED)):
        return open_member(archive, entries[0])
    if not archives:
        raise InputError(
            f"{path} is an archive of {len(entries)} files. Unpack it, or if it is a "
            "spreadsheet, save it as CSV."
        )
    file.seek(0)
    return file


def decompressing(stream: Any) -> IO[bytes] | Any:
    """The stream itself, unless it is gzip, bzip2 or xz."""
    magic = stream.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    if re.match(rb"BZh[1-9]", magic):
        return bz2.open(stream)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open(stream)
    return stream


def open_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes] | Any:
    if entry.compress_type != zipfile.ZIP_BZIP2:
        return archive.open(entry)
    # zipfile would unpack gigabytes of it at once. The stream has checksums of its own.
    raw = copy.copy(entry)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, entry.compress_size
    del raw.CRC
    return bz2.open(archive.open(raw))


def is_text(content: bytes) -> bool:
    return _encoding(content) is not None


def _encoding(content: bytes) -> str | None:
    """By the byte-order mark, or by the zeros of UTF-16; "" for single bytes, None if binary."""
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    head = content[:2000]
    if len(_CONTROLS.findall(head)) <= 1 + len(head) / 100:
        return ""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < 0.4 * len(head) or min(even, odd) > 0.1 * len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def decode(path: Path, content: bytes) -> str:
    """Text with Unix line ends. Bytes that are not Unicode are taken as Windows-1252.

    That guess can only touch names and comments: keys and numbers are ASCII in every code page.
    """
    if (encoding := _encoding(content)) is None:
        raise InputError(f"{path} is not a text file")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} at byte {error.start}") from None
        text = _decode_legacy(path, content)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (zero := text.find("\0")) >= 0:  # as a crash or an unfinished download leaves them
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{path}, line {line}: there is a zero byte; the file is damaged")
    return text.replace("\ufeff", "").rstrip("\x1a")  # joined files have a mark for each part


def preview(head: bytes) -> str:
    """The start of a text file, well enough to tell its format."""
    text = head.decode(_encoding(head) or "utf-8", errors="replace")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").replace("\u00a0", " ")


def decode_part(content: bytes) -> str:
    """As `decode` does within the whole file. A ValueError if that depends on the other lines."""
    text = content.decode().replace("\r\n", "\n")
    if any(character in text for character in "\r\0\x1a"):
        raise ValueError("these are not plain lines")
    return text.replace("\ufeff", "")


def _decode_legacy(path: Path, content: bytes) -> str:
    """What is valid UTF-8 stays so, since files get joined and edited by different programs."""
    text = content.decode(errors="surrogateescape")
    if found := re.search("[\udc80-\udcff][^\0-\x7f]{2}", text):  # not a Western word
        logging.getLogger("hpcda").warning(
            "%s, line %d: names may be garbled, being read as Windows-1252. Save it as UTF-8.",
            path,
            text.count("\n", 0, found.start()) + 1,
        )
    return text.translate(_WINDOWS_1252)


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


@contextmanager
def writing_text(path: Path) -> Iterator[IO[str]]:
    """UTF-8 that is whole or absent, and gzipped if the name ends in .gz."""
    with writing(path) as temporary, temporary.open("wb") as file:
        stream: Any = file
        if path.suffix.lower() == ".gz":  # without a name or time, so equal text gives equal bytes
            stream = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
        with io.TextIOWrapper(stream, "utf-8", newline="") as text:
            yield text


def write_csv(path: Path, columns: Mapping[str, Array]) -> None:
    """Numbers keep every digit, NaN is an empty cell, and no text can be taken for a formula."""
    with writing_text(path) as file:
        file.write(",".join(_cells(np.array([*columns]))) + "\n")
        for start in range(0, max(map(len, columns.values())), _ROWS):
            cells = [_cells(column[start : start + _ROWS]) for column in columns.values()]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(column: Array) -> list[str]:
    distinct, rows = np.unique(column, return_inverse=True)
    if column.dtype.kind == "M":
        cells = np.datetime_as_string(distinct, "s", "UTC").tolist()
    elif column.dtype.kind == "f":
        cells = ["" if x != x else repr(x).removesuffix(".0") for x in distinct.tolist()]
    else:
        cells = [quoted(guarded(str(text))) for text in distinct.tolist()]
    return np.array(cells, object)[rows].tolist()


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def guarded(text: str) -> str:
    """With an apostrophe wherever a spreadsheet, with any delimiter, could see a formula begin."""
    return re.sub(rf"{_CELL_START}(?={_FORMULA})", "'", text)


def unguarded(text: str) -> str:
    return re.sub(rf"{_CELL_START}'(?={_FORMULA})", "", text) if "'" in text else text
