"""Members of several domains. They differ by constants, so an increment has the taper's shape."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np
import plain
import pytest
from made_up_wrf import START, Wrf, coupled, diagnosed, driving, hydrostatic, read
from member_files import analysed, changed
from support import results

import hpcda
from hpcda import InputError, diagnostics
from hpcda.experiment.job import run_job
from hpcda.io.folder import RunFolder
from hpcda.io.members import Choice, open_member
from hpcda.io.members.wrf import into_members
from hpcda.parallel.simulated import simulate

OUTER = Wrf()
NEST = OUTER.nest()  # 27 x 30 cells of 20 km, from y = 180 km and x = 240 km
REPORTS = [(*OUTER.place(y, x), 600, "u", 14, 1) for y, x in [(450, 550), (220, 300), (90, 900)]]


def files(folder, *domains, shift=0):
    return [d.write(folder / f"wrfout_d{d.nesting[0]:02}_m{shift}", shift) for d in domains]


def ensemble(folder, *domains):
    return [path for shift in (-1, 0, 1) for path in files(folder, *domains, shift=shift)]


def test_a_position_belongs_to_the_finest_domain_that_holds_it_well_inside(tmp_path):
    inner = NEST.nest(3, (9, 9), (8, 8), 2)  # cells of 10 km, from y = 340 km and x = 400 km
    grid = open_member(files(tmp_path, inner, OUTER, NEST), Choice(), None).layout.grid
    x = np.array([100, 260, 345, 355, 450, 460, 500, 510, 735, 1000])
    positions = np.c_[OUTER.place(np.full(len(x), 420), x)] % 360
    columns, weights = grid.stencil(positions)
    assert grid.domain[columns].T.tolist() == [[1, 1, 1, 2, 2, 3, 3, 2, 1, 1]] * 4
    found = (grid.positions[columns] * weights[..., None]).sum(axis=1)
    np.testing.assert_allclose(found, positions, atol=1e-3)  # a cell's side bends by 50 m

    # The map has equal steps of latitude and longitude.
    def area(south, north, width):
        return width * np.diff(np.sin(np.radians(35 + np.array([south, north]) / 111)))[0]

    whole, nest, innermost = area(0, 960, 1080), area(180, 720, 600), area(340, 500, 160)
    expected = np.array([whole - nest, nest - innermost, innermost]) / whole
    np.testing.assert_allclose(np.bincount(grid.domain, grid.area)[1:], expected, rtol=1e-3)
    assert (grid.area[grid.thinned(2)] > 0).all()


@pytest.mark.parametrize("ideal", [False, True])
def test_each_domain_has_its_own_length_away_from_the_nests_edge(tmp_path, ideal):
    outer = Wrf(ideal=ideal)
    paths = ensemble(tmp_path, outer, outer.nest())
    before, place = read(paths[3]), outer.place(450, 550)
    pressure, wind = (before["P"] + before["PB"])[3, 13, 15], before["U"][3, 13, 15:17].mean()
    settings = {"localization": {"horizontal": 300, "by_domain": {"d02": 40}, "vertical": np.inf}}
    report = (*place, pressure / 100, "u", wind + 2, 1)
    new, _ = analysed(paths, [report], tmp_path / "out", **settings)
    for k, wrf, length in ((2, outer, 300), (3, outer.nest(), 40)):
        y, x = np.reshape(wrf.origin, (2, 1, 1)) + wrf.step * (np.indices(wrf.shape) + 0.5)
        distance = plain.distance(None, place, np.stack(wrf.place(y, x), -1).reshape(-1, 2))
        weight = plain.taper("gaspari-cohn", distance.reshape(wrf.shape), length)
        inside = np.minimum(np.minimum(y - 180, 720 - y), np.minimum(x - 240, 840 - x))
        own = inside < 60 if k == 2 else inside > 180
        warming = (read(new[k])["T"] - read(paths[k])["T"])[0]
        np.testing.assert_allclose(warming[own], (2 * weight / (1 + weight))[own], atol=0.02)


@pytest.mark.parametrize("ratio", [2, 3])
def test_parent_and_nest_agree_and_both_are_in_balance(tmp_path, ratio):
    paths = files(tmp_path, OUTER, OUTER.nest(ratio=ratio))
    member = open_member(paths, Choice(also=["QCLOUD"]), None)
    member.write(tmp_path / "same_d01", member.state)
    assert not changed(paths[0], tmp_path / "same_d01") | changed(paths[1], tmp_path / "same_d02")

    state, (lat, lon) = member.state.copy(), member.layout.grid.positions.T
    noise = np.random.default_rng(0).normal(size=len(lat)) * (member.layout.grid.domain == 2)
    for name, size in {"T": 2, "ps": 200, "u": 2, "v": 1, "QCLOUD": 1e-6}.items():
        state[member.layout.slots[name]] += size * (0.1 * (lat - lon + 225) + noise)
    member.write(tmp_path / "new_d01", state)
    old, new = [*map(read, paths)], [read(tmp_path / f"new_d0{n}") for n in (1, 2)]
    for before, after in zip(old, new, strict=True):
        misfits = [diagnosed(f) - hydrostatic(f) for f in (before, after)]
        np.testing.assert_allclose(*misfits, atol=0.2)

    def increments(name):
        return (after[name] - before[name] for before, after in zip(old, new, strict=True))

    # WRF's feedback leaves out the outermost of the covered cells.
    for name, tolerance in {"PSFC": 0.02, "MU": 0.5, "THM": 0.03, "QCLOUD": 1e-10}.items():
        parent, nest = increments(name)
        means = nest.reshape(*nest.shape[:-2], 9, ratio, 10, ratio).mean(axis=(-3, -1))
        np.testing.assert_allclose(parent[..., 4:11, 5:13], means[..., 1:-1, 1:-1], atol=tolerance)
    parent, nest = increments("U")
    means = nest[..., ::ratio].reshape(7, 9, ratio, 11).mean(axis=2)
    np.testing.assert_allclose(parent[:, 4:11, 5:14], means[:, 1:-1, 1:-1], atol=1e-5)
    parent, nest = increments("V")
    means = nest[:, ::ratio].reshape(7, 10, 10, ratio).mean(axis=3)
    np.testing.assert_allclose(parent[:, 4:12, 5:13], means[:, 1:-1, 1:-1], atol=1e-5)

    # The parent's increment is linear, so the nest's edge continues it.
    _, nest = increments("PSFC")
    edge = np.pad(np.zeros(np.subtract(nest.shape, 2), bool), 1, constant_values=True)
    linear = 20 * (new[1]["XLAT"] - new[1]["XLONG"] - 135)
    np.testing.assert_allclose(nest[edge], linear[edge], atol=0.02)


@pytest.mark.parametrize("filter", [{"name": "letkf"}, {"name": "ensrf"}, {"weight_stride": 2}])
def test_three_ranks_give_the_bits_of_one(tmp_path, filter):
    paths = ensemble(tmp_path, OUTER, NEST)
    settings = {"localization": {"horizontal": 150, "by_domain": {"d02": 60}}, "filter": filter}
    settings |= {"members.boundaries": OUTER.boundaries(tmp_path / "wrfbdy"), "ensemble.size": 3}
    one, _ = analysed(paths, REPORTS, tmp_path / "one", **settings)
    simulate(
        3, lambda world: analysed(paths[::-1], REPORTS, tmp_path / "3", world=world, **settings)
    )
    for path, new in zip(paths, one, strict=True):
        assert "U" in changed(path, new) and not changed(new, tmp_path / "3" / new.name)
    edges = driving(tmp_path / f"3/wrfbdy.{one[0].name}", START)
    np.testing.assert_allclose(edges["U_BYS"], coupled(read(one[0]))["U_BYS"], rtol=1e-6)


def test_a_run_on_nested_domains_has_the_same_bits_on_any_ranks_and_counts_no_area_twice(tmp_path):
    settings = {"model.name": "own_models:Nested", "cycles": 2, "ensemble.size": 6}
    settings |= {"localization.horizontal": 150, "localization.by_domain.d02": 60}
    settings |= {"observations.network": "sparse", "output.precision": "double"}
    for n in (1, 3):
        simulate(n, lambda world, n=n: run_job(world, None, settings, RunFolder(tmp_path / str(n))))
    run = hpcda.open_run(tmp_path / "1")
    assert results(run) == results(hpcda.open_run(tmp_path / "3"))
    error = (run.analysis.h - run.truth.h)[-1]
    nest = error[error.domain == 2]
    assert np.array_equal(nest.row.values.reshape(12, 15)[:, 0], range(12))
    covered = (abs(error.lat - 1.5) < 1) & (abs(error.lon - 2.25) < 1.25) & (error.domain == 1)
    weights = np.cos(np.radians(error.lat)) * ~covered / (1 + 8 * (error.domain == 2))
    expected = pytest.approx(np.sqrt(np.average(error**2, weights=weights)), 1e-3)
    assert run.scores.query("stage == 'analysis'").rmse.iloc[-1] == expected
    assert diagnostics.scores(run).rmse.iloc[-1] == expected


@pytest.mark.parametrize(
    "pattern", ["{m}/wrfout_d0{d}", "wrfinput_d0{d}.rnd0{m}", "d0{d}/{m}.nc", "{m}/grid{d}"]
)
def test_files_are_sorted_into_members_by_their_names_or_folders(pattern):
    def path(member, domain):
        return Path(pattern.format(m=member, d=domain))

    domains = {path(m, d): d for m, d in [(1, 2), (2, 1), (1, 1), (2, 2)]}
    assert into_members(domains) == [[path(m, 1), path(m, 2)] for m in (2, 1)]
    for lacking in (path(1, 1), path(1, 2)):
        with pytest.raises(InputError, match="cannot be sorted into members"):
            into_members({file: d for file, d in domains.items() if file != lacking})


def test_files_whose_names_say_nothing_are_not_paired_by_their_order():
    with pytest.raises(InputError, match="2 of domain 1, 2 of domain 2"):
        into_members({Path(name): 1 + n % 2 for n, name in enumerate("abcd")})


@pytest.mark.parametrize(
    ("nests", "complaint"),
    [
        ([replace(NEST, origin=(180, 300))], "If the nest moves"),
        ([replace(NEST, time=START + timedelta(hours=1))], "in its time"),
        ([NEST.nest(3)], "lies in domain 2; give that one's files too"),
        ([NEST, OUTER.nest(3, (10, 10), (4, 4))], "none that another nest covers"),
        ([OUTER.nest(start=(9, 5))], "should cover whole cells"),
    ],
)
def test_domains_that_do_not_fit_together_are_refused(tmp_path, nests, complaint):
    with pytest.raises(InputError, match=complaint):
        analysed(ensemble(tmp_path, OUTER, *nests), REPORTS, tmp_path / "out")


def test_nests_that_have_moved_apart_or_have_other_levels_are_refused(tmp_path):
    paths = ensemble(tmp_path, OUTER, NEST)
    OUTER.nest(start=(4, 6)).write(paths[3])
    with pytest.raises(InputError, match="lie in different places"):
        analysed(paths, REPORTS, tmp_path / "out")
    with netCDF4.Dataset(paths[1], "r+") as file:
        file["ZNW"][0, 3] = 0.72
    with pytest.raises(InputError, match="in its levels"):
        analysed(paths, REPORTS, tmp_path / "out")


@pytest.mark.parametrize(
    ("domains", "settings", "complaint"),
    [
        ([OUTER], {"localization.by_domain.d01": 50}, "there is only one domain"),
        ([OUTER, NEST], {"localization.by_domain.d03": 50}, "no entry d03; it has d01, d02"),
        ([OUTER, NEST], {"localization.by_domain.2": 50}, "d01, d02 and so on"),
        ([OUTER, NEST], {"localization.unit": "grid"}, "no one grid step"),
        ([OUTER, NEST], {"ensemble.size": 6}, "there are 3 member"),
    ],
)
def test_settings_that_do_not_suit_the_domains_are_refused(tmp_path, domains, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        analysed(ensemble(tmp_path, *domains), REPORTS, tmp_path / "out", **settings)
