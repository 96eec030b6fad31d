"""The vocabulary in which the schema is written."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AllowInfNan,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PositiveFloat,
)
from pydantic.fields import FieldInfo

from hpcda.times import from_iso


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Only:
    """A setting has an effect only when a test of the whole settings holds."""

    when: str  # completes "applies only to ..."
    test: Callable[[Any], bool]

    def __and__(self, other: "Only") -> "Only":
        return Only(f"{self.when} and {other.when}", lambda s: self.test(s) and other.test(s))


class Off:
    """A setting's default turns its scheme off, so that value is accepted everywhere."""


class Gathered:
    """A setting belongs to filters or schemes, which have said all that it needs."""


class File:
    """A setting names files. In a TOML file they are relative to that file."""


def setting(default: Any, description: str, *marks: Any, **limits: Any) -> Any:
    field: FieldInfo = Field(default, description=description, **limits)
    field.metadata += marks
    return field


def choice_of(key: str, *values: str) -> Only:
    section, name = key.split(".")
    when = f"{key} = " + " or ".join(f'"{value}"' for value in values)
    return Only(when, lambda settings: getattr(getattr(settings, section), name) in values)


def _as_utc(value: Any) -> datetime:
    """Of any calendar, since the run's may not be known yet."""
    try:
        spelled = (
            value.isoformat() if isinstance(value, date) or hasattr(value, "calendar") else value
        )
        time = from_iso(spelled)
    except (ValueError, AttributeError):
        raise ValueError("should be a time such as 1982-01-01T00:00:00Z") from None
    if time.microsecond or not 1 <= time.year <= 9000:
        raise ValueError("should be a whole second between the years 1 and 9000")
    return time


Time = Annotated[datetime, PlainValidator(_as_utc)]
# Not a Field, in merging which an older pydantic would drop the marks of `setting`.
Length = Annotated[PositiveFloat, AllowInfNan(True)]
Error = Annotated[float, Field(ge=1e-12, allow_inf_nan=True)]
Names = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]


def all_fields(section: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting, by its dotted key."""
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from all_fields(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def value_of(settings: BaseModel, key: str) -> Any:
    value: Any = settings
    for name in key.split("."):
        value = getattr(value, name)
    return value


def unmet(field: FieldInfo, settings: BaseModel) -> Only | None:
    """The condition that keeps a setting from having any effect, if there is one."""
    return next((c for c in field.metadata if isinstance(c, Only) and not c.test(settings)), None)


def choices(field: FieldInfo) -> tuple[str, ...]:
    return get_args(field.annotation) if get_origin(field.annotation) is Literal else ()


def is_table(field: FieldInfo) -> bool:
    """Whether a setting holds keys of the user's choosing."""
    return get_origin(field.annotation) is dict
