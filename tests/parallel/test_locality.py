"""Whole jobs on many simulated ranks: their files, and what each rank holds and sends."""

import subprocess
from collections import defaultdict

import numpy as np
import pytest
from combinations import COMBINATIONS
from support import HEADER, TINY, command, options, results, write_soundings

import hpcda
from hpcda.analysis import Analysis
from hpcda.cycle import Cycle
from hpcda.experiment import recorder
from hpcda.experiment.job import run_job
from hpcda.filters.local import Neighborhood
from hpcda.io import fields
from hpcda.io.folder import RunFolder
from hpcda.observations import departures, formats
from hpcda.parallel.simulated import SimulatedWorld, simulate


def job(folder, ranks, settings, **more):
    simulate(ranks, lambda world: run_job(world, None, settings, RunFolder(folder), **more))
    return results(folder)


@pytest.fixture
def large(monkeypatch):
    """Small files are then read and written in pieces, as large ones are."""
    monkeypatch.setattr(recorder, "SMALL", 0)
    monkeypatch.setattr(fields, "PIECE_BYTES", 9000)
    monkeypatch.setattr(departures, "PIECE_BYTES", 9000)
    monkeypatch.setattr(formats, "PART_BYTES", 9000)


def scattered(path, count, header=HEADER):
    """On whole degrees, so that many share a place or a distance."""
    random = np.random.default_rng(0)
    lat = np.rint(np.degrees(np.arcsin(random.uniform(-1, 1, count))))
    lon, minute = random.integers(360, size=count), random.integers(10, 60, count)
    rows = (
        f"1989-01-01T0{5 + i % 2}:{minute[i]}:00Z,satwind,é{i % 50},{lat[i]},{lon[i]},"
        f"{300 + 200 * (i % 2)},,u,{random.normal(5, 9):.1f},4\n"
        for i in range(count)
    )
    path.write_text(header + "".join(rows), "utf-8")
    return TINY | {"observations.files": path}


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
def test_more_ranks_than_sites_members_or_observations(tmp_path, name):
    settings = {"model.name": "lorenz96", "cycles": 3, "filter.name": name}
    settings["observations.network"] = "half"
    assert job(tmp_path / "many", 64, settings) == job(tmp_path / "one", 1, settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINATIONS)
def test_patches_give_the_files_of_one_rank_across_a_resume(tmp_path, large, name):
    settings = COMBINATIONS[name] | {"cycles": 2}
    job(tmp_path / "many", 12, settings | {"cycles": 1})
    assert job(tmp_path / "many", 6, {"cycles": 2}, resume=True) == job(
        tmp_path / "one", 1, settings
    )


@pytest.mark.parametrize(
    "chosen",
    [
        {"observations": {"buddy_limit": 1, "buddy_radius": 1500, "estimate_errors": True}},
        {"observations.thinning.all": 900, "filter.name": "ensrf"},
        {"observations.super_observations.all": 900, "filter.four_dimensional": True},
    ],
)
def test_files_read_in_parts_and_checked_locally(tmp_path, large, chosen):
    settings = scattered(tmp_path / "obs.csv", 4000) | chosen
    assert job(tmp_path / "many", 13, settings) == job(tmp_path / "one", 1, settings)


def test_a_humidity_gets_its_error_from_a_temperature_in_another_part(tmp_path, large):
    rows = [row.rpartition(",")[0] for row in write_soundings(tmp_path / "obs.csv", stations=30)]
    moist = [row.rpartition(",T,")[0] + ",q,0.0003" for row in rows if ",T," in row]
    lines = [HEADER.rpartition(",")[0], *rows, *moist]
    (tmp_path / "obs.csv").write_text("\n".join(lines) + "\n")
    settings = TINY | {"observations.files": tmp_path / "obs.csv"}
    assert job(tmp_path / "many", 4, settings) == job(tmp_path / "one", 1, settings)


