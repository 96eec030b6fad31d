"""A six-hour forecast by part, against the processor's measured single-precision peak."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from hpcda._compiled.peak import multiply_and_add
from hpcda.bench.measuring import Row, seconds
from hpcda.models.speedy import Speedy

COLUMNS = {
    "part": ("part", ""),
    "ms": ("ms", ".2f"),
    "share_of_time": ("of the time", ".0%"),
    "mflop": ("Mflop", ".0f"),
    "share_of_peak": ("of the peak", ".0%"),
}
FIELDS = 128  # transformed in a step: half to the grid, and half back
# Estimates, from counting the terms of the equations.
DYNAMICS_PER_COLUMN, PHYSICS_PER_COLUMN, SPECTRAL_PER_COEFFICIENT = 630, 1500, 1900


def operations(model: Speedy) -> dict[str, float]:
    """In one forecast. A complex FFT of length n counts as 5 n log2(n), as is usual."""
    steps = math.ceil(6 * 3600 / model.time_step - 1e-9)
    rows, longitudes = model.grid.shape
    coefficients = (model.truncation + 1) * (model.truncation + 4) / 2
    legendre = FIELDS * coefficients * rows * 2
    fourier = FIELDS * rows / 2 * 5 * longitudes * math.log2(longitudes)
    return {
        "legendre": (steps + 2) * legendre,
        "fourier": (steps + 2) * fourier,
        "dynamics": (steps + 2) * DYNAMICS_PER_COLUMN * rows * longitudes,
        "physics": steps * PHYSICS_PER_COLUMN * rows * longitudes,
        "spectral": (steps + 2) * SPECTRAL_PER_COEFFICIENT * coefficients,
        "restart": (legendre + fourier) / 2,
    }


def measure(truncation: int, repeats: int) -> tuple[list[Row], float]:
    """The rows, and the peak in operations a second. The fastest of the tries counts."""
    model, time = Speedy(truncation), datetime(1982, 1, 1, tzinfo=UTC)
    state = model.forecast(model.at_rest()[None], time - timedelta(days=20), time)
    tries, peak = [], 0.0
    model.atmosphere.seconds_by_part()
    for _ in range(10 * repeats):
        count, _ = multiply_and_add(1, 0.5)  # singles go twice as fast as these doubles
        peak = max(peak, 2 * count * 10**6 / seconds(lambda: multiply_and_add(10**6, 0.5)))
        model.forecast(np.repeat(state, 2, axis=0), time, time + timedelta(hours=6))
        tries.append({part: s / 2 for part, s in model.atmosphere.seconds_by_part().items()})
    best, work = min(tries, key=lambda parts: sum(parts.values())), operations(model)
    best["whole forecast"], work["whole forecast"] = sum(best.values()), sum(work.values())
    rows = [
        {
            "part": part,
            "ms": 1e3 * taken,
            "share_of_time": taken / best["whole forecast"],
            "mflop": work[part] / 1e6,
            "share_of_peak": work[part] / taken / peak,
        }
        for part, taken in best.items()
    ]
    return rows, peak
