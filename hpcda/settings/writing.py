"""Settings as commented TOML that reads back to the same settings."""

from datetime import datetime
from typing import Any

import tomli_w

from hpcda.calendars import Date
from hpcda.io.files import FORMAT_VERSION
from hpcda.settings.declare import choices, unmet, value_of
from hpcda.settings.reading import FIELDS
from hpcda.settings.schema import Settings
from hpcda.times import iso


def to_toml(settings: Settings) -> str:
    """A setting that has no value, or no effect in this experiment, is commented out."""
    lines, section = [f"format_version = {FORMAT_VERSION}"], ""
    for key, field in FIELDS.items():
        here, _, name = key.rpartition(".")
        if here != section:
            section = here
            lines += ["", f"[{section}]"]
        value, condition = value_of(settings, key), unmet(field, settings)
        options = f" ({' | '.join(choices(field))})" if choices(field) else ""
        only = f"; only for {condition.when}" if condition else ""
        lines.append(f"# {field.description}{options}{only}")
        assignment = f"{name} = {'...' if value is None else literal(value)}"
        lines.append(f"# {assignment}" if condition or value is None else assignment)
    return "\n".join(lines) + "\n"


def literal(value: Any) -> str:
    if isinstance(value, datetime):
        return f'"{iso(value)}"' if isinstance(value, Date) else iso(value)  # TOML's are Gregorian
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        entries = [
            tomli_w.dumps({name: 0}).removesuffix("0\n") + literal(v) for name, v in value.items()
        ]
        return f"{{ {', '.join(entries)} }}" if entries else "{}"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def in_effect(settings: Settings) -> dict[str, str]:
    """The settings that matter, as text, for comparing two runs."""
    values = {key: value_of(settings, key) for key, f in FIELDS.items() if not unmet(f, settings)}
    return {
        key: literal(dict(sorted(value.items())) if isinstance(value, dict) else value)
        for key, value in values.items()
        if value is not None
    }
