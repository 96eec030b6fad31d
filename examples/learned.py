"""A small neural network that has learned Lorenz-96, and the equations that taught it."""

from datetime import timedelta
from functools import cache

import numpy as np
from scipy.optimize import minimize

import hpcda

STEP, HIDDEN, REACH = timedelta(hours=6), 32, 4  # the network sees so many sites on either side


class Equations(hpcda.Model):
    layout = hpcda.Layout(hpcda.Ring(40), [hpcda.Variable("x")])
    spin_up = timedelta(days=50)

    def first_state(self, time, random):
        return random.normal(2, 3, self.layout.shape)

    def forecast(self, states, start, end):
        for _ in range((end - start) // STEP):
            states = self.step(states)
        return states

    def step(self, x, dt=0.05):
        slopes = [0]
        for share in (0, 0.5, 0.5, 1):  # Runge-Kutta
            y = x + share * dt * slopes[-1]
            slopes.append((np.roll(y, -1, -1) - np.roll(y, 2, -1)) * np.roll(y, 1, -1) - y + 8)
        return x + dt / 6 * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4])


class Network(Equations):
    def step(self, x):
        return x + np.tanh(inputs(x) @ trained()[:-1]) @ trained()[-1]


def inputs(x):
    """Of (..., site, input): the neighbours, scaled, and a constant."""
    neighbors = [(np.roll(x, shift, -1) - 2) / 4 for shift in range(-REACH, REACH + 1)]
    return np.stack([*neighbors, np.ones_like(x)], axis=-1)


@cache
def trained():
    """The hidden layer's weights, and in a last row the output's. They take a few seconds."""
    random = np.random.default_rng(0)
    x = Equations().forecast(random.normal(2, 3, (100, 40)), 0 * STEP, 100 * STEP)
    seen, wanted = inputs(x).reshape(x.size, -1), (Equations().step(x) - x).ravel()

    def loss_and_gradient(flat):
        weights = flat.reshape(-1, HIDDEN)
        miss = (hidden := np.tanh(seen @ weights[:-1])) @ weights[-1] - wanted
        inner = seen.T @ (np.outer(miss, weights[-1]) * (1 - hidden**2))
        return miss @ miss / 2, np.append(inner, miss @ hidden)

    first = random.normal(0, 0.2, (seen.shape[1] + 1) * HIDDEN)
    best = minimize(loss_and_gradient, first, jac=True, method="L-BFGS-B", options={"maxiter": 800})
    return best.x.reshape(-1, HIDDEN)
