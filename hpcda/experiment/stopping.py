"""Deciding to stop at a checkpoint: on a signal, or before a time limit."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import FrameType

from hpcda.errors import RunError, Stopped
from hpcda.parallel.world import World

SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
REASONS = ("", *(number.name for number in SIGNALS), "the time limit")
MARGIN = 0.02  # of the limit, for starting Python and MPI and for leaving


class Stopper:
    def __init__(self, time_limit: float | None = None) -> None:
        """The limit is in seconds from now."""
        self.limit = time_limit
        self._started = self._last_check = time.monotonic()
        self._longest_cycle = 0.0
        self._signal = ""
        self._advice = ""  # while a signal may interrupt this rank

    @contextmanager
    def listening(self) -> Iterator[None]:
        on_main_thread = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._note) for number in SIGNALS if on_main_thread}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def at_once(self, world: World, advice: str) -> Iterator[None]:
        """Before the first cycle there is nothing to save, so a signal interrupts the work."""

        @contextmanager
        def interruptible() -> Iterator[None]:
            try:
                self._advice = advice
                self._interrupt()
                yield
            except RunError:  # a model may have taken the interruption for its own failure
                self._advice = advice
                self._interrupt()
                raise
            finally:
                self._advice = ""

        world.on_its_own = interruptible
        try:
            yield
        finally:
            world.on_its_own = nullcontext

    def start_cycling(self) -> None:
        self._last_check = time.monotonic()

    def reason(self, world: World) -> str:
        """Why all ranks must stop now, or "". It leaves time for a slow cycle and a checkpoint."""
        now = time.monotonic()
        self._longest_cycle = max(self._longest_cycle, now - self._last_check)
        self._last_check = now
        mine = self._signal
        if self.limit and now - self._started + 2 * self._longest_cycle > self.limit * (1 - MARGIN):
            mine = mine or "the time limit"
        return REASONS[world.greatest(REASONS.index(mine))]

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name
        self._interrupt()

    def _interrupt(self) -> None:
        if self._signal and self._advice:
            advice, self._advice = self._advice, ""
            raise Stopped(f"stopped by {self._signal} before the first cycle. {advice}")
