import logging
from datetime import UTC, date, datetime, timedelta

import netCDF4
import numpy as np
import pytest
from support import TIME

from hpcda import InputError, RunError
from hpcda._compiled.speedy import default_parameters
from hpcda.geometry.harmonics import Harmonics
from hpcda.models.retry import forecast_or_retry
from hpcda.models.speedy import Speedy
from hpcda.models.speedy.boundary_file import EMBEDDED
from hpcda.models.speedy.model import SIGMA
from hpcda.verification.heights import geopotential_height

HOURS_6 = timedelta(hours=6)


@pytest.fixture(scope="module")
def small():
    model = Speedy(truncation=21)
    return model, model.forecast(model.at_rest()[None], TIME - timedelta(30), TIME)


def edited_boundary(path, **fields):
    path.write_bytes(EMBEDDED.read_bytes())
    with netCDF4.Dataset(path, "a") as dataset:
        for name, value in fields.items():
            dataset[name][:] = value
    return path


def test_six_hours_are_within_a_thousandth_of_the_original_models(samples):
    model = Speedy(boundary=samples / "boundary-t30.nc")
    with netCDF4.Dataset(samples / "speedy-reference.nc") as dataset:
        parts = [
            np.asarray(dataset[name][:2], float).reshape(2, -1, 4608) for name in model.layout.slots
        ]
    start, expected = np.concatenate(parts, axis=1)
    forecast, days = np.empty_like(start), [model.day(date(1982, 1, day)) for day in (15, 1)]
    assert model.atmosphere.forecast(start, forecast, days[0], 2400, 9, starting_day=days[1])
    for slots in model.layout.slots.values():
        error, change = (
            ((x - expected)[slots] ** 2 @ model.grid.area).sum() for x in (forecast, start)
        )
        assert np.sqrt(error / change) < 1e-3


@pytest.mark.parametrize("truncation", [21, 30, 42, 47, 63])
def test_without_physics_a_balanced_zonal_flow_stays_steady(truncation, tmp_path):
    """Each level is isothermal and turns as a solid body, in gradient-wind balance."""
    still = {name: 1e30 for name in default_parameters() if name.startswith("diffusion")}
    flat = edited_boundary(tmp_path / "flat.nc", orography=0)
    model = Speedy(truncation, boundary=flat, parameters=still, physics=False)
    lat, slots = np.radians(model.grid.positions[:, 0]), model.layout.slots
    state = np.zeros((1, *model.layout.shape))
    temperature, ground_speed = np.c_[[206, 223, 240, 257, 270, 278, 283]], 6.371e6 * 7.292e-5
    speed = (
        np.sqrt(ground_speed**2 + 2 * 0.12 * 286.857 * temperature) - ground_speed
    )  # near 20 m/s
    state[0, slots["u"]], state[0, slots["T"]] = speed * np.cos(lat), temperature
    state[0, -1] = 1e5 * np.exp(-0.12 * np.sin(lat) ** 2)
    change = np.abs(model.forecast(state, TIME, TIME + timedelta(2)) - state)[0]
    assert change[:14].max() < 0.01
    assert change[slots["T"]].max() < 0.01
    assert change[-1].max() < 2


@pytest.mark.parametrize("truncation", [10, 21, 30, 42, 47, 63])
def test_the_transforms_return_any_truncated_field(truncation):
    model = Speedy(truncation, physics=False)
    harmonics, slots = Harmonics(truncation, len(model.grid.lon)), model.layout.slots
    state = model.at_rest()
    noise = np.random.default_rng(0).normal(0, 5, state[slots["T"]].shape)
    state[slots["T"]] = 250 + harmonics.truncate(noise)
    state[:14] = np.random.default_rng(1).normal(0, 5, state[:14].shape)
    once, twice = np.empty((2, *state.shape))
    model.atmosphere.forecast(state, once, model.day(TIME.date()), 1, steps=0)
    model.atmosphere.forecast(once, twice, model.day(TIME.date()), 1, steps=0)
    np.testing.assert_allclose(once[slots["T"]], state[slots["T"]], atol=2e-4, rtol=0)
    # Only the zonal mean's last wavenumber is not kept, as in the original.
    lost = (twice - once)[:14].reshape(14, *model.grid.shape)
    assert np.abs(lost - lost.mean(axis=-1, keepdims=True)).max() < 2e-3
    assert once[:14].std() > 1


