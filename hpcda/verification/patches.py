"""The space that an ensemble spans on the patch round each point.

With X the perturbations on a patch, everything follows from the K × K matrix X'X, which is a sum of
one term for each of the patch's points.
"""

import numpy as np

from hpcda.arrays import Floats
from hpcda.verification.scores import ratio

NEGLIGIBLE = 1e-11  # of the largest eigenvalue; removing the mean leaves one that is only rounding


def point_products(members: Floats, truth: Floats | None) -> Floats:
    """X'X at each point, from (…, variable, member). With a truth it is Z'Z, where Z = [X e]."""
    mean = members.mean(axis=-1, keepdims=True)
    error = [] if truth is None else [mean - truth[..., None]]
    columns = np.concatenate([members - mean, *error], axis=-1)
    return columns.swapaxes(-1, -2) @ columns


def patch_sums(
    terms: Floats, axes: int, half_width: int, closed: bool, polar: bool = True
) -> Floats:
    """Over a square on the first one or two axes: sites, or rows and meridians.

    On a `closed` domain the last of them is a circle, and if it is `polar` too, a patch goes on
    over a pole, half a turn away. Otherwise a patch ends at the edge.
    """
    for axis in reversed(range(axes)):
        terms, h = np.moveaxis(terms, axis, 0), half_width
        if not (closed and (polar or axis == axes - 1)):
            before = after = np.zeros_like(terms[:h])
        elif axis == axes - 1:
            before, after = terms[len(terms) - h :], terms[:h]
        else:
            ends = terms[:h], terms[len(terms) - h :]
            before, after = (np.roll(end[::-1], terms.shape[1] // 2, axis=1) for end in ends)
        padded, total = np.concatenate([before, terms, after]), np.zeros(terms.shape)
        for shift in range(2 * h + 1):
            total += padded[shift : shift + len(terms)]
        terms = np.moveaxis(total, 0, axis)
    return terms


def e_dimension(products: Floats, of_variances: bool = False) -> Floats:
    """(Σ s)²/Σ s², for the singular values s of X or else their squares, from X'X."""
    variances = np.linalg.eigvalsh(products)
    variances *= variances > NEGLIGIBLE * variances[..., -1:]
    s = variances if of_variances else np.sqrt(variances)
    return ratio(np.square(s.sum(axis=-1)), np.square(s).sum(axis=-1))


def explained_variance(products: Floats) -> Floats:
    """The share of |e|² within the span of X, from Z'Z with Z = [X e]."""
    variances, vectors = np.linalg.eigh(products[..., :-1, :-1])
    along = np.einsum("...k,...ki->...i", products[..., -1, :-1], vectors)
    spanned = variances > NEGLIGIBLE * variances[..., -1:]
    within = np.divide(np.square(along), variances, out=np.zeros(along.shape), where=spanned)
    return ratio(within.sum(axis=-1), products[..., -1, -1])
