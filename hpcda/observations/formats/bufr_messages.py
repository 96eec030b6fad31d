"""The messages of a BUFR file, whatever lies between them: record markers or bulletin headers."""

import re
from bisect import bisect_left
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from hpcda.errors import InputError

TABLES = 11  # the data category of a message that holds tables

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


def split(path: Path, content: bytes) -> list[Message]:
    """Decoders pass over a broken message in silence, so each is checked here."""
    messages: list[Message] = []
    end = 0
    while True:
        start = _START.search(content, end)
        gap = content[end : start.start() if start else len(content)]
        place = f"message {len(messages) + 1}"
        if len(gap) > _SHORTEST and _END in gap and 0 in gap:
            raise InputError(f"{path}, {place} after byte {end}: its start is damaged")
        if start is None:
            if re.search(rb"(B|BU|BUF|BUFR.{0,3})\Z", gap[-7:], re.DOTALL):
                raise InputError(f"{path}, {place} after byte {end}: the file is cut short")
            return messages
        place += f" at byte {start.start()}"
        length = int.from_bytes(start[0][4:7])
        end = start.start() + length
        if end > len(content):
            raise InputError(
                f"{path}, {place}: the file is cut short, after "
                f"{len(content) - start.start()} of the message's {length} bytes"
            )
        if length < _SHORTEST or content[end - 4 : end] != _END:
            raise InputError(f"{path}, {place}: it does not end where its length says")
        messages.append(Message(place, content[start.start() : end]))


def cut(path: Path, content: bytes, part: int, parts: int) -> bytes:
    """A file of the leading tables, if any, and one range of the other messages; or nothing."""
    messages = [message.content for message in split(path, content)]
    tables = [first_category(message) == TABLES for message in messages]
    count = tables.index(False)  # a ValueError if there are no reports
    if any(tables[count:]):
        raise ValueError("the tables change within the file")
    ends = list(accumulate(map(len, messages[count:]), initial=0))
    first, last = (count + bisect_left(ends, ends[-1] * n / parts) for n in (part, part + 1))
    return b"".join(messages[:count] + messages[first:last]) if last > first else b""
