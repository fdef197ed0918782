"""One seeded grid's power flows and verdicts, beside enumeration. A benchmark runs many."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gridclear.ac.grid import Grid
from gridclear.ac.snapshot import Snapshot
from gridclear.ac.study import Optimise, Study
from gridclear.case import parse_case
from gridclear.case.checks import check_case
from gridclear.clock import Deadline
from reference.ac import is_worse, tight_grid, valid_roots

FAULTS = ("missed", "false root", "false pass")


def compared(seed, most_units=3):
    """Counts of what happened. Those named in `FAULTS` must not."""
    data, unit_mw, opened = tight_grid(seed, most_units)
    market, seen = check_case(parse_case(data)), Counter()
    injection_mw = np.bincount(market.units.bus, unit_mw, len(market.buses.ids))
    grid, on = Grid.of(market, market.branches.in_service[0]), np.ones(len(unit_mw), dtype=bool)
    closed = Snapshot.of(market, 0, grid, injection_mw - market.buses.load_mw[0], on)
    others = np.arange(len(grid.closed)) != opened
    study, switched = Study(closed), replace(closed, grid=replace(grid, closed=others))
    given = study.compare(switched, Deadline(), Optimise.NEITHER)

    def roots_at(state, lost):
        v_set = None if state is None else state.v_set[market.units.bus]
        return valid_roots(data, unit_mw, lost, v_set)

    def is_among(state, roots):
        return any(abs(root.v - state.v).max() < 1e-5 for root in roots)

    both = roots_at(None, []), roots_at(None, [opened])
    for state, roots in zip((given.closed, given.switched), both, strict=True):
        seen["solvable"] += bool(roots)
        seen["every unit at a limit"] += any(root.limited == len(unit_mw) for root in roots)
        seen["missed"] += bool(roots) and state is None
        seen["false root"] += state is not None and not is_among(state, roots)
    seen["pass"] += given.passes
    seen["worse"] += is_worse(data, *both)
    seen["false pass"] += given.passes and is_worse(data, *both)
    if not given.passes:
        chosen = study.compare(switched, Deadline())
        if chosen.passes:
            both = roots_at(chosen.closed, []), roots_at(chosen.switched, [opened])
            seen["pass at other set-points"] += 1
            seen["false pass"] += is_worse(data, *both)
    return seen
