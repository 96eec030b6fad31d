"""Statistics of the errors of one-window forecasts that start from the truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import svds

from hpcda.arrays import Array, Bools, Floats
from hpcda.geometry.layout import Layout

LIBRARY = 128  # tendencies
EOFS = 4
DIURNAL_EOFS = 2
MODES = 10  # of the state-dependent error, for each slot
MASK = 5  # grid points; further apart, error and forecast are taken to be unrelated
BLOCK = 16  # consecutive samples that go to the same half


@dataclass
class Samples:
    """Arrays are (sample, slot, column), in single precision."""

    times: Sequence[datetime]  # at which the forecasts are valid
    forecasts: Array
    errors: Array  # forecast minus truth
    tendencies: Array  # of the truth, for at most LIBRARY of the samples


def statistics_of(layout: Layout, samples: Samples, with_modes: bool) -> dict[str, Array]:
    """The samples are turned into anomalies in place."""
    errors, forecasts = samples.errors, samples.forecasts
    months, month = np.unique([time.month for time in samples.times], return_inverse=True)
    hours, hour = np.unique([t.hour + t.minute / 60 for t in samples.times], return_inverse=True)
    statistics = {
        "times": np.array([time.timestamp() for time in samples.times]),
        "months": months.astype(float),
        "hours": hours,
        "tendencies": samples.tendencies,
        "mean_error": _remove_means(errors, month),
        "mean_forecast": _remove_means(forecasts, month),
    }
    scale = layout.typical_error[:, None].astype(np.float32)
    statistics["eofs"] = leading_eofs(errors / scale, EOFS)[0] * scale

    lowest = layout.slots["T"] if "T" in layout.slots else slice(0, layout.shape[0])
    lowest = slice(max(lowest.start, lowest.stop - 2), lowest.stop)
    patterns, amplitudes = leading_eofs(errors[:, lowest], DIURNAL_EOFS)
    statistics["diurnal"] = diurnal = np.zeros((len(hours), *layout.shape), np.float32)
    diurnal[:, lowest] = np.tensordot(_remove_means(amplitudes, hour), patterns, 1)
    errors[:, lowest] -= diurnal[:, lowest][hour]
    if with_modes:
        statistics["predictors"], statistics["responses"] = coupled_modes(layout, errors, forecasts)
    return statistics


def _remove_means(values: Array, group: Array) -> Array:
    means = np.array(
        [values[group == g].mean(axis=0, dtype=float) for g in range(group.max() + 1)], np.float32
    )
    for sample, g in zip(values, group, strict=True):
        sample -= means[g]
    return means


def leading_eofs(anomalies: Array, count: int) -> tuple[Array, Array]:
    """Patterns of their natural size, and their amplitudes of unit variance by (sample, pattern).

    They come from the products between samples, unless the state is the smaller of the two.
    """
    flat = anomalies.reshape(len(anomalies), -1)
    if len(flat) > flat.shape[1]:
        amplitudes = np.linalg.svd(flat, full_matrices=False)[0][:, :count]
    else:
        amplitudes = np.linalg.eigh(flat @ flat.T)[1][:, : -count - 1 : -1]
    amplitudes = amplitudes * len(flat) ** 0.5
    return (amplitudes.T @ flat / len(flat)).reshape(-1, *anomalies.shape[1:]), amplitudes


def coupled_modes(layout: Layout, errors: Array, forecasts: Array) -> tuple[Array, Array]:
    """v_m, and u_m times its coefficient, each of (slot, mode, column).

    The modes are singular vectors of the masked covariance of error with forecast, which is only
    ever a sparse matrix. They come from one half of the samples and their coefficients from the
    other, so that a mode that is mere chance gets a coefficient near zero.
    """
    modes = min(MODES, layout.columns - 2)
    predictors, responses = np.zeros((2, layout.shape[0], modes, layout.columns), np.float32)
    first = np.arange(len(errors)) // min(BLOCK, len(errors) // 2) % 2 == 0
    mask = _mask(layout)
    for slot in range(layout.shape[0]):
        e, f = errors[:, slot].astype(float), forecasts[:, slot].astype(float)
        if not (e[first].any() and f[first].any()):
            continue
        covariance = _masked_products(e[first] / e.std(), f[first] / f.std(), mask, layout.columns)
        u, _, v = svds(covariance, modes, tol=1e-3, v0=np.cos(np.arange(layout.columns)))
        a, explained = f[~first] @ v.T, e[~first] @ u
        slope = (a * explained).sum(axis=0) / np.maximum((a * a).sum(axis=0), 1e-300)
        predictors[slot], responses[slot] = v, np.maximum(slope, 0)[:, None] * u.T
    return predictors, responses


def _mask(layout: Layout) -> list[tuple[slice, Array, Bools]]:
    """For a few columns at a time: the columns near any of them, and which are near which."""
    metric = layout.grid.in_steps()
    points, parts = metric.points(layout.grid.positions), []
    for start in range(0, layout.columns, 96):
        rows = slice(start, start + 96)
        near = metric.distance(points[:, rows, None], points[:, None]) <= MASK
        columns = np.flatnonzero(near.any(axis=0))
        parts.append((rows, columns, near[:, columns]))
    return parts


def _masked_products(
    e: Floats, f: Floats, mask: list[tuple[slice, Array, Bools]], size: int
) -> csr_array:
    values = [(e[:, rows].T @ f[:, columns])[near] for rows, columns, near in mask]
    index = [np.broadcast_to(columns, near.shape)[near] for _, columns, near in mask]
    starts = np.cumsum(np.concatenate([[0], *(near.sum(axis=1) for _, _, near in mask)]))
    return csr_array((np.concatenate(values), np.concatenate(index), starts), (size, size))
