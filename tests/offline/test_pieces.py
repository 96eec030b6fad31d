"""An analysis in pieces has the bits of one in memory, and holds much less."""

import errno
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from member_files import Cf, analysed, changed, fields, perturbed
from support import band_of, globe, results

from hpcda import Ensemble, InputError, RunError, Scheme
from hpcda.experiment import resources
from hpcda.experiment.offline import needs
from hpcda.experiment.offline.members import MemberFiles
from hpcda.io.spooled_ensemble import SpooledEnsemble
from hpcda.parallel.machine import Limit
from hpcda.parallel.pieces import Pieces
from hpcda.parallel.simulated import simulate

REGION = {"lat": np.arange(30, 61, 5.0), "lon": np.arange(-20, 21, 5.0)}
SCHEMES = {"inflation": {"multiplicative": 1.2, "rtpp": 0.3, "rtps": 0.4, "seeding": 0.1}}


def reports(count=40):
    random = np.random.default_rng(1)
    places = random.uniform([30, -20, 250], [60, 20, 900], (count, 3)).round(2).tolist()
    kinds = [("T", 261, 1), ("u", 3, 2), ("q", 1e-5, 1e-4)]
    rows = [(*place, *kinds[i % 3]) for i, place in enumerate(places)]
    return [*rows, (58.0, 17.0, None, "ps", 101300, 100)]


def dry(levels):
    """Its humidity meets the bound, and of its fields only the wind fits in single precision."""
    cf = Cf(**REGION, levels=levels)
    cf.fields["hus"] = np.abs(cf.fields["hus"] - 0.01)
    cf.fields["ua"] = cf.fields["ua"].astype(np.float32).astype(float)
    return cf


def in_single_precision(cf):
    cf.fields = {name: v.astype(np.float32).astype(float) for name, v in cf.fields.items()}
    return cf


def masking(dataset):
    if dataset.title == "member 3":
        dataset["ta"][0, 1, 4, 5] = np.nan


def compare(monkeypatch, folder, paths, rows, cuts, *time, **settings):
    """`cuts` are pairs of the ranks and the columns in a piece."""

    def outputs(name, world=None):
        new = analysed(paths, rows, folder / name, *time, world=world, **settings)[0]
        assert changed(paths[0], new[0])
        return results(folder / name) | {path.name: path.read_bytes() for path in new}

    def in_memory(*arguments):
        layout, ensemble = read(*arguments)
        return layout, Ensemble(ensemble.members)

    read = MemberFiles.read
    with monkeypatch.context() as patch:
        patch.setattr(MemberFiles, "read", in_memory)
        expected = outputs("whole")
    for ranks, width in cuts:
        monkeypatch.setattr(needs, "widest_piece", lambda *_, width=width: width)
        name = f"{ranks}-{width}"
        assert simulate(ranks, lambda world, name=name: outputs(name, world))[0] == expected


@pytest.mark.parametrize(
    ("cf", "change", "settings"),
    [
        (in_single_precision(dry("sigma")), None, SCHEMES),
        (dry("ap"), masking, SCHEMES),
        (dry("sigma"), masking, SCHEMES | {"localization.horizontal": "auto"}),
        (dry("pressure"), None, {"observations.super_observations": {"sonde": 900.0}}),
    ],
)
def test_any_pieces_on_any_ranks_give_the_same_bits(monkeypatch, tmp_path, cf, change, settings):
    paths = cf.write(tmp_path / "in", change=change)
    compare(monkeypatch, tmp_path, paths, reports(), [(1, 1), (2, 20), (7, 4)], **settings)
    assert (cf.read(sorted(tmp_path.glob("1-1/*.nc")), "hus") == 0).any()


def test_so_do_correlated_errors_the_huber_norm_and_a_transform(monkeypatch, tmp_path):
    paths, rows = dry("sigma").write(tmp_path / "in"), reports(12)[:-1]
    rows += [(lat, lon, pressure - 40, *rest) for lat, lon, pressure, *rest in rows]
    settings = {"observations.correlations.sonde": 0.5, "observations.huber": 0.5}
    settings |= {"filter.transforms.q": 1e-4, "inflation.rtps": 0.5}
    compare(monkeypatch, tmp_path, paths, rows, [(3, 5)], **settings)


