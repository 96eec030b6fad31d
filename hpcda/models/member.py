"""The object that a user's model has for one member, and the state that it keeps.

That state is packed at each analysis time. A forecast that does not go on where the last one ended
first takes up the state of its own start. So a side forecast or a second try leaves no trace.
"""

import copy
import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.models.base import Model
from hpcda.models.python_class import PythonModel, overrides
from hpcda.plugins import blamed
from hpcda.times import Schedule


class MemberModel(Model):
    """The user's object is made at the first forecast, and so on the rank that holds the member."""

    def __init__(self, parent: PythonModel, number: int, schedule: Schedule) -> None:
        self.parent, self.number, self.schedule = parent, number, schedule
        self.layout, self.name = parent.layout, parent.name
        self._own: Any = None
        self._time: datetime | None = None  # that the object has reached
        self._start = schedule.start  # of its last forecast
        self._packed: dict[datetime, bytes] = {}
        self._parameters: Mapping[str, float] = {}

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        self._go_to(start)
        if self._parameters:
            self._own = self.parent.tuned(self._own, self._parameters)
        result = self.parent.forecast_with(self._own, states, start, end)
        self._start, self._time = start, end
        for time in list(self._packed):
            if time != start and (
                time <= end - 2 * self.schedule.window or not self._analyses(time)
            ):
                del self._packed[time]
        needed = self._analyses(end) or overrides(self._own, "with_shorter_step")
        if needed and overrides(self._own, "save"):
            self._packed[end] = self._pack()
        return result

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        self._parameters = values
        return self

    def with_shorter_step(self, factor: int) -> Model | None:
        """For the last forecast again. The state that it reaches becomes this member's."""
        if not overrides(self._own, "with_shorter_step"):
            return None
        self._go_to(self._start)
        with blamed(self.name, "in with_shorter_step"):
            shorter = self._own.with_shorter_step(factor)
        if shorter is None:
            return None
        twin, self._time = copy.copy(self), None
        twin._own, twin._time = shorter, None if self._start in self._packed else self._start
        return twin

    def climatology(self, time: datetime, stream: int) -> Floats:
        return self.parent.climatology(time, stream)

    def climatology_key(self, time: datetime) -> str | None:
        return self.parent.climatology_key(time)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Surrounds side forecasts. An object that cannot be saved sits them out."""
        held = self._own, self._time
        if overrides(self._own, "save"):
            yield
            return
        self._time = None
        try:
            yield
        finally:
            self._own, self._time = held

    def packed(self, time: datetime) -> Array:
        """The bytes of its state at an analysis time. There are none if it saves nothing."""
        return np.frombuffer(self._packed.get(time, b""), np.uint8)

    def restore(self, time: datetime, packed: Array) -> None:
        if packed.size:
            self._packed[time] = packed.tobytes()

    def _analyses(self, time: datetime) -> bool:
        return not (time - self.schedule.start) % self.schedule.window

    def _go_to(self, time: datetime) -> None:
        """Where no state is known, a new object begins."""
        if time == self._time:
            return
        if self._own is None or time not in self._packed:
            self._own = self._made()
        if time in self._packed:
            with blamed(self.name, f"in load, for member {self.number}"), _folder() as folder:
                zipfile.ZipFile(io.BytesIO(self._packed[time])).extractall(folder)
                self._own.load(folder)
        self._time = time

    def _made(self) -> Any:
        with blamed(self.name, f"in for_member({self.number})"):
            own = self.parent.own.for_member(self.number)
        if not callable(getattr(own, "forecast", None)):
            raise InputError(f"{self.name}.for_member returned {own!r}, which is no model")
        if overrides(own, "save") != overrides(own, "load"):
            raise InputError(f"{self.name} needs both save(folder) and load(folder), or neither")
        if own is self.parent.own and overrides(own, "save"):
            raise InputError(
                f"{self.name}.for_member returned the model itself, so all members would share "
                "its state. It should return a new object."
            )
        return own

    def _pack(self) -> bytes:
        packed = io.BytesIO()
        with blamed(self.name, f"in save, for member {self.number}"), _folder() as folder:
            self._own.save(folder)
            with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
                for path in sorted(folder.rglob("*")):
                    archive.write(path, path.relative_to(folder))
        return packed.getvalue()


def of_member(model: Model, number: int, schedule: Schedule) -> Model:
    """The model itself, unless it has an object for each member."""
    if isinstance(model, PythonModel) and overrides(model.own, "for_member"):
        return MemberModel(model, number, schedule)
    return model


@contextmanager
def _folder() -> Iterator[Path]:
    with TemporaryDirectory(prefix="hpcda-") as name:
        yield Path(name)
