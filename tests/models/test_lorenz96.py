from datetime import timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import TIME

from hpcda.models.lorenz96 import Lorenz96


def test_a_day_agrees_with_an_independent_integrator():
    def tendency(_, x):
        return [(x[(i + 1) % 40] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(40)]

    model = Lorenz96(step=0.005)
    start = model.climatology(TIME, 0)[:1]
    expected = solve_ivp(tendency, (0, 0.2), start[0, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    np.testing.assert_allclose(
        model.forecast(start, TIME, TIME + timedelta(1))[0, 0], expected, atol=1e-5
    )


def test_the_climate_is_the_published_one():
    states = np.concatenate([Lorenz96().climatology(TIME, stream) for stream in range(10)])
    assert states.mean() == pytest.approx(2.3, abs=0.15)
    assert states.std() == pytest.approx(3.64, abs=0.1)
