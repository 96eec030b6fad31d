"""Times are UTC throughout: aware datetimes one at a time, and datetime64 in arrays."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np


def to_numpy(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "s")


def from_numpy(time: np.datetime64) -> datetime:
    seconds: datetime = time.astype("datetime64[s]").item()
    return seconds.replace(tzinfo=UTC)


def iso(time: datetime) -> str:
    return time.isoformat(timespec="seconds").replace("+00:00", "Z")


@dataclass(frozen=True)
class Schedule:
    """When the analyses are. The first is one window after the start."""

    start: datetime
    window: timedelta
    cycles: int

    def time_of(self, cycle: int) -> datetime:
        return self.start + cycle * self.window
