"""Where a rank's time goes."""

import time
from collections import defaultdict
from types import TracebackType


class Stopwatch:
    """Use as `with stopwatch("analysis"):`. An inner stage pauses any but the set-up."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.cpu_seconds: dict[str, float] = defaultdict(float)
        self._stages = ["other"]
        self._last = time.perf_counter(), time.thread_time()

    def __call__(self, stage: str) -> "Stopwatch":
        self.charge()
        self._stages.append("setup" if self._stages[-1] == "setup" else stage)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.charge()
        self._stages.pop()

    def charge(self) -> None:
        """Bring the current stage's account up to now."""
        now = time.perf_counter(), time.thread_time()
        self.seconds[self._stages[-1]] += now[0] - self._last[0]
        self.cpu_seconds[self._stages[-1]] += now[1] - self._last[1]
        self._last = now
