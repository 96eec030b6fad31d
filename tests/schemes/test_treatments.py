from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from reanalysis_files import write_era5, write_ncep
from support import (
    TIME,
    TINY,
    built,
    compare,
    localization,
    random_members,
    random_observations,
    ring,
    write_soundings,
)

import hpcda
from hpcda.cli import main
from hpcda.filters.letkf import Letkf
from hpcda.models.speedy import Speedy
from hpcda.schemes.inflation.additive import Additive
from hpcda.schemes.model_error.dee_da_silva import DeeDaSilva
from hpcda.training.error_statistics import Samples, statistics_of


def relative_error(found, injected):
    return np.linalg.norm(found - injected) / np.linalg.norm(injected)


def test_the_bias_update_is_dee_and_da_silvas_formula():
    layout = ring(8)
    members, observations = random_members(layout, 12), random_observations(layout, 5)
    filter = built(Letkf(), layout, localization(layout), 12)
    scheme = built(DeeDaSilva(0.5, 0.9), layout, filter=filter)
    corrected = scheme.before_analysis(*compare(filter, layout, members, observations))
    p, h = np.cov(members[:, 0].T), np.eye(8)[observations.position[:, 0].astype(int)]
    gain = 0.5 * p @ h.T @ np.linalg.inv(1.5 * h @ p @ h.T + np.diag(observations.error**2))
    np.testing.assert_allclose(
        scheme.bias[0], -gain @ (observations.value - h @ members[:, 0].mean(0)), atol=1e-12
    )
    np.testing.assert_allclose(corrected.members, members - scheme.bias, atol=1e-14)


def test_additive_noise_keeps_the_mean_and_adds_the_librarys_covariance():
    layout = ring(5)
    members, library = np.ones((30, 1, 5)), 2 + random_members(layout, 30)
    noisy = built(Additive(0.5), layout, model_errors=lambda: {"tendencies": library}).prepare(
        *compare(
            built(Letkf(), layout, localization(layout), 30),
            layout,
            members,
            random_observations(layout, 1),
        )
    )
    np.testing.assert_allclose(noisy.mean, 1, atol=1e-14)
    np.testing.assert_allclose(
        np.cov(noisy.members[:, 0].T), 0.25 * np.cov(library[:, 0].T), atol=1e-14
    )


def test_training_separates_the_mean_the_daily_and_the_state_dependent_error():
    layout, count, random = ring(60), 480, np.random.default_rng(0)
    times, x = [TIME + timedelta(hours=6 * (i % 120)) for i in range(count)], np.arange(60)
    bump, phase = np.exp(-((x - 20) ** 2) / 4), np.arange(count)[:, None] * np.pi / 2
    weather = random.standard_normal((count, 1))
    forecasts = 5 * weather * bump + 0.1 * random.standard_normal((count, 60))
    daily, dependent = 2 * np.sin(phase + x * np.pi / 30), 0.4 * weather * np.roll(bump, 1)
    errors = x / 30 + daily + dependent + 0.05 * random.standard_normal((count, 60))
    single = [a[:, None].astype(np.float32) for a in (forecasts, errors, errors)]
    found = statistics_of(layout, Samples(times, *single), with_modes=True)
    np.testing.assert_allclose(found["mean_error"][0, 0], x / 30, atol=0.05)
    np.testing.assert_allclose(found["diurnal"][:, 0], daily[:4], atol=0.06)
    predicted = (
        (forecasts - found["mean_forecast"][0]) @ found["predictors"][0].T @ found["responses"][0]
    )
    assert relative_error(predicted, dependent) < 0.15


def test_the_stand_ins_sun_heats_the_day_side_and_keeps_the_daily_mean():
    steady, turning = Speedy(21), Speedy(21, daily_cycle=True)
    state, lon = steady.at_rest()[None], steady.grid.positions[:, 1]
    noon_at_45_west = (TIME + timedelta(hours=12), TIME + timedelta(hours=18))
    extra = (turning.forecast(state, *noon_at_45_west) - steady.forecast(state, *noon_at_45_west))[
        0, 14:21
    ].mean(0)
    assert abs(np.angle(extra @ np.exp(1j * np.radians(lon)), deg=True) + 45) < 15
    day = (
        turning.forecast(state, TIME, TIME + timedelta(1))
        - steady.forecast(state, TIME, TIME + timedelta(1))
    )[0, 14:21]
    assert abs(day.mean(0) @ steady.grid.area) < 0.1 * extra.max()


