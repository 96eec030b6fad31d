"""Linear models on a ring, for which the Kalman filter and smoother give exact answers."""

from datetime import UTC, datetime, timedelta

import numpy as np

import hpcda

SITES = 4
_random = np.random.default_rng(0)
M, N = np.linalg.qr(_random.standard_normal((SITES, SITES)))[0], _random.standard_normal(SITES)
ASKED = []  # the values that the members have run with


class Forced(hpcda.Model):
    """x ← M x + N θ in each window."""

    layout = hpcda.Layout(hpcda.Ring(SITES), [hpcda.Variable("x")])

    def __init__(self, theta=0.0):
        self.theta = theta

    def first_state(self, time, random):
        return random.standard_normal(SITES)

    def forecast(self, states, start, end):
        return states @ M.T + N * self.theta

    def with_parameters(self, values):
        ASKED.append(values["theta"])
        return Forced(values["theta"])


class Remembering(Forced):
    def for_member(self, number):
        return Remembering(self.theta)


class Moving(hpcda.Model):
    """Two positions and their steady speeds, so every difference is linear in time."""

    layout, first_state = Forced.layout, Forced.first_state

    def forecast(self, states, start, end):
        states[..., :2] += states[..., 2:] * ((end - start) / timedelta(hours=6))
        return states


class Clocked(Moving):
    """Each member remembers how long it has run, and blows up if that is not the time."""

    hours = 0.0

    def for_member(self, number):
        return Clocked()

    def forecast(self, states, start, end):
        right = start == datetime(2000, 1, 1, tzinfo=UTC) + timedelta(hours=self.hours)
        self.hours += (end - start) / timedelta(hours=1)
        return super().forecast(states, start, end) * (1 if right else np.nan)

    def save(self, folder):
        (folder / "hours").write_text(str(self.hours))

    def load(self, folder):
        self.hours = float((folder / "hours").read_text())


class Turning(hpcda.Model):
    """Each forecast turns the first two values by an angle."""

    layout = Forced.layout

    def __init__(self, angle):
        self.turn = np.eye(SITES)
        self.turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]

    def forecast(self, states, start, end):
        return states @ self.turn.T
