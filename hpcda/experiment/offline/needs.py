"""The size of an offline analysis's pieces, and what it then needs of memory and disk."""

import logging
import math
from pathlib import Path

from hpcda.analysis import Analysis
from hpcda.experiment import resources
from hpcda.geometry.layout import Layout
from hpcda.parallel.pieces import Pieces
from hpcda.settings import Settings

log = logging.getLogger("hpcda")

# The analysis holds up to four copies of a piece in double precision. For a twelfth of a band,
# that is two thirds of what the band takes in single precision.
PIECES = 12
SMALL_PIECE = 4_000_000  # values; a smaller piece would save little
FIELD_COPIES = 7  # of one variable, while its increments go into a file


def widest_piece(members: int, layout: Layout, ranks: int) -> int:
    """In columns. Each piece searches the whole halo, so a larger job has no more of them."""
    share = math.ceil(layout.columns / (PIECES * ranks))
    return max(share, SMALL_PIECE // (members * layout.shape[0]))


def check(settings: Settings, analysis: Analysis, pieces: Pieces, rows: int, out: Path) -> None:
    """With so many observations. All ranks call this together."""
    world, context = analysis.band.world, analysis.filter.context
    layout, members = context.layout, context.members
    slots, columns = layout.shape
    in_pieces = analysis.piecewise
    held = members * slots * (pieces.widest if in_pieces else len(analysis.band))
    analysing = resources.copies_in_analysis(settings, layout) * held
    # A member as it came and as it is analysed, beside a band that was analysed whole.
    writing = (2 * slots + FIELD_COPIES * max(len(layout.sigma), 1)) * columns
    writing += 0 if in_pieces else 2 * held
    observed = resources.of_observations(settings, layout, members, rows, world)
    need = resources.of_process(settings, world) + 8 * max(analysing, writing) + observed

    what = f"an analysis of {members} members of {slots * columns} values"
    advice = "Use more nodes or fewer ranks on each."
    advice += "" if in_pieces else " Only the LETKF with the built-in schemes works in pieces."
    memory = resources.require_memory(world, need, what, advice)
    with world.together():
        if world.is_root:
            edges = (settings.members.boundaries * members)[:members]
            names = [*(settings.members.files or ()), *edges]
            copies = sum(Path(name).stat().st_size for name in names)
            disk = copies + 8 * members * slots * columns + resources.DEPARTURE * rows
            resources.require_disk(out, disk, "the analysis needs", "Choose another --out.")
            amounts = map(resources.amount, (memory, disk))
            log.info("It needs about %s of memory and %s of disk.", *amounts)
