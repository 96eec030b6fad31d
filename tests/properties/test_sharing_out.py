"""Bands, the transpose and the halo, for any sizes, on simulated ranks."""

from itertools import combinations_with_replacement, pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import quick

from hpcda.io import checkpoints
from hpcda.parallel.halo import Halo
from hpcda.parallel.partition import Partition
from hpcda.parallel.simulated import Network, simulate
from hpcda.parallel.transpose import Transpose, one_by_one

RANKS = st.integers(1, 5)


@st.composite
def partitions(draw, ranks, least=0):
    """Any ranks may be left with nothing."""
    total = draw(st.integers(least, 9))
    cuts = draw(st.lists(st.integers(0, total), min_size=ranks - 1, max_size=ranks - 1))
    return Partition(np.array([0, *sorted(cuts), total]))


@quick(150)
@given(st.lists(st.sampled_from([0, 1e-9, 1, 1e9]) | st.floats(0.1, 10), max_size=7), RANKS)
def test_bands_cover_all_columns_and_no_other_cuts_are_better(costs, ranks):
    edges = Partition.balanced(np.array(costs, float), ranks).edges.tolist()
    assert (len(edges), edges[0], edges[-1]) == (ranks + 1, 0, len(costs))
    assert edges == sorted(edges)

    def dearest(edges):
        return max(sum(costs[start:stop]) for start, stop in pairwise(edges))

    every = combinations_with_replacement(range(len(costs) + 1), ranks - 1)
    assert dearest(edges) <= 1.002 * min(dearest([0, *cuts, len(costs)]) for cuts in every)


@quick(60)
@given(st.data(), RANKS, st.integers(1, 3))
def test_the_transpose_loses_and_misplaces_nothing(data, ranks, slots):
    share, bands = data.draw(partitions(ranks, least=1)), data.draw(partitions(ranks))
    shape = share.total, slots, bands.total
    whole = np.arange(np.prod(shape), dtype=float).reshape(shape)

    def program(world):
        transpose, mine = Transpose(world, share, bands), whole[share.of(world.rank)]
        assert np.array_equal(band := transpose.to_bands(mine), whole[..., bands.of(world.rank)])
        assert np.array_equal(transpose.to_members(band), mine)
        return list(one_by_one(world, share, mine, root=ranks - 1))

    assert np.array_equal(simulate(ranks, Network(), program)[-1], whole)


@quick(60)
@given(st.data(), RANKS, st.integers(0, 12))
def test_the_halo_brings_each_rank_what_it_asked_for(data, ranks, count):
    owner = np.array([data.draw(st.integers(0, ranks - 1)) for _ in range(count)], np.intp)
    wishes = st.lists(st.booleans(), min_size=count, max_size=count)
    needed = [np.flatnonzero(data.draw(wishes)) for _ in range(ranks)]
    rows = np.arange(2.0 * count).reshape(count, 2)

    def program(world):
        return Halo(world, owner, needed[world.rank]).exchange(rows[owner == world.rank])

    for found, wanted in zip(simulate(ranks, Network(), program), needed, strict=True):
        assert np.array_equal(found, rows[wanted])


@quick(25)
@given(RANKS, RANKS, st.integers(1, 9))
def test_any_ranks_read_the_checkpoint_of_any_others(tmp_path_factory, writers, readers, size):
    folder, members = tmp_path_factory.mktemp("c"), np.arange(size * 6.0).reshape(size, 2, 3)

    def save(world):
        share = Partition.even(size, writers)
        saved = checkpoints.Checkpoint(3, members[share.of(world.rank)], {}, {})
        checkpoints.save(world, folder, share, saved)

    def load(world):
        return checkpoints.load(world, folder, Partition.even(size, readers)).members

    simulate(writers, Network(), save)
    assert np.array_equal(np.concatenate(simulate(readers, Network(), load)), members)
