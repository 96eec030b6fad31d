"""Running spin-ups in slices, so that the ranks can show their progress and stop together."""

import logging
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hpcda.arrays import Floats
from hpcda.io.console import shown
from hpcda.parallel.world import World

log = logging.getLogger("hpcda")

# Before each piece of its work it yields roughly how many seconds are left. It returns states.
SpinUp = Generator[float, None, Floats]

SLICE = 0.25  # seconds between meetings of the ranks; no result depends on it


def at_hand(states: Floats) -> SpinUp:
    """States that need no work."""
    yield from ()
    return states


def complete(spin_ups: Sequence[SpinUp], world: World | None = None) -> list[Floats]:
    """The states of this rank's spin-ups. All ranks of the `world` call this, if one is given."""
    together: Callable[[], AbstractContextManager[None]] = world.together if world else nullcontext
    world, queue = world or World(), _Queue(spin_ups)

    def most_left() -> float:
        return float(world.reduce(np.array([sum(queue.left.values())], float), "max")[0])

    with together():
        for number in range(len(spin_ups)):
            queue.advance(number)
    if total := (left := most_left()):
        if world.is_root:
            log.info("Spinning up the model's climate. Later runs will reuse it.")
        percents = range(99, -1, -1)
        told = shown(percents, "Spinning up", SLICE, lambda: int(100 - 100 * left / total))
        for percent in told if world.is_root else percents:
            while left > total * percent / 100:
                with together():
                    queue.work_for(SLICE)
                left = most_left()
    return [queue.states[number] for number in range(len(spin_ups))]


class _Queue:
    def __init__(self, spin_ups: Sequence[SpinUp]) -> None:
        self.spin_ups = spin_ups
        self.left: dict[int, float] = {}  # of those under way
        self.states: dict[int, Floats] = {}  # of those that have ended

    def advance(self, number: int) -> None:
        try:
            self.left[number] = next(self.spin_ups[number])
        except StopIteration as end:
            self.states[number] = end.value
            self.left.pop(number, None)

    def work_for(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while self.left:
            self.advance(min(self.left))
            if time.monotonic() >= end:
                break
