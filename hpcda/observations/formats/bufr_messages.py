"""The messages of a BUFR file, whatever lies between them: record markers or bulletin headers."""

import re
from bisect import bisect_left
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from hpcda.errors import InputError

TABLES = 11  # the data category of a message that holds tables
DAMAGED = "BUFR messages that cannot be decoded"

_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)  # with the length and the edition
_END = b"7777"
_SHORTEST = 40  # bytes, of the sections that every message has


class Message(NamedTuple):
    place: str  # for a complaint
    content: bytes


def first_category(content: bytes) -> int | None:
    """The data category of the first message (WMO table A); None if this is not BUFR."""
    if (start := _START.search(content, 0, 1024)) is None:
        return None
    offset = start.start() + (18 if start[0][-1] == 4 else 16)
    return int.from_bytes(content[offset : offset + 1])


def is_dump(content: bytes) -> bool:
    """Whether its own tables name NCEP's subsets, such as NC002001."""
    return first_category(content) == TABLES and bool(re.search(rb"\d{3}NC\d{6} ", content[:2048]))


def split(path: Path, content: bytes) -> tuple[list[Message], list[str]]:
    """The whole messages, and what is wrong with each of the others.

    Decoders pass over a broken message in silence, so each is checked here. A file that is cut
    short is refused, since nothing says how much of it is missing.
    """
    messages: list[Message] = []
    faults: list[str] = []
    end, whole = 0, True
    while True:
        start = _START.search(content, end)
        gap = content[end : start.start() if start else len(content)]
        if whole and len(gap) > _SHORTEST and _END in gap and 0 in gap:
            number = len(messages) + len(faults) + 1
            faults.append(f"message {number} after byte {end}: its start is damaged")
        place = f"message {len(messages) + len(faults) + 1}"
        if start is None:
            if re.search(rb"(B|BU|BUF|BUFR.{0,3})\Z", gap[-7:], re.DOTALL):
                raise InputError(f"{path}, {place} after byte {end}: the file is cut short")
            return messages, faults
        place += f" at byte {start.start()}"
        length = int.from_bytes(start[0][4:7])
        end = start.start() + length
        if end > len(content) and not _START.search(content, start.end()):
            raise InputError(
                f"{path}, {place}: the file is cut short, after "
                f"{len(content) - start.start()} of the message's {length} bytes"
            )
        if whole := length >= _SHORTEST and content[end - 4 : end] == _END:
            messages.append(Message(place, content[start.start() : end]))
        else:
            faults.append(f"{place}: it does not end where its length says")
            end = start.end()


def cut(path: Path, content: bytes, part: int, parts: int) -> bytes:
    """A file of the leading tables, if any, and one range of the other messages; or nothing."""
    whole, faults = split(path, content)
    if faults:
        raise ValueError("damaged messages are counted in the whole file")
    messages = [message.content for message in whole]
    tables = [first_category(message) == TABLES for message in messages]
    count = tables.index(False)  # a ValueError if there are no reports
    if any(tables[count:]):
        raise ValueError("the tables change within the file")
    ends = list(accumulate(map(len, messages[count:]), initial=0))
    first, last = (count + bisect_left(ends, ends[-1] * n / parts) for n in (part, part + 1))
    return b"".join(messages[:count] + messages[first:last]) if last > first else b""
