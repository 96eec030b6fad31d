"""Models as a user would write them, for the tests to name."""

from datetime import timedelta

import numpy as np

import hpcda
from hpcda.geometry.nested import Nest, NestedGrid
from hpcda.models.lorenz96 import Lorenz96


class Wrapped(hpcda.Model):
    """The built-in Lorenz-96, which gives answers to compare with."""

    spin_up = timedelta(days=100)

    def __init__(self, sites=27, inner=None):
        self.inner = inner or Lorenz96(sites)
        self.layout = self.inner.layout

    def first_state(self, time, random):
        return 8 + random.standard_normal(self.inner.sites)

    def forecast(self, states, start, end):
        states[:] = self.inner.forecast(states, start, end)  # in place, as users will
        return states

    def with_parameters(self, values):
        return Wrapped(inner=self.inner.with_parameters(values))

    def variants(self, random, count):
        return [Wrapped(inner=model) for model in self.inner.variants(random, count)]


class Drift(hpcda.Model):
    """Smooth patterns that move one point east in an hour."""

    def __init__(self, grid="global", levels="sigma", variables=("u", "v", "T", "q", "ps")):
        self.grid = {
            "global": hpcda.gaussian_grid(12),
            "with poles": hpcda.GlobalGrid(range(-90, 91, 30), range(0, 360, 45)),
            "regional": hpcda.RegionalGrid(range(20, 45, 5), range(-20, 20, 5)),
        }[grid]
        known = {variable.name: variable for variable in hpcda.ATMOSPHERE}
        chosen = [known.get(name, hpcda.Variable(name)) for name in variables]
        flat = {"orography": np.zeros(self.grid.shape)}
        self.layout = {
            "sigma": hpcda.Layout(self.grid, chosen, [0.25, 0.85], **flat),
            "pressure": hpcda.Layout.on_pressure_levels(self.grid, chosen, [25e3, 85e3], **flat),
            "none": hpcda.Layout(self.grid, chosen),
        }[levels]

    def first_state(self, time, random):
        typical = {"T": 250, "q": 0.005, "ps": 101000}
        mean = self.layout.by_slot({name: typical.get(name, 0) for name in self.layout.slots})
        angle = np.linspace(0, 2 * np.pi, self.grid.shape[1], endpoint=False)
        shapes = np.tile([1 + 0 * angle, np.sin(angle), np.cos(angle)], self.grid.shape[0])
        pattern = random.normal(0, 3, (len(mean), 3)) @ shapes
        return mean[:, None] + self.layout.typical_error[:, None] * pattern

    def forecast(self, states, start, end):
        fields = states.reshape(*states.shape[:2], *self.grid.shape)
        return np.roll(fields, (end - start) // timedelta(hours=1), -1).reshape(states.shape)


class Linear(hpcda.Model):
    """In each window a random matrix acts, or else the ring turns by three sites."""

    layout = hpcda.Layout(hpcda.Ring(12), [hpcda.Variable("x")])

    def __init__(self, turning=False):
        random = np.random.default_rng(0).standard_normal((12, 12)) / 3
        self.matrix = np.roll(np.eye(12), 3, axis=1) if turning else random

    def first_state(self, time, random):
        return random.standard_normal(12)

    def forecast(self, states, start, end):
        return states @ np.linalg.matrix_power(self.matrix, (end - start) // timedelta(hours=6))


class Nested(hpcda.Model):
    """Waves that fade, on cells of half a degree with a nest of 4 by 5 of them."""

    def __init__(self):
        outer, inner = (np.mgrid[:8, :10] + 0.5) / 2, (np.mgrid[3:15, 6:21] + 0.5) / 6
        domains = hpcda.ProjectedGrid(*outer), hpcda.ProjectedGrid(*inner)
        grid = NestedGrid(domains, (Nest(0, (1, 2), (4, 5), 3),), (1, 2))
        self.layout = hpcda.Layout(grid, [hpcda.Variable("h", typical_error=0.3)])

    def first_state(self, time, random):
        return random.normal(size=(1, 2)) @ np.sin(self.layout.grid.positions.T)

    def forecast(self, states, start, end):
        return 0.99 * states
