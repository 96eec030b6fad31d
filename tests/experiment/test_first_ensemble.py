"""An ensemble from one state. The model copies its input, so a background is the first ensemble."""

from datetime import timedelta

import netCDF4
import numpy as np
import pytest
from member_files import Cf

import hpcda
from hpcda import InputError
from hpcda.experiment.job import run_job
from hpcda.experiment.perturbations import TRUTH, BalancedNoise
from hpcda.io.folder import RunFolder
from hpcda.io.members import Choice, open_member
from hpcda.parallel.simulated import simulate
from hpcda.settings import resolve

REGION = {"lat": np.arange(20, 65, 4.0), "lon": np.arange(-40, 41, 5.0)}
COPYING = {
    "model": {"name": "external", "command": ["cp", "{input}", "{output}"], "check_times": False},
    "filter.name": "none",
    "output.members": True,
    "cycles": 1,
    "ensemble.size": 4,
}


@pytest.fixture
def files(tmp_path):
    cf = Cf(**REGION, size=8)
    return cf, cf.write(tmp_path / "in")


def chosen(paths, initial, **ensemble):
    more = {f"ensemble.{key}": value for key, value in ensemble.items()}
    return COPYING | {"model.template": str(paths[0]), "ensemble.initial": initial} | more


def first(run, name="T"):
    """The members and the truth."""
    return run.background[f"{name}_members"].values[0], run.truth[name].values[0]


def test_members_lie_round_the_template_and_the_truth_is_one_more_draw(tmp_path, files):
    cf, paths = files
    settings = chosen(paths, "balanced", initial_spread=2.0) | {"covariance.temperature": 1.5}
    members, truth = first(hpcda.run(out=tmp_path / "run", **settings))
    template = cf.fields["ta"][0]
    np.testing.assert_allclose(members.mean(axis=0), template, atol=1e-4)
    assert members.var(axis=0, ddof=1).mean() ** 0.5 == pytest.approx(3, rel=0.1)
    assert (truth - template).std() == pytest.approx(3, rel=0.15)
    changes = np.array([truth, *members]) - template
    assert np.abs(np.corrcoef(changes.reshape(5, -1))[0, 1:]).max() < 0.2

    alone, same = first(hpcda.run(out=tmp_path / "one", **settings | {"ensemble.size": 1}))
    np.testing.assert_allclose(alone[0], template, atol=1e-4)
    assert np.array_equal(same, truth)


@pytest.mark.parametrize("initial", ["balanced", "differences"])
def test_three_ranks_draw_the_bits_of_one(tmp_path, files, initial):
    more = {"forecasts": files[1]} if initial == "differences" else {}
    settings = chosen(files[1], initial, **more)
    simulate(3, lambda world: run_job(world, None, settings, RunFolder(tmp_path / "3"), quiet=True))
    one = hpcda.run(out=tmp_path / "1", **settings)
    assert hpcda.open_run(tmp_path / "3").summary["checksum"] == one.summary["checksum"]


def set_hours(paths, hours):
    for path, hour in zip(paths, hours, strict=True):
        with netCDF4.Dataset(path, "a") as dataset:
            dataset["t"][:] = hour


@pytest.mark.parametrize(
    ("hours", "pairs"),
    [
        ([0, 6, 0, 6, 3, 3, 9, 9], [(0, 2), (1, 3), (4, 5), (6, 7)]),
        ([0, 2, 1, 4, 3], [(0, 2), (2, 1), (1, 4), (4, 3)]),
    ],
)
def test_differences_are_of_forecasts_for_one_time_or_else_of_neighbours(
    tmp_path, files, hours, pairs
):
    cf, paths = files[0], files[1][: len(hours)]
    set_hours(paths, hours)
    settings = chosen(paths, "differences", forecasts=paths, size=3)
    members, truth = first(hpcda.run(out=tmp_path / "run", **settings))
    fields = cf.fields["ta"].reshape(8, -1)
    differences = np.array([fields[a] - fields[b] for a, b in pairs]) / 2**0.5
    changes = np.array([truth, *members]).reshape(4, -1) - fields[0]
    shares = np.linalg.lstsq(differences.T, changes.T)[0].T
    np.testing.assert_allclose(shares @ differences, changes, atol=1e-4)
    # The truth has one whole. Each member has another, less a third of each of those three.
    order = np.abs(shares).argmax(axis=1)
    expected = np.block([[1, np.zeros(3)], [np.zeros((3, 1)), np.abs(np.eye(3) - 1 / 3)]])
    np.testing.assert_allclose(np.abs(shares[:, order]), expected, atol=1e-4)


def test_unfit_forecasts_are_refused(tmp_path, files):
    _, paths = files
    with pytest.raises(InputError, match="3 independent differences, but 4 members and the truth"):
        hpcda.run(out=tmp_path / "a", **chosen(paths, "differences", forecasts=paths[:4]))
    with pytest.raises(InputError, match=r"needs files in ensemble\.forecasts"):
        hpcda.run(out=tmp_path / "b", **chosen(paths, "differences"))
    with pytest.raises(InputError, match="needs a model that works with files"):
        resolve("speedy", {"ensemble": {"initial": "differences", "forecasts": paths}})
    others = Cf(size=8).write(tmp_path / "globe")
    with pytest.raises(InputError, match=r"differs from .* in its grid"):
        hpcda.run(out=tmp_path / "c", **chosen(paths, "differences", forecasts=others))
    assert not (tmp_path / "c").exists()


def test_balanced_noise_keeps_its_size_and_zero_mean_and_forgets_in_time(files):
    template = open_member(files[1][0], Choice(), None)
    noise = BalancedNoise(resolve(None, chosen(files[1], "balanced")), template.layout, 4, 1.0)
    now, soon, later = (
        np.array([noise(template.state, k, timedelta(hours=hours))[:4] for k in (TRUTH, *range(4))])
        for hours in (30, 36, 60)
    )
    for winds, correlation in ((now, 1), (soon, np.exp(-0.5)), (later, 0)):
        np.testing.assert_allclose(winds[1:].sum(axis=0), 0, atol=1e-12)
        assert winds[1:].var(axis=0, ddof=1).mean() ** 0.5 == pytest.approx(2, rel=0.07)
        assert np.corrcoef(now.ravel(), winds.ravel())[0, 1] == pytest.approx(correlation, abs=0.07)
