"""Bands, the transpose and the halo, for any sizes, on simulated ranks."""

import math
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import quick

from hpcda.geometry.grids import Ring, gaussian_grid
from hpcda.io import checkpoints
from hpcda.parallel.band import Band, ColumnHalo, cut
from hpcda.parallel.partition import Partition
from hpcda.parallel.route import Route
from hpcda.parallel.simulated import simulate
from hpcda.parallel.sums import Sums, totals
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

    order = np.array(
        data.draw(st.permutations(range(bands.total))) if ranks > 1 else range(bands.total), np.intp
    )

    def program(world):
        columns, mine = order[bands.of(world.rank)], whole[share.of(world.rank)]
        transpose = Transpose(world, share, order, bands, len(columns))
        assert np.array_equal(band := transpose.to_bands(mine), whole[..., columns])
        assert np.array_equal(transpose.to_members(band), mine)
        return list(one_by_one(world, share, mine, root=ranks - 1))

    assert np.array_equal(simulate(ranks, program)[-1], whole)


@quick(60)
@given(st.data(), RANKS, st.integers(1, 12))
def test_the_halo_brings_each_rank_what_it_asked_for(data, ranks, count):
    owner = np.array([data.draw(st.integers(0, ranks - 1)) for _ in range(count)], np.intp)
    wishes = st.lists(st.booleans(), min_size=count, max_size=count)
    needed = [np.flatnonzero(data.draw(wishes)) for _ in range(ranks)]
    field = np.arange(2.0 * count).reshape(2, count)

    def program(world):
        band = Band(world, Ring(count), owner)
        return ColumnHalo(band, needed[world.rank]).fetch(field[:, band.columns])

    for found, wanted in zip(simulate(ranks, program), needed, strict=True):
        assert np.array_equal(found, field[:, wanted])


@quick(25)
@given(RANKS, RANKS, st.integers(1, 9))
def test_any_ranks_read_the_checkpoint_of_any_others(tmp_path_factory, writers, readers, size):
    folder, members = tmp_path_factory.mktemp("c"), np.arange(size * 6.0).reshape(size, 2, 3)

    bias = np.arange(12.0).reshape(2, 2, 3)

    def save(world):
        share, band = Partition.even(size, writers), Band(world, Ring(3))
        nature = members[0] if world.rank == writers - 1 else None
        fields = {"bias": bias[..., band.columns]}
        saved = checkpoints.Checkpoint(3, members[share.of(world.rank)], nature, fields)
        checkpoints.save(band, folder, share, saved)

    def load(world):
        band = Band(world, Ring(3))
        saved = checkpoints.load(band, folder, Partition.even(size, readers))
        assert np.array_equal(saved.fields["bias"], bias[..., band.columns])
        assert np.array_equal(saved.nature, members[0] if world.rank == readers - 1 else None)
        return saved.members

    simulate(writers, save)
    assert np.array_equal(np.concatenate(simulate(readers, load)), members)


@quick(60)
@given(st.data(), RANKS)
def test_a_route_delivers_rows_in_order_and_answers_each(data, ranks):
    goals = [
        np.array(data.draw(st.lists(st.integers(0, ranks - 1))), np.intp) for _ in range(ranks)
    ]
    names = [
        np.array(["r" * rank + f"{i}" for i in range(len(g))], str) for rank, g in enumerate(goals)
    ]

    def program(world):
        route, mine = Route(world, goals[world.rank]), names[world.rank]
        arrived = route.send_columns({"name": mine})["name"]
        assert arrived.tolist() == [
            n for own, g in zip(names, goals, strict=True) for n in own[g == world.rank]
        ]
        assert route.back(np.strings.str_len(arrived)).tolist() == [*map(len, mine)]

    simulate(ranks, program)


@quick(200)
@given(
    st.lists(st.floats(-1e300, 1e300) | st.sampled_from([1, -1, 2**-53, 2**-106, 5e-324])), RANKS
)
def test_a_sum_is_exact_however_it_is_shared(terms, ranks):
    found = simulate(ranks, lambda world: totals(world, [Sums(terms[world.rank :: ranks])])[0])
    assert found == [math.fsum(terms)] * ranks


def test_sums_by_group_keep_what_is_not_finite():
    terms = [1e100, 1, -1e100, np.inf, 2, np.inf, -np.inf, np.nan, -np.inf]
    sums = Sums([terms], np.array([0, 0, 0, 1, 1, 2, 2, 3, 4]), 6)
    (found,) = simulate(1, lambda world: totals(world, [sums])[0])
    np.testing.assert_array_equal(found, [[1, np.inf, np.nan, np.nan, -np.inf, 0]])


@pytest.mark.parametrize("ranks", [2, 7, 64, 1024])
def test_patches_cost_alike_and_are_compact(ranks):
    """A band of 96 rows by 192 columns would be a strip of a tenth of a row on 1024 ranks."""
    grid = gaussian_grid(192)
    groups = grid.compact_order(np.arange(96 * 192)).reshape(-1, 4)
    costs = 1 + grid.area[groups[:, 0]] / grid.area.max()
    owner = cut(grid, groups, costs, ranks)
    assert np.bincount(owner[groups[:, 0]], costs).max() <= costs.sum() / ranks + 2 * costs.max()
    map = owner.reshape(96, 192)
    borders = (map[1:] != map[:-1]).sum() + (map != np.roll(map, 1, axis=1)).sum()
    assert borders <= 1.5 * 2 * math.sqrt(ranks * map.size)  # which square patches would have
