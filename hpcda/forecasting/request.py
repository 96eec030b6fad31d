"""Which forecasts are asked for, and what is chosen where the user says nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from hpcda.errors import InputError
from hpcda.forecasting.observed import Observed
from hpcda.forecasting.stored import StoredRun
from hpcda.forecasting.truth import Truth
from hpcda.times import from_iso, iso

LONGEST = 366  # days
STARTS_FROM = ("mean", "members")
Target = Truth | Observed  # what forecasts are scored against
TARGETS: dict[str, type[Target]] = {"truth": Truth, "observations": Observed}


@dataclass(frozen=True)
class Request:
    """The arguments of `forecast`, which describes them."""

    days: float
    start_from: str | None = None
    against: str | None = None
    first: datetime | str | None = None
    last: datetime | str | None = None
    every: int = 1
    fields: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.days <= LONGEST:
            raise InputError(f"--days {self.days:g}: it should be above 0, and at most {LONGEST}")
        if self.every < 1:
            raise InputError(f"--every {self.every}: it should be at least 1")
        for name, value, known in (
            ("from", self.start_from, STARTS_FROM),
            ("against", self.against, TARGETS),
        ):
            if value is not None and value not in known:
                raise InputError(f"--{name} {value}: it should be {' or '.join(known)}")

    def leads(self, stored: StoredRun) -> int:
        """The whole windows in the days."""
        window = stored.schedule.window / timedelta(days=1)
        if (leads := math.floor(self.days / window + 1e-9)) < 1:
            raise InputError(f"--days {self.days:g} is less than the run's window, {window:g} days")
        return leads

    def with_members(self, stored: StoredRun) -> bool:
        if self.start_from is None:
            return stored.settings.output.members and stored.run.ensemble_size > 1
        return self.start_from == "members"

    def targets(self, stored: StoredRun) -> list[Target]:
        """Simulated observations tell nothing that the truth does not."""
        if self.against:
            return [TARGETS[self.against](stored)]
        settings, names = stored.settings, ["truth"] * bool(stored.run.files("truth"))
        if settings.observations.files and (settings.output.departures or not names):
            names.append("observations")
        return [TARGETS[name](stored) for name in names or ["truth"]]

    def starts(self, analyses: list[datetime], latest: datetime) -> list[datetime]:
        """A forecast from after `latest` cannot be scored to its end.

        Those are left out if others remain, so that all lead times are scored on the same starts.
        The earlier half is left out as spin-up.
        """
        if self.last is None:
            analyses = [time for time in analyses if time <= latest] or analyses
        if self.first is None and analyses[0] <= latest:
            analyses = analyses[len(analyses) // 2 :]
        return analyses[:: self.every]


def between(
    times: Sequence[datetime], first: datetime | str | None, last: datetime | str | None
) -> list[datetime]:
    """The times of analyses that lie between those that the user gave."""
    first, last = _time("first", first) or times[0], _time("last", last) or times[-1]
    if not (within := [time for time in times if first <= time <= last]):
        raise InputError(
            f"there is no analysis from --first {iso(first)} to --last {iso(last)}; the run's "
            f"are from {iso(times[0])} to {iso(times[-1])}"
        )
    return within


def _time(name: str, given: datetime | str | None) -> datetime | None:
    try:
        time = from_iso(given) if isinstance(given, str) else given
        return time and (time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC))
    except (ValueError, OverflowError):
        raise InputError(f"--{name} {given}: it should be a time like 1982-01-10T06:00Z") from None