def test_so_do_wrf_members(monkeypatch, samples, tmp_path):
    shifts = {"T": 1, "U": 2, "P": 30, "PH": 5, "QVAPOR": 1e-4}
    paths = perturbed(samples / "gridded/ci_test_file.nc", tmp_path, shifts)
    lat, lon = (fields(paths[0])[name][5::12, 5::12].ravel() for name in ("XLAT", "XLONG"))
    rows = [(*place, 700, "T", 284, 1) for place in zip(lat, lon, strict=True)]
    time, settings = "2005-08-28T15:00:00Z", {"localization.horizontal": 30.0, **SCHEMES}
    settings["members.time"] = time
    compare(monkeypatch, tmp_path, paths, rows, [(1, 37), (2, 200)], time, **settings)


@dataclass
class Centred(Scheme):
    def after_analysis(self, background, analysis, window):
        return Ensemble(analysis.members + (background.mean - analysis.mean).mean(1, keepdims=True))


@dataclass
class Warmed(Scheme):
    def prepare(self, background, window):
        return Ensemble(background.members * 1.001)


@pytest.mark.parametrize(
    "settings",
    [
        {"filter.name": "ensrf"},
        {"localization.vertical_modes": 2},
        {"schemes": [Centred()]},
        {"schemes": [Warmed()]},
    ],
)
def test_what_cannot_work_in_pieces_gets_the_whole_band(monkeypatch, tmp_path, settings):
    paths = Cf(**REGION).write(tmp_path / "in")
    compare(monkeypatch, tmp_path, paths, reports(), [(1, 4)], **settings)


@pytest.mark.slow
def test_memory_grows_by_less_than_the_ensemble_in_single_precision(monkeypatch, tmp_path):
    def peak(name, rows, width):
        cf = Cf(np.linspace(30, 60, rows), np.linspace(-20, 20, width), size=30)
        paths = cf.write(tmp_path / f"{name}-in")
        tracemalloc.start()
        analysed(paths, reports(), tmp_path / name, **{"localization.horizontal": 20.0}, **SCHEMES)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    monkeypatch.setattr(needs, "SMALL_PIECE", 1)
    peak("to import all", 4, 4)
    assert peak("large", 96, 120) - peak("small", 4, 4) < 4 * 30 * 13 * 96 * 120


@pytest.mark.parametrize(
    ("widest", "widths"), [(50, [48, 24]), (24, [24] * 3), (20, [20] * 3 + [12])]
)
def test_pieces_are_whole_pairs_of_rows_if_one_fits(widest, widths):
    pieces = Pieces(band_of(globe(12)), widest)
    assert [piece.stop - piece.start for piece in pieces.slices] == widths


def test_values_wait_in_single_precision_only_if_they_fit(tmp_path):
    pieces, values = Pieces(band_of(globe(12)), 72), np.full((2, 1, 72), 0.5)
    values[0, 0, :2] = 0.1, 1e300
    ensemble = SpooledEnsemble(pieces, 2, 1, tmp_path)
    ensemble.write(range(2), pieces.slices[0], values)
    assert np.array_equal(ensemble.members, values)
    assert ensemble._file.seek(0, 2) == 72 * (8 + 4)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("lacking", ["memory", "disk"])
def test_what_cannot_fit_is_refused_before_the_members_are_read(monkeypatch, tmp_path, lacking):
    paths = Cf().write(tmp_path / "in")
    monkeypatch.delattr(MemberFiles, "read")
    if lacking == "memory":
        monkeypatch.setattr(resources, "memory_limits", lambda: [Limit(10**8, "a node")])
    else:
        usage = resources.shutil.disk_usage(tmp_path)._replace(free=10**5)
        monkeypatch.setattr(resources.shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match=rf"needs about .*B of {lacking}"):
        analysed(paths, reports(), tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_a_disk_that_fills_is_named_and_no_member_is_written(monkeypatch, tmp_path):
    def full(values):
        raise OSError(errno.ENOSPC, "No space left on device")

    def overwrite(self, change):
        monkeypatch.setattr(self._file, "write", full)
        original(self, change)

    original = SpooledEnsemble.overwrite
    monkeypatch.setattr(SpooledEnsemble, "overwrite", overwrite)
    with pytest.raises(RunError, match=r"cannot write .*out: No space left"):
        analysed(Cf().write(tmp_path / "in"), reports(), tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))
