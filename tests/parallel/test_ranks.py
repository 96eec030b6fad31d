"""These run under mpirun. Every rank checks the whole result, so all fail or pass together."""

import numpy as np
import pytest
from combinations import COMBINATIONS
from support import (
    TINY,
    analyse,
    built,
    globe,
    localization,
    random_members,
    random_observations,
    results,
    ring,
    write_soundings,
)

from hpcda import InputError
from hpcda.arrays import starts_of
from hpcda.experiment.job import run_job
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.letkf import Letkf
from hpcda.geometry.grids import Ring
from hpcda.io.folder import RunFolder
from hpcda.io.runs import Run
from hpcda.parallel.band import Band, ColumnHalo
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import Transpose, one_by_one
from hpcda.parallel.world import World

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize(("members", "columns"), [(7, 13), (1, 13), (7, 1), (2, 0)])
def test_the_transpose_puts_every_value_in_its_place_and_back(world, members, columns):
    whole = np.arange(members * 3.0 * columns).reshape(members, 3, columns)
    share, owner = Partition.even(members, world.size), np.arange(columns) ** 2 % world.size
    order, bands = np.argsort(owner), Partition(starts_of(np.bincount(owner, minlength=world.size)))
    transpose = Transpose(world, share, order, bands, bands.counts[world.rank])
    band = transpose.to_bands(mine := whole[share.of(world.rank)])
    back = transpose.to_members(band)
    streamed = list(one_by_one(world, share, mine, root=1))
    assert np.array_equal(band, whole[:, :, order[bands.of(world.rank)]])
    assert np.array_equal(back, mine)
    assert np.array_equal(streamed, whole if world.rank == 1 else [])


def test_the_halo_brings_the_columns_that_were_asked_for(world):
    owner = np.random.default_rng(0).integers(world.size - 1, size=50)  # the last rank owns none
    wanted = np.flatnonzero(np.random.default_rng(world.rank).random(50) < 0.4 * world.rank)
    band, field = Band(world, Ring(50), owner), np.arange(150.0).reshape(3, 50)
    assert np.array_equal(ColumnHalo(band, wanted).fetch(field[:, band.columns]), field[:, wanted])


def test_one_ranks_error_reaches_all(world):
    with pytest.raises(InputError, match="only here"), world.together():
        if world.rank == 1:
            raise InputError("only here")


@pytest.mark.parametrize("count", [0, 1, 500])
@pytest.mark.parametrize("size", [2, 9, 70])
@pytest.mark.parametrize("kind", [Letkf, Ensrf])
@pytest.mark.parametrize(
    ("layout", "length"), [(ring(4), 1.0), (ring(41), 2.0), (globe(16), 900.0)]
)
def test_an_analysis_has_the_bits_of_one_rank(world, layout, length, kind, size, count):
    members, observations = random_members(layout, size), random_observations(layout, count)
    alone, shared = (
        analyse(
            built(kind(), layout, localization(layout, length, 0.2), size, w),
            layout,
            members,
            observations,
            1.1,
        )[0]
        for w in (World(), world)
    )
    assert alone.tobytes() == shared.tobytes()


SELECTED = {
    "observations": {"buddy_limit": 2, "buddy_radius": 6000, "passive_share": 0.2},
    "localization.by_platform.surface": 700,
}
RUNS = {
    "lorenz96": ("lorenz96", {"cycles": 12, "output.members": True, "inflation.rtps": 0.3}),
    "speedy": ("speedy", TINY | {"cycles": 3, "output.members": True, "inflation.rtpp": 0.3}),
    "speedy ensrf": ("speedy", TINY | {"cycles": 3, "filter.name": "ensrf"}),
    "real": ("real", TINY),
    "real, thinned": ("real", TINY | SELECTED | {"observations.thinning.sonde": 4000}),
    "real, averaged": ("real", TINY | SELECTED | {"observations.super_observations.all": 4000}),
    **{name: (None, settings | {"cycles": 3}) for name, settings in COMBINATIONS.items()},
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("globe" in n)) for n in RUNS]
)
def test_a_run_has_the_files_of_one_rank(world, shared_path, name):
    experiment, settings = RUNS[name]
    if experiment == "real":
        if world.is_root:
            write_soundings(shared_path / "obs.csv")
        settings = settings | {"observations.files": world.broadcast(shared_path / "obs.csv")}
    run_job(world, experiment, settings, RunFolder(shared_path / "shared"))
    run_job(World(), experiment, settings, RunFolder(alone := shared_path / f"alone{world.rank}"))
    assert Run(shared_path / "shared").summary["checksum"] == Run(alone).summary["checksum"]
    assert results(shared_path / "shared") == results(alone)
