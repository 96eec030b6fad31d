"""Tables for people to read."""

from collections.abc import Mapping, Sequence
from typing import Any


def markdown(rows: Sequence[Mapping[str, Any]], formats: Mapping[str, tuple[str, str]]) -> str:
    """`formats` gives each column's key, heading and format."""
    lines = [[heading for heading, _ in formats.values()]]
    lines += [[format(row[key], spec) for key, (_, spec) in formats.items()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.rjust, line, widths))} |" for line in lines)
