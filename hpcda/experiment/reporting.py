"""Drawing report.html when a run ends, well or badly."""

import logging
import os
import sys

from hpcda.errors import RunError
from hpcda.io.folder import RunFolder
from hpcda.parallel.world import World
from hpcda.settings import Settings

log = logging.getLogger("hpcda")


def report_on(world: World, folder: RunFolder, settings: Settings) -> None:
    """The root draws, and waits for no other rank. A failure to draw never loses the run."""
    if not world.is_root or not settings.output.report or os.environ.get("HPCDA_REPORT") == "no":
        return
    ending = sys.exception()  # a run that has failed is reported on while its error is handled
    try:
        from hpcda.report.writing import write

        path, (verdict,) = write(
            [folder.path], failure=ending if isinstance(ending, RunError) else None
        )
        log.info("%s. See %s", verdict.headline, path)
    except Exception as error:
        log.warning(
            "The report could not be drawn (%s). The results are not affected; try again with: "
            "hpcda report %s",
            str(error) or type(error).__name__,
            folder.path,
        )
