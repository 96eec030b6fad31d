"""Drawing report.html when a run ends, well or badly."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hpcda.errors import RunError
from hpcda.io.folder import RunFolder
from hpcda.parallel.world import World
from hpcda.settings import Settings

log = logging.getLogger("hpcda")

MOST_RANKS = 4  # with more, all would wait for the maps, and each would load Matplotlib


def report_on(world: World, folder: RunFolder, settings: Settings) -> None:
    """All ranks call this, and the first few draw. A failure to draw never loses the run."""
    ending = sys.exception()  # a run that has failed is reported on while its error is handled
    unwanted = not settings.output.report or os.environ.get("HPCDA_REPORT") == "no"
    if world.greatest(int(unwanted)):  # after this meeting, every rank has written its files
        return
    with world.first(MOST_RANKS) as drawers, _without_collecting():
        if drawers:
            _draw(drawers, folder, ending if isinstance(ending, RunError) else None)


def _draw(world: World, folder: RunFolder, failure: RunError | None) -> None:
    try:
        with world.together():
            try:
                from hpcda.report.writing import write
            except Exception as error:  # perhaps on one node alone
                raise RunError(str(error) or type(error).__name__) from error
        path, verdicts = write([folder.path], failure=failure, world=world)
        for verdict in verdicts:
            log.info("%s. See %s", verdict.headline, path)
    except Exception as error:
        if world.is_root:
            log.warning(
                "The report could not be drawn (%s). The results are not affected; try again "
                "with: hpcda report %s",
                str(error) or type(error).__name__,
                folder.path,
            )


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Figures are many small objects, and Python would search them for garbage again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