def test_each_member_keeps_its_own_physics():
    model = Speedy(10)
    state, span = model.at_rest()[None], (TIME, TIME + timedelta(1))
    variants = model.variants(np.random.default_rng(0), 3)
    first, again = (
        [v.forecast(state, *span).tobytes() for v in order] for order in (variants, variants[::-1])
    )
    assert len(set(first)) == 3
    assert first == again[::-1]
    alone = Speedy(10, parameters=variants[1].parameters)
    assert alone.forecast(state, *span).tobytes() == first[1]
    assert model.forecast(state, *span).tobytes() == Speedy(10).forecast(state, *span).tobytes()


def test_a_trained_file_must_fit_the_run(tmp_path):
    path = tmp_path / "errors.nc"
    assert (
        main(
            [
                "train",
                "model-error",
                "lorenz96",
                "--set",
                "truth.bias=1",
                "--samples",
                "100",
                "--out",
                str(path),
            ]
        )
        == 0
    )
    settings = {"cycles": 2, "model_error": {"name": "ldm", "statistics": path}}
    assert hpcda.run("lorenz96", tmp_path / "fits", **settings).estimated_fields.x_bias.std() > 0.02
    for change, message in (
        ({"start": "1999-01-10"}, "overlaps this run"),
        ({"start": "2000-07-01"}, "lacks this run's month, July"),
        ({"model.sites": 30}, "needs '30 site"),
        ({"window_hours": 12}, "window_hours"),
    ):
        with pytest.raises(hpcda.InputError, match=message):
            hpcda.run("lorenz96", tmp_path / "refused", **settings | change)
    content = bytearray(path.read_bytes())
    middle = len(content) // 2
    content[middle : middle + 9000] = bytes(9000)
    path.write_bytes(content)
    with pytest.raises(hpcda.InputError, match=r"damaged|cannot be read"):
        hpcda.run("lorenz96", tmp_path / "refused", **settings)


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_ncep, write_era5])
def test_a_reanalysis_serves_as_truth_training_data_and_first_guess(tmp_path, write):
    model = Speedy(
        10, parameters={"surface.sea_exchange": 2e-3, "longwave.weak_vapor_absorption": 300}
    )
    times = [TIME + timedelta(hours=6 * i) for i in range(-24, 9)]
    states = [model.forecast(model.at_rest()[None], times[0] - timedelta(60), times[0])]
    for start, end in pairwise(times):
        states.append(model.forecast(states[-1], start, end))
    files = write(tmp_path, model.layout, times, np.concatenate(states))

    settings = TINY | {
        "start": TIME,
        "cycles": 8,
        "truth.files": files,
        "ensemble.first_guess": files,
    }
    control, treated = (
        hpcda.run(out=tmp_path / name, model_error__name=name, inflation__additive=0.3, **settings)
        for name in ("none", "ldm")
    )
    assert np.corrcoef(control.truth.u[-1].values.ravel(), states[-1][0, :7].ravel())[0, 1] > 0.98
    errors = [
        run.scores.query("stage == 'background' and variable == 'T'").rmse.mean()
        for run in (control, treated)
    ]
    assert errors[1] < errors[0] < 2
    with pytest.raises(hpcda.InputError, match="1989-01-03T06"):
        hpcda.run(out=tmp_path / "gap", **settings | {"cycles": 9})

    write_soundings(tmp_path / "obs.csv")
    real = hpcda.run(
        out=tmp_path / "real",
        obs=tmp_path / "obs.csv",
        ensemble__first_guess=files,
        truth__files=files,
        **TINY,
    )
    assert real.scores.query("variable == 'z500'").rmse.iloc[0] < 15
