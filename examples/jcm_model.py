"""jcm, SPEEDY in JAX, as an aquaplanet on one day of the year. It needs `pip install jcm`."""

from datetime import timedelta

import numpy as np
from jcm.model import Model
from jcm.physics.speedy.speedy_coords import get_speedy_coords
from jcm.physics_interface import PhysicsState

import hpcda

FIELDS = "u_wind", "v_wind", "temperature", "specific_humidity"
REFERENCE_PRESSURE = 1e5  # Pa
STEP = timedelta(hours=6)  # JAX compiles once for each length of forecast


class Jcm(hpcda.Model):
    def __init__(self, truncation=21):
        coords = get_speedy_coords(spectral_truncation=truncation)
        self.model, axes = Model(coords=coords), coords.horizontal
        grid = hpcda.GlobalGrid(np.degrees(axes.latitudes), np.degrees(axes.longitudes))
        sigma = np.round(np.asarray(coords.vertical.centers, float), 6)
        self.layout = hpcda.Layout(grid, hpcda.ATMOSPHERE, sigma, np.zeros(grid.shape))

    def forecast(self, states, start, end):
        return np.array([self.advanced(state, end - start) for state in states])

    def advanced(self, state, duration):
        """jcm has its fields as (level, longitude, latitude)."""
        planes = state.reshape(-1, *self.layout.grid.shape).swapaxes(1, 2).astype(np.float32)
        u, v, t, q = np.split(planes[:-1], 4)
        first = PhysicsState(u, v, t, q, np.zeros_like(t), planes[-1] / REFERENCE_PRESSURE)
        days = duration / timedelta(days=1)
        last = self.model.run(first, save_interval=days, total_time=days).dynamics
        planes = [getattr(last, name)[-1] for name in FIELDS]
        planes.append(REFERENCE_PRESSURE * last.normalized_surface_pressure[-1:])
        return np.concatenate(planes).swapaxes(1, 2).reshape(state.shape)

    def climatology(self, time, stream):
        """Sixteen states of one run from rest, two days apart, after 40 days."""
        state, states = np.zeros(self.layout.shape), []
        state[self.layout.slots["ps"]] = REFERENCE_PRESSURE
        temperature = state[self.layout.slots["T"]]
        temperature += np.maximum(288 * self.layout.sigma[:, None] ** 0.19, 216)
        temperature += np.random.default_rng(stream).normal(0, 1, temperature.shape)
        for days in [40] + [2] * 15:
            for _ in range(timedelta(days=days) // STEP):
                state = self.advanced(state, STEP)
            states.append(state)
        return np.array(states)

    def climatology_key(self, time):
        return "aquaplanet"