def test_a_mistake_in_one_part_is_named_by_its_line_in_the_file(tmp_path, large):
    settings = scattered(path := tmp_path / "obs.csv", 1000)
    lines = path.read_text("utf-8").splitlines()
    lines[800] = lines[800].replace(",u,", ",w,")
    path.write_text("\n".join(lines) + "\n", "utf-8")
    with pytest.raises(hpcda.InputError, match="line 801: variable 'w'"):
        job(tmp_path / "run", 4, settings)


def test_a_rank_holds_only_its_patch_and_halo_and_no_cycle_pickles(tmp_path, large, monkeypatch):
    """A patch of 16 is 5650 km square on average, and an eighth of the Earth at the most.

    A reach of 1100 km and a cell's 900 km on each side make it less than a quarter.
    """
    settings = scattered(tmp_path / "obs.csv", 8000) | {"localization.horizontal": 300.0}
    held, cycling = defaultdict(list), set()

    def watch(owner, name, before=lambda *_: None, after=lambda *_: None):
        def watched(*arguments, method=getattr(owner, name)):  # noqa: B008
            before(*arguments)
            result = method(*arguments)
            after(*arguments)
            return result

        monkeypatch.setattr(owner, name, watched)

    def refuse(world, *_):
        assert world not in cycling

    watch(Analysis, "compare", lambda _, x, r: held["own"].append(len(r.observations)))
    watch(Neighborhood, "levels", lambda near, *_: held["halo"].append(near.site_start[-1]))
    watch(
        departures.Series,
        "append",
        lambda s, c, e, _: held[s.title].extend(p.values.size for p in e.pieces),
    )
    watch(
        Cycle,
        "step",
        lambda c, _: cycling.add(c.forecaster.world),
        lambda c, _: cycling.remove(c.forecaster.world),
    )
    for name in ("allgather", "gather", "broadcast", "alltoall"):
        watch(SimulatedWorld, name, refuse)
    job(tmp_path / "run", 16, settings)
    assert sum(held["own"]) == 8000
    assert max(held["own"] + held["hpcda departures"]) < 8000 / 8
    assert max(held["halo"]) < 8000 / 4


def test_a_twins_draws_belong_to_their_observations(tmp_path):
    errors = {}
    for network in ("all", "half"):
        run = hpcda.run("lorenz96", tmp_path / network, cycles=100, observations__network=network)
        errors[network] = run.departures.value.values.reshape(100, -1)
    assert np.array_equal(errors["all"][:, ::2], errors["half"])
    noise, within = errors["half"] - run.truth.x.values[:, ::2], 4 / np.sqrt(2000)
    assert abs(noise.mean()) < within
    assert abs(noise.var() - 1) < np.sqrt(2) * within
    assert abs((noise[1:] * noise[:-1]).mean()) < within
    assert abs((noise[:, 1:] * noise[:, :-1]).mean()) < within


def test_two_stations_in_one_place_have_errors_of_their_own(tmp_path):
    (tmp_path / "s.csv").write_text("station,lat,lon\na,10,20\nb,10,20\n")
    run = hpcda.run(
        out=tmp_path / "run", cycles=1, observations__network=tmp_path / "s.csv", **TINY
    )
    assert len(set(run.departures.value.values)) == 2 * 29


def test_a_rank_imports_only_what_its_job_needs(tmp_path):
    program = (
        "import sys; from hpcda.cli import main; from hpcda.parallel.launcher import task_number\n"
        "status = main(sys.argv[1:]); task_number() and print(*sys.modules); sys.exit(status)"
    )
    words = command("-c", program, "cycle", *options(TINY | {"cycles": 1}), ranks=2)
    modules = subprocess.run(
        words, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout.split()
    assert "hpcda.analysis" in modules
    needless = (
        "pandas xarray matplotlib tqdm jinja2 scipy.interpolate scipy.sparse.linalg scipy.ndimage"
    )
    needless += " hpcda.report hpcda.io.members hpcda.io.reanalysis hpcda.observations.formats"
    assert not set(needless.split()) & set(modules)
