"""A user's model, named as package.module:Class. What goes in and comes out is checked here."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, RunError
from hpcda.geometry.validation import faults_of
from hpcda.io.code import code_digest, note_inputs
from hpcda.models.base import STATES_PER_STREAM, Model
from hpcda.plugins import blamed, create, find_class
from hpcda.times import iso


def overrides(own: Any, method: str) -> bool:
    return getattr(type(own), method, getattr(Model, method)) is not getattr(Model, method)


class PythonModel(Model):
    def __init__(self, name: str, own: Model, options: Mapping[str, Any] | None = None) -> None:
        self.name, self.own, self.options = name, own, dict(options or {})
        with blamed(name, "to give its layout", InputError):
            self.layout = getattr(own, "layout", None)  # type: ignore[assignment]
            fault = next(faults_of(self.layout), None)
        if fault:
            raise InputError(f"{name}: {fault}")

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        """Of states that are no members, if the model has `for_member`: each has a new object."""
        if not overrides(self.own, "for_member"):
            return self.forecast_with(self.own, states, start, end)
        return np.concatenate(
            [self.forecast_with(self._unused(), state[None], start, end) for state in states]
        )

    def forecast_with(self, own: Model, states: Floats, start: datetime, end: datetime) -> Floats:
        """The user's code gets a copy, and may change it or keep it."""
        with blamed(self.name, f"in the forecast from {iso(start)} to {iso(end)}"):
            return self._shaped(own.forecast(states.copy(), start, end), states.shape)

    def climatology(self, time: datetime, stream: int) -> Floats:
        with blamed(self.name, "to give its first states"):
            own = self._unused()
            if own is not self.own and not overrides(own, "climatology"):
                vars(own)["forecast"] = self.forecast  # the states of a spin-up share nothing
            return self._shaped(
                own.climatology(time, stream), (STATES_PER_STREAM, *self.layout.shape)
            )

    def climatology_key(self, time: datetime) -> str | None:
        with blamed(self.name, "in climatology_key"):
            key = self.own.climatology_key(time)
        if key is None:
            return None
        code = code_digest([self.name.partition(":")[0]])
        return repr((self.name, sorted(self.options.items()), code, key))

    def variants(self, random: np.random.Generator, count: int) -> list[Model]:
        with blamed(self.name, "in variants"):
            models = list(self.own.variants(random, count))
        if len(models) != count:
            raise RunError(f"{self.name}.variants gave {len(models)} models for {count} members")
        return [PythonModel(self.name, model, self.options) for model in models]

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        changed = copy.copy(self)
        changed.own = self.tuned(self.own, values)
        return changed

    def tuned(self, own: Model, values: Mapping[str, float]) -> Model:
        with blamed(self.name, "in with_parameters"):
            changed = own.with_parameters(dict(values))
        if not callable(getattr(changed, "forecast", None)):
            raise InputError(f"{self.name}.with_parameters returned {changed!r}, which is no model")
        return changed

    def pushed(self, states: Floats, start: datetime, end: datetime, increments: Floats) -> Floats:
        if not overrides(self.own, "pushed"):
            return super().pushed(states, start, end, increments)
        with blamed(self.name, f"in pushed, from {iso(start)} to {iso(end)}"):
            result = self.own.pushed(states.copy(), start, end, increments.copy())
            return self._shaped(result, states.shape)

    def with_shorter_step(self, factor: int) -> Model | None:
        if overrides(self.own, "for_member"):  # whose objects are made anew, with the usual step
            return None
        with blamed(self.name, "in with_shorter_step"):
            shorter = self.own.with_shorter_step(factor)
        return None if shorter is None else PythonModel(self.name, shorter, self.options)

    def _unused(self) -> Model:
        """An object in which no earlier forecast has left any state."""
        if not overrides(self.own, "for_member"):
            return self.own
        return create(self.name, type(self.own), self.options, "model")

    def _shaped(self, states: Any, shape: tuple[int, ...]) -> Floats:
        if states is None or np.shape(states) != shape:
            found = "None" if states is None else f"the shape {np.shape(states)}"
            raise RunError(f"{self.name} returned {found}, where (member, slot, column) is {shape}")
        return np.array(states, float, order="C")


def load_model(entry: Mapping[str, Any], table: str) -> PythonModel:
    """From the `name`, `path` and `options` of a table of the settings."""
    name, options = entry["name"], entry["options"]
    folder = Path(entry["path"]) if entry["path"] else None
    kind = find_class(name, folder, Model, table)
    lacks: dict[str, Callable[[], bool]] = {
        "forecast(states, start, end)": lambda: inspect.isabstract(kind),
        "first_state(time, random)": lambda: (
            kind.first_state is Model.first_state and kind.climatology is Model.climatology
        ),
    }
    if method := next((method for method, test in lacks.items() if test()), None):
        raise InputError(f"{name} needs the method {method}")
    own = create(name, kind, options, table)
    note_inputs(name.partition(":")[0], _files_named(list(options.values()), folder))
    return PythonModel(name, own, options)


def _files_named(value: Any, folder: Path | None) -> Iterator[Path]:
    """Only the class knows which options are paths, so every text that could be one counts."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_named(item, folder)
    elif isinstance(value, str | Path) and value:
        for base in dict.fromkeys([Path.cwd(), folder or Path.cwd()]):
            with suppress(OSError, RuntimeError):  # too long for a name, or nobody's home
                if (path := base / Path(value).expanduser()).is_file() or path.is_dir():
                    yield path
