"""The audit's flows after a contingency, against a dense solve of each network."""

import numpy as np
import pytest
from pytest import approx

from gridclear import example_case, with_options
from gridclear.audit import outages
from gridclear.audit.forest import Forest
from gridclear.audit.screening import Standing, flows_after
from gridclear.case.checks import check_case


@pytest.mark.parametrize("seed", range(3))
def test_no_flow_at_its_rating_is_passed_over(monkeypatch, seed):
    monkeypatch.setattr(outages, "_BLOCK_ENTRIES", 0)
    market = check_case(with_options(example_case("57_ieee", snapshot=True), {"security": "n-1"}))
    lines, buses, dice = market.branches, len(market.buses.ids), np.random.default_rng(seed)
    members, every = market.contingencies.members, np.ones(len(lines.ids), dtype=bool)
    incidence = np.eye(buses)[lines.from_bus] - np.eye(buses)[lines.to_bus]
    injected = dice.normal(0, 30, buses)

    def flows(closed):
        per_rad = (lines.mw_per_rad * closed)[:, None] * incidence[:, 1:]
        return per_rad @ np.linalg.solve(incidence[:, 1:].T @ per_rad, injected[1:])

    closed = every.copy()
    for _ in range(3):
        may_open = closed & ~Forest(lines, closed, buses).splits(members)
        closed[dice.choice(np.flatnonzero(may_open))] = False
    submitted, opened = Forest(lines, every, buses), np.flatnonzero(~closed)
    secured = ~Forest(lines, closed, buses).splits(members)
    rating = np.abs(flows(closed)) + dice.uniform(5, 60, len(every))
    [moved] = outages.moved_by(market, submitted, [opened])
    period = Standing(flows(closed), rating, opened, moved, secured, opened[:0])

    seen = passed_over = overloads = 0
    for block in outages.outage_blocks(market, submitted, members, secured):
        [after] = flows_after(block, [period])
        for lost, found in zip(after.contingency, after.mw.T, strict=True):
            true, known = flows(closed & (np.arange(len(every)) != lost)), ~np.isnan(found)
            assert found[known] == approx(true[after.branch[known]], abs=1e-6)
            over = np.flatnonzero(np.abs(true) >= rating)
            assert set(over) <= set(after.branch[known])
            seen, overloads = seen + 1, overloads + len(over)
            passed_over += len(every) - len(after.branch)
    assert seen == (secured & closed).sum()
    assert overloads and passed_over