def test_a_member_does_not_feel_the_ones_before_it(small):
    model, state = small
    alone = model.forecast(state, TIME, TIME + HOURS_6)
    after_others = model.forecast(
        np.r_[model.at_rest()[None], np.nan * state, state], TIME, TIME + HOURS_6
    )
    assert np.array_equal(after_others[2], alone[0])
    assert np.isnan(after_others[1]).all()


@pytest.mark.parametrize("name", default_parameters())
def test_every_parameter_acts(small, name):
    model, state = small
    other = Speedy(21, parameters={name: 0.9 * default_parameters()[name]})
    assert not np.array_equal(*(m.forecast(state, TIME, TIME + HOURS_6) for m in (model, other)))


@pytest.mark.slow
def test_the_climate_with_the_embedded_boundary_is_the_originals():
    model, time = Speedy(), datetime(1982, 1, 1, tzinfo=UTC)
    state = model.forecast(model.at_rest()[None], time - timedelta(150), time)
    states, rain = [], []
    for day in range(59):
        state = model.forecast(state, time + timedelta(day), time + timedelta(day + 1))
        states.append(state[0])
        rain.append(86400 * model.atmosphere.rain() @ model.grid.area)
    states, area = np.array(states), model.grid.area
    temperature = states[:, model.layout.slots["T"]].mean(0) @ area
    np.testing.assert_allclose(
        temperature, [206.0, 222.8, 240.2, 257.2, 270.3, 277.8, 282.8], atol=2
    )
    assert states[:, 1].reshape(59, 48, 96).mean(axis=(0, 2))[24:].max() == pytest.approx(46, abs=8)
    assert np.sqrt(geopotential_height(model.layout, states, 500e2).var(0) @ area) == pytest.approx(
        59, abs=12
    )
    assert np.mean(rain) == pytest.approx(2.8, abs=0.2)


def test_a_member_that_blows_up_is_tried_again_with_a_shorter_step(small, caplog):
    model, state = small
    fast = state.copy()
    fast[0, :7] += 170 * np.cos(np.radians(model.grid.positions[:, 0]))
    hasty = Speedy(21, time_step=5400)
    end = TIME + timedelta(2)
    assert np.isnan(hasty.forecast(fast, TIME, end)).all()
    with caplog.at_level(logging.WARNING, "hpcda"):
        assert np.isfinite(forecast_or_retry(hasty, fast, TIME, end, ["member 3"])).all()
    assert "member 3 blew up" in caplog.text
    assert "times shorter" in caplog.text
    with pytest.raises(RunError, match=r"member 3 blew up .* 1989-01-01T00:00:00Z"):
        forecast_or_retry(model, 50 * state, TIME, TIME + HOURS_6, ["member 3"])


def test_monthly_means_of_the_daily_sea_temperature_are_the_files(small):
    surface = small[0].surface
    days = [surface.on(date(1982, 7, day))[1][-1] for day in range(1, 31)]
    np.testing.assert_allclose(
        np.mean(days, 0), surface.fields["sea_surface_temperature"][6], atol=0.01
    )
    assert np.array_equal(surface.on(date(1982, 7, 31))[1], surface.on(date(1982, 7, 30))[1])


def test_a_bad_boundary_file_is_named_with_its_fault(tmp_path):
    with pytest.raises(InputError, match="sea_surface_temperature must be K"):
        Speedy(boundary=edited_boundary(tmp_path / "celsius.nc", sea_surface_temperature=15))
    (tmp_path / "text.nc").write_text("hello")
    with pytest.raises(InputError, match=r"text\.nc cannot be read as NetCDF"):
        Speedy(boundary=tmp_path / "text.nc")


def test_the_levels_are_midway_between_the_published_interfaces():
    interfaces = np.array([0.02, 0.14, 0.26, 0.42, 0.60, 0.77, 0.90, 1.0])
    np.testing.assert_allclose(SIGMA, (interfaces[1:] + interfaces[:-1]) / 2)
