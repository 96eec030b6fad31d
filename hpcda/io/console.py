"""The console: messages, and for long work a bar on a terminal or a few lines in a log."""

import logging
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

from hpcda.parallel.launcher import output_is_terminal

log = logging.getLogger("hpcda")

T = TypeVar("T")

QUICK = 2.0  # seconds; work that ends sooner gets no bar
FIRST_LINE = 10.0  # seconds; each later line of a log waits twice as long


def shown(
    items: Collection[T], what: str, quick: float = QUICK, ahead: Callable[[], int] = int
) -> Iterator[T]:
    """The items, as in `for start in shown(starts, "Training")`. Call it on one rank only.

    Where work goes in leaps, `ahead` says for how many of the items it is done.
    """
    from tqdm import tqdm

    if log.isEnabledFor(logging.INFO) and output_is_terminal():
        yield from tqdm(items, what, file=sys.stdout, ncols=100, delay=quick, leave=False)
        return
    began, due = time.monotonic(), FIRST_LINE
    for done, item in enumerate(items):
        if (
            0 < (done := max(done, ahead())) < len(items)
            and (spent := time.monotonic() - began) > due
        ):
            left = tqdm.format_interval(spent * (len(items) - done) / done)
            log.info("%s: %d of %d, and about %s to go.", what, done, len(items), left)
            due = 2 * spent
        yield item


class _AboveTheBar(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = "Warning: " * (record.levelno >= logging.WARNING) + record.getMessage()
        if bars := sys.modules.get("tqdm"):  # a rank that shows none need not import it
            bars.tqdm.write(text, file=sys.stdout, nolock=True)
        else:
            sys.stdout.write(text + "\n")
        sys.stdout.flush()


@contextmanager
def logging_to_console() -> Iterator[None]:
    """Unless the program has given the logger "hpcda" a handler or a level of its own."""
    if log.handlers or log.level != logging.NOTSET:
        yield
        return
    handler = _AboveTheBar()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
