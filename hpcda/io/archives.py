"""The files within a tar or zip archive, unpacked in memory.

Their names only serve messages, so no name can lead anywhere. All that an archive unpacks to,
with the archives and compressed files inside it, counts against the limits of one file.
"""

import io
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hpcda.errors import InputError, printable
from hpcda.io.files import DAMAGE
from hpcda.io.text import check_size, decompressing, open_member, pieces

MOST_MEMBERS = 20_000
DEEPEST = 3  # archives within one another


def is_archive(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") or content[257:263] in (b"ustar\0", b"ustar ")


def members(path: Path, content: bytes) -> Iterator[tuple[Path, bytes | None]]:
    """Each file's name under `path`, and its content. A link or a device has None."""
    packed = path.stat().st_size if path.is_file() else len(content)
    size = count = 0

    def unpacked(stream: IO[bytes]) -> bytes:
        nonlocal size
        found = []
        for piece in pieces(stream):
            found.append(piece)
            check_size(path, size := size + len(piece), packed)
        return b"".join(found)

    def walk(archive: Path, content: bytes, depth: int) -> Iterator[tuple[Path, bytes | None]]:
        nonlocal count
        if depth > DEEPEST:
            raise InputError(f"{archive}: archives lie more than {DEEPEST} deep; unpack them")
        member = archive
        try:
            for name, stream in _entries(archive, content):
                if (count := count + 1) > MOST_MEMBERS:
                    raise InputError(f"{path} has more than {MOST_MEMBERS} files; unpack it")
                member = Path(f"{archive}/{printable(name)[-200:]}")
                if member.name.startswith("._") or member.name == ".DS_Store":  # macOS adds them
                    continue
                inner = None if stream is None else unpacked(decompressing(stream))
                if inner and is_archive(inner) and not _is_spreadsheet(name):
                    yield from walk(member, inner, depth + 1)
                else:
                    yield member, inner
        except InputError:
            raise
        except (*DAMAGE, tarfile.TarError, OverflowError) as error:
            raise InputError(f"{member} is damaged or cut short ({error})") from error

    return walk(path, content, 1)


def _entries(path: Path, content: bytes) -> Iterator[tuple[str, IO[bytes] | None]]:
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if {"[Content_Types].xml", "mimetype"} & {*archive.namelist()}:
            raise InputError(f"{path} is a spreadsheet or a document; save it as CSV")
        for entry in archive.infolist():
            if not entry.filename.endswith("/"):
                link = entry.external_attr >> 28 == 0o12
                yield entry.filename, None if link else open_member(archive, entry)
        return
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
        for item in tar:
            if not item.isdir():
                yield item.name, tar.extractfile(item) if item.isfile() else None
        rest = content[tar.offset :]  # at a broken header, tarfile stops without a word
        if len(rest) < tarfile.BLOCKSIZE or rest.strip(b"\0"):
            raise tarfile.ReadError(f"it does not end properly after byte {tar.offset}")


def _is_spreadsheet(name: str) -> bool:
    return name.lower().endswith((".xlsx", ".ods", ".docx", ".odt"))
