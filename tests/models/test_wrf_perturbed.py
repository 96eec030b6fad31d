"""WRF's perturbed states and boundaries, and 3DVAR on its files, without the program."""

from datetime import UTC, timedelta

import made_up_wrf
import mock_wrf
import numpy as np
import pytest
from made_up_wrf import Wrf, coupled, driving, read
from member_files import analysed

from hpcda import InputError
from hpcda.experiment.models import build_model
from hpcda.experiment.perturbations import TRUTH, BalancedNoise, Differences
from hpcda.models.wrf.folder import Folder
from hpcda.settings import resolve

START, HOUR = made_up_wrf.START, timedelta(hours=1)
NESTED = {"model.template": ["wrfinput_d01", "wrfinput_d02"]}


@pytest.fixture
def case(tmp_path, monkeypatch):
    mock_wrf.case(tmp_path)
    monkeypatch.chdir(tmp_path)
    return {"model.tables": "tables", "ensemble.size": 3}


def test_a_members_boundaries_begin_with_its_first_state(tmp_path, case):
    model = build_model(settings := resolve("wrf", case))
    state, noise = model.template.state, BalancedNoise(settings, model.layout, 3, 1.0)
    for member in (1, TRUTH):
        model.template.write(path := tmp_path / f"first{member}", state + noise(state, member))
        own, plain = coupled(read(path)), driving(tmp_path / "wrfbdy_d01", START)
        for name, change in model.boundary_perturbation(member, settings.start).items():
            np.testing.assert_allclose(plain[name] + change, own[name], 1e-5, 1e-3 * change.std())
            assert change.any()


def written(folder, model, member, start, end):
    """The file of one forecast."""
    work, times = Folder(folder), [(START + h * HOUR).replace(tzinfo=UTC) for h in (start, end)]
    work.make("", [])
    Wrf(time=START + start * HOUR).write(work.input())
    work.write_boundaries(
        model.case.boundaries, *times, lambda time: model.boundary_perturbation(member, time)
    )
    return folder / "wrfbdy_d01"


def test_boundaries_have_the_stated_spread_no_mean_and_no_jump(tmp_path, case):
    chosen = {"ensemble.boundary_spread": 1.5, "covariance.horizontal": 100.0}
    model = build_model(resolve("wrf", case | chosen))
    time, weight = START + 12 * HOUR, coupled(read(tmp_path / "wrfinput_d01") | {"U": 1.0})["U_BXS"]
    paths = [written(tmp_path / str(k), model, k, 4, 16) for k in range(3)]
    plain, ends = driving(tmp_path / "wrfbdy_d01", time), [driving(p, time, True) for p in paths]
    wind = np.array([end["U_BXS"] - plain["U_BXS"] for end in ends]) / weight
    assert wind.var(axis=0, ddof=1).mean() ** 0.5 == pytest.approx(3, rel=0.2)
    assert np.abs(wind.mean(axis=0)).max() < 0.02  # the product with the mass is not linear

    shorter = driving(written(tmp_path / "shorter", model, 0, 8, 12), time, ending=True)
    for name, values in ends[0].items():
        for same in (driving(paths[0], time), shorter):
            np.testing.assert_allclose(same[name], values, atol=1e-6 * np.abs(values).max())


def test_vapor_at_the_boundaries_is_never_negative(tmp_path, case):
    model = build_model(resolve("wrf", case | {"covariance.humidity": 1.0}))
    vapor = driving(written(tmp_path / "0", model, 0, 0, 6), START + 6 * HOUR, True)["QVAPOR_BXS"]
    assert abs(vapor.min()) < 1e-6 * vapor.max()


def test_boundaries_can_be_left_alike(case):
    alike = case | {"ensemble.boundary_spread": 0.0}
    assert build_model(resolve("wrf", alike)).boundary_perturbation is None
    with pytest.raises(InputError, match="boundary_hours would be ignored"):
        resolve("wrf", alike | {"ensemble.boundary_hours": 3.0})
    with pytest.raises(InputError, match="applies only to WRF with lateral boundaries"):
        resolve("speedy", {"ensemble.boundary_spread": 2.0})


def test_a_nest_has_its_parents_perturbation(case):
    settings = resolve("wrf", case | NESTED)
    model = build_model(settings)
    change = BalancedNoise(settings, model.layout, 3, 1.0)(model.template.state, 0)
    parent, nest = model.layout.grid.split(change[: model.layout.slots["T"].stop])
    np.testing.assert_allclose(nest[:, 1::3, 1::3], parent[:, 3:12, 4:14], atol=1e-3)
    assert model.boundary_perturbation(0, settings.start)["U_BXS"].any()


def test_differences_of_forecasts_take_the_nests_along(tmp_path, case):
    for shift in (0, 1):
        for domain in (Wrf(), Wrf().nest()):
            domain.write(tmp_path / f"old{shift}_d0{domain.nesting[0]}", shift)
    chosen = {"ensemble.initial": "differences", "ensemble.forecasts": "old*"}
    model = build_model(settings := resolve("wrf", case | NESTED | chosen))
    change = Differences(settings, model, 1, twin=False)(model.template.state, 0)
    u, v = (change[model.layout.slots[name]] for name in "uv")
    np.testing.assert_allclose(np.hypot(u, v), 1, 1e-4)  # 1 m/s along both axes, over √2


def test_one_file_is_enough_for_3dvar_and_the_hybrid_has_the_same_b(tmp_path):
    paths = [Wrf().write(tmp_path / name) for name in "ab"]
    rows, time = [(39.0, -94.0, 500, "u", 20, 1.0)], f"{START:%FT%TZ}"
    alone = {"filter.name": "3dvar", "covariance.wind": 3.0}
    (new,), table = analysed(paths[:1], rows, tmp_path / "var", time, **alone)
    gain = (table.analysis - table.background).item() / (20 - table.background.item())
    assert 4 / 5 < gain < 9 / 10  # of 2 m/s, and of 3 m/s without the smoothing of interpolation

    # The members are alike, so the ensemble adds nothing.
    hybrid = {
        "filter.hybrid": 0.5,
        "covariance.wind": 3.0,
        "observations.gross_error_limit": np.inf,
    }
    (half, _), _ = analysed(paths, rows, tmp_path / "hybrid", time, **hybrid)
    before, whole, part = (read(path)["U"] for path in (paths[0], new, half))
    np.testing.assert_allclose(part - before, (whole - before) / 2, atol=1e-4)
