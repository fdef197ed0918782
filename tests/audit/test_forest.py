"""The forest's cuts and angles agree with plain searches on random graphs."""

import numpy as np
import pytest
from pytest import approx

from gridclear.audit.forest import Forest
from gridclear.case import parse_case
from gridclear.case.checks import check_case
from market.building import case
from reference.network import islands, without


@pytest.mark.parametrize("seed", range(10))
def test_cuts_islands_and_angles(seed):
    rng = np.random.default_rng(seed)
    ends = [rng.choice(25, 2, replace=False).tolist() for _ in range(34)]
    lines = [
        {"id": k, "from_bus": a, "to_bus": b, "x_pu": rng.uniform(-1, 1), "shift_deg": rng.normal()}
        for k, (a, b) in enumerate(ends)
    ]
    outages = [
        {"id": i, "branches": rng.choice(34, rng.integers(1, 5), replace=False).tolist()}
        for i in range(60)
    ]
    parsed = parse_case(case([], {}, lines, contingencies=outages))
    market, closed = check_case(parsed), rng.random(34) < 0.9
    forest = Forest(market.branches, closed, len(market.buses.ids))

    kept = [
        line for line, is_closed in zip(parsed.network.branches, closed, strict=True) if is_closed
    ]
    assert forest.islands == len(islands(parsed, kept))
    assert forest.splits(market.contingencies.members).tolist() == [
        len(islands(parsed, without(kept, outage.branches))) > forest.islands
        for outage in parsed.network.contingencies
    ]

    branches, angle = market.branches, rng.normal(size=(2, len(market.buses.ids)))
    across = angle[:, branches.from_bus] - angle[:, branches.to_bus] - branches.shift_rad
    from_root = angle - angle[:, forest.roots[forest.island]]
    shift = np.broadcast_to(branches.shift_rad, across.shape)
    assert forest.angles(branches.mw_per_rad * across, shift) == approx(from_root)
