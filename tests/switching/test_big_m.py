"""The big M of an open branch, against every set of openings and scipy's shortest paths."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import shortest_path

from commitment.setting import after
from gridclear import example_case
from gridclear.switching.big_m import Paths


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_longest_way_round_under_each_contingency(seed):
    network = after(example_case("14_ieee", snapshot=True)).incumbent.states[0].period.network
    dice, every = np.random.default_rng(seed), np.arange(len(network.start))
    flow_mw, candidates = dice.integers(1, 4, len(every)) * 50.0, dice.choice(every, 4, False)

    def way_round(branch, gone):
        lengths = np.zeros((network.buses, network.buses))
        for k in np.setdiff1d(every, gone):
            lengths[network.start[k], network.end[k]] = flow_mw[k] / network.mw_per_rad[k]
        far = shortest_path(lengths, directed=False)[network.start[branch], network.end[branch]]
        return far if np.isfinite(far) else 0

    paths = Paths(network, flow_mw, candidates)
    for lost in every:
        left = candidates[candidates != lost]
        sets = [chosen for count in (1, 2) for chosen in combinations(left, count)]
        angles = [max(way_round(k, [lost, *s]) for s in sets if k in s) for k in left]
        found = paths.virtual_flow_bounds(left, np.array([lost]), max_open=2)
        assert found == approx(network.mw_per_rad[left] * angles)
