"""Interpolation between two levels, in a coordinate that ascends: ln p, ln(sigma) or metres."""

from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints

NEGLIGIBLE = 1e-6  # a weight that comes from the rounding of a coordinate


class Bracket(NamedTuple):
    upper: Ints
    lower: Ints
    share: Floats  # the weight of the lower level
    beyond: Floats  # how far the target lies past the last level, or else before the first

    def between(self, above: Floats, below: Floats, exponent: Floats | float = 0) -> Floats:
        """From the two levels' values. Under the lowest level they grow as this power of p."""
        values = above + self.share * (below - above)
        return values * np.exp(exponent * np.maximum(self.beyond, 0))

    def of(self, profile: Floats, exponent: float = 0) -> Floats:
        """From values of (…, level, target). A masked level without weight does no harm."""
        above, below = on_level(profile, self.upper), on_level(profile, self.lower)
        above = np.where(np.isnan(above) & (self.share > 1 - NEGLIGIBLE), below, above)
        below = np.where(np.isnan(below) & (self.share < NEGLIGIBLE), above, below)
        return self.between(above, below, exponent)

    def bend(self, profile: Floats, levels: Floats) -> Floats:
        """How far the natural cubic spline through a profile lies from the line between levels."""
        depth = np.diff(levels)
        system = np.diag(depth[1:] + depth[:-1]) / 3
        system += (np.diag(depth[1:-1], 1) + np.diag(depth[1:-1], -1)) / 6
        weights = np.pad(np.linalg.inv(system), [(1, 1), (0, 0)]).T[..., None]
        kinks = np.diff(np.diff(profile, axis=-2) / depth[:, None], axis=-2)
        # Term by term, since a matrix product's rounding would depend on the number of targets.
        terms = (weight * kinks[..., [k], :] for k, weight in enumerate(weights))
        curvature = sum(terms, np.zeros(profile.shape))
        above, below = on_level(curvature, self.upper), on_level(curvature, self.lower)
        share, span = self.share, levels[self.lower] - levels[self.upper]
        return span**2 / 6 * share * (share - 1) * ((2 - share) * above + (1 + share) * below)


def bracket(profile: Floats, target: Floats) -> Bracket:
    """The levels round each target. The profile ascends along its last axis but one."""
    profile = np.broadcast_to(profile, (*target.shape[:-1], profile.shape[-2], target.shape[-1]))
    within = np.clip(target, profile[..., 0, :], profile[..., -1, :])
    upper = np.maximum((profile <= within[..., None, :]).sum(axis=-2) - 1, 0)
    lower = np.minimum(upper + 1, profile.shape[-2] - 1)
    top = on_level(profile, upper)
    depth = on_level(profile, lower) - top
    return Bracket(
        upper, lower, (within - top) / np.where(depth > 0, depth, np.inf), target - within
    )


def on_level(profile: Floats, level: Ints) -> Floats:
    return np.take_along_axis(profile, level[..., None, :], axis=-2)[..., 0, :]
