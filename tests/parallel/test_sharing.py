import numpy as np
import pytest

from hpcda.parallel.partition import Partition
from hpcda.parallel.reproducible import generator


def test_members_are_shared_evenly_even_among_too_many_ranks():
    assert Partition.even(7, 3).counts.tolist() == [3, 2, 2]
    assert Partition.even(2, 4).counts.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("ranks", [1, 7, 64, 500])
def test_no_band_costs_more_than_its_share_and_one_column(ranks):
    costs = np.random.default_rng(0).lognormal(size=300)
    bands = Partition.balanced(costs, ranks)
    assert bands.counts.min() >= 0
    assert bands.counts.sum() == 300
    assert max(costs[bands.of(r)].sum() for r in range(ranks)) <= costs.sum() / ranks + costs.max()


def test_each_part_of_the_key_gives_a_stream_of_its_own():
    keys = [(0, "a", 0, 0), (1, "a", 0, 0), (0, "b", 0, 0), (0, "a", 1, 0), (0, "a", 0, 1)]
    draws = np.array([generator(*key).standard_normal(5000) for key in keys])
    assert np.abs(np.corrcoef(draws) - np.eye(5)).max() < 0.05
    assert np.array_equal(generator(*keys[3]).standard_normal(5000), draws[3])
