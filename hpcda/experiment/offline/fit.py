"""Telling what became of the observations of a single analysis."""

import logging

import numpy as np

from hpcda.observations.quality import Flag
from hpcda.observations.window import Outcome
from hpcda.parallel.sums import Sums, totals

log = logging.getLogger("hpcda")


def tell_fit(outcome: Outcome) -> None:
    """All ranks call this together, and the root speaks."""
    network = outcome.window.network
    flags, sums, near = totals(network.band.world, _sums(outcome))
    if not network.band.world.is_root:
        return
    counts = (f"{n:.0f} {flag.in_words}" for flag, n in zip(Flag, flags, strict=True) if n)
    log.info("Observations: %s.", ", ".join(counts) or "none")
    for name, (count, *squares, _) in sorted(
        zip(network.operator.names, sums.T.tolist(), strict=True)
    ):
        if count:
            before, after = np.sqrt(np.divide(squares, count))
            log.info("The RMS misfit to %s went from %.4g to %.4g.", name, before, after)
    if not flags[Flag.ASSIMILATED]:
        log.warning("No observation was assimilated.")
    elif outcome.fit.size > 1 and not sums[-1].any():
        log.warning("The members agree at every observation, so they cannot learn from any.")
    if outcome.fit.size > 1 and near[0] and not near[1]:
        log.warning(
            "The members agree in their fields at 2 m and 10 m, so they cannot learn from surface "
            "reports. Leave those fields out with members.omit, and the lowest level serves."
        )


def _sums(outcome: Outcome) -> list[Sums]:
    """The count of each flag. By variable: the count, both squared misfits, and the spread.

    Then how many rows see a field near the surface, and at how many of those the members differ.
    """
    window, before = outcome.window, outcome.raw_prediction
    operator, value, used = window.network.operator, outcome.reports.observations.value, window.used
    misfits = np.square(np.array([value - before.mean, value - outcome.fit.mean])[:, used])
    terms = np.array([used[used], *misfits, before.spread[used]])
    flags = np.bincount(window.qc, minlength=len(Flag))[:, None]
    near = used & operator.at_surface & operator.plain & ~operator.on_levels
    differing = np.array([near[near], np.ptp(before.members[:, near], axis=0) > 0])
    return [Sums(flags), Sums(terms, operator.variable[used], len(operator.names)), Sums(differing)]
