"""The filters as the papers write them, with loops and LAPACK, to check the fast ones against."""

import numpy as np

from hpcda.geometry.grids import Ring, anchors


def taper(name, distance, length):
    s = np.asarray(distance, float) / length
    z = s / np.sqrt(10 / 3)
    if name == "cutoff":
        return (s <= 1).astype(float)
    if name == "gaussian":
        return np.exp(-(s**2) / 2) * (z <= 2)
    inner = 1 - 5 * z**2 / 3 + 5 * z**3 / 8 + z**4 / 2 - z**5 / 4
    outer = (
        4 - 5 * z + 5 * z**2 / 3 + 5 * z**3 / 8 - z**4 / 2 + z**5 / 12 - 2 / (3 * np.maximum(z, 1))
    )
    return np.where(z <= 1, inner, np.where(z < 2, np.maximum(outer, 0), 0))


def distance(grid, a, b):
    """From one position to many: round the ring, or by the haversine formula."""
    if isinstance(grid, Ring):
        apart = np.abs(b[:, 0] - a[0])
        return np.minimum(apart, grid.sites - apart)
    (lat, lon), (lats, lons) = np.radians(a), np.radians(b.T)
    h = np.sin((lats - lat) / 2) ** 2 + np.cos(lat) * np.cos(lats) * np.sin((lons - lon) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.minimum(h, 1)))


def ingredients(window):
    used = window.used
    predicted = window.prediction.members[:, used]
    table = window.observations[used]
    return (
        predicted,
        table.value,
        window.assumed_error[used] ** 2,
        table.position,
        window.height[used],
    )


def letkf(
    layout, members, window, name="gaspari-cohn", horizontal=np.inf, vertical=np.inf, inflation=1.0
):
    predicted, value, variance, position, height = ingredients(window)
    k = len(members)
    y, d = (predicted - predicted.mean(0)).T, value - predicted.mean(0)
    analysis, lengths = members.copy(), np.broadcast_to(horizontal, layout.columns)
    for column, place in enumerate(layout.grid.positions):
        across = taper(name, distance(layout.grid, place, position), lengths[column])
        for level in np.unique(layout.height):
            w = across * taper(name, np.abs(height - level), vertical)
            if not w.any():
                continue
            c = y.T * (w / variance)
            values, vectors = np.linalg.eigh((k - 1) / inflation * np.eye(k) + c @ y)
            mean_weights = vectors @ (vectors.T @ (c @ d) / values)
            transform = np.sqrt(k - 1) * (vectors / np.sqrt(values)) @ vectors.T
            x = members[:, layout.height == level, column]
            update = (x - x.mean(0)).T @ (mean_weights[:, None] + transform)
            analysis[:, layout.height == level, column] = x.mean(0) + update.T
    return analysis


def ensrf(
    layout, members, window, name="gaspari-cohn", horizontal=np.inf, vertical=np.inf, table=(1, 1)
):
    """The predicted observations are appended to the state. `table` has factors by correlation."""
    predicted, value, variance, position, height = ingredients(window)
    k, (slots, columns) = len(members), layout.shape
    state = np.c_[members.reshape(k, -1), predicted]
    places = np.r_[np.tile(layout.grid.positions, (slots, 1)), position]
    heights = np.r_[np.repeat(layout.height, columns), height]
    lengths = np.broadcast_to(horizontal, columns)  # an observation has its nearest column's
    lengths = np.r_[np.tile(lengths, slots), lengths[anchors(layout.grid, position)]]
    mean, x = state.mean(0), state - state.mean(0)
    for j in range(len(value)):
        y, d = x[:, slots * columns + j].copy(), value[j] - mean[slots * columns + j]
        v = y @ y / (k - 1) + variance[j]
        w = taper(name, distance(layout.grid, position[j], places), lengths)
        correlation = y @ x / np.maximum(np.linalg.norm(y) * np.linalg.norm(x, axis=0), 1e-300)
        w *= np.interp(np.abs(correlation), np.linspace(0, 1, len(table)), table)
        gain = w * taper(name, np.abs(heights - height[j]), vertical) * (y @ x) / ((k - 1) * v)
        mean += gain * d
        x -= np.outer(y, gain) / (1 + np.sqrt(variance[j] / v))
    return (mean + x)[:, : slots * columns].reshape(members.shape)


def kalman(members, observations, inflation=1.0):
    """The mean and covariance on a ring, from the ensemble's own."""
    x = members[:, 0]
    p, h = inflation * np.cov(x.T), np.eye(x.shape[1])[observations.position[:, 0].astype(int)]
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag(observations.error**2))
    return x.mean(0) + gain @ (observations.value - h @ x.mean(0)), p - gain @ h @ p
