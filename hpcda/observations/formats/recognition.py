"""The table of formats, and which of them a file has by its first bytes."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal, NamedTuple

from hpcda.io.text import HEAD, UnknownContent, is_text, preview
from hpcda.observations.formats.bufr_messages import TABLES, first_category, is_dump


class Format(NamedTuple):
    """A reader is a module with `NAME` and `read(path, content)`, which gives a `Reading`.

    One that names a compiled `DECODER` runs in a process of its own; see `isolation`.
    """

    module: str
    sign: str | bytes | Callable[[bytes], bool]  # a pattern for the start; a str means text
    cut: Literal["", "lines", "locations", "messages"] = ""  # how ranks can share a file
    part_size: float = 1  # in megabytes, by the reader's cost per byte
    options: tuple[str, ...] = ()  # those of `read_observations` that its `read` takes too

    @property
    def reader(self) -> ModuleType:
        return import_module(f"{__package__}.{self.module}")


# The first that fits is taken.
FORMATS = (
    Format("speedy_letkf", rb"(\0\0\0\x18|\x18\0\0\0)(.{24}\1|.{0,24}\Z)"),
    Format("dart_binary", rb"(\0\0\0\x0c|\x0c\0\0\0)obs_sequence", options=("priors",)),
    Format("madis", rb"(CDF[\1\2\5]|\x89HDF)(?!.*ObsValue).*recNum"),
    Format("ioda", rb"\x89HDF|CDF[\1\2\5]", "locations", 4),
    Format("ncep_dump", is_dump, "messages", 0.5),
    Format("prepbufr", lambda head: first_category(head) == TABLES, "messages", 0.5),
    Format("wmo_bufr", lambda head: first_category(head) is not None, "messages", 0.25),
    Format("dart_text", r"\s*obs_sequence\b", options=("priors",)),
    Format("little_r", r"\s*[-\d.]+ +[-\d.][^\n]{200,280}([TFtf] {9}){2}[TFtf]"),
    Format("obs_gts", r"\s*TOTAL *= *\d+, *MISS"),
    Format("wyoming", r".*\n *PRES +HGHT +TEMP "),
    Format("wyoming_csv", r"(?i)(?!.*\bvariable\b).{0,5000}geopotential.?height[\W_]*m\b"),
    Format("igra", r"\s*#[A-Z0-9]{2}\S{9} \d{4} [ \d]\d [ \d]\d "),
    Format("native", "", "lines", options=("names",)),
)


def format_of(path: Path, content: bytes) -> Format:
    if not content:
        raise UnknownContent(f"{path} is empty")
    head = content[:HEAD]
    text = preview(head) if is_text(head) else None
    for known in FORMATS:
        if isinstance(known.sign, str):
            fits = text is not None and bool(re.match(known.sign, text, re.DOTALL))
        elif isinstance(known.sign, bytes):
            fits = bool(re.match(known.sign, head, re.DOTALL))
        else:
            fits = known.sign(head)
        if fits:
            return known
    names = [*dict.fromkeys(known.reader.NAME for known in reversed(FORMATS))]
    raise UnknownContent(
        f"{path} begins with {head[:8]!r}, and is not {', '.join(names[:-1])} or {names[-1]}"
    )
