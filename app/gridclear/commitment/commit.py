"""Commits units: by one MIP if the fleet is small, and otherwise guided by prices."""

import contextlib
import math

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.mip import Scope, around, everything, solve_within
from gridclear.commitment.relaxation import Relaxation, core_of, most_doubtful, relax
from gridclear.commitment.responses import best_response, completed
from gridclear.commitment.tally import Tally
from gridclear.dispatch.solve import ROUGH, dispatch, linear_dispatch
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model

SMALL_FLEET = 800
"""Up to this many undecided unit-periods, the MIP is given to HiGHS whole."""
LARGE_FLEET = 60_000
"""Past this many, even the relaxation is too slow to wait for before having a schedule."""
_TINY_FLEET = 100
_DOUBT = 0.1
_QUICK_NODES, _LEAN_NODES = 100, 2000
_MOST_SWEEPS = 30


def undecided_cells(model: Model) -> int:
    return int(np.count_nonzero(~model.fleet.forced_on & ~model.fleet.forced_off))


def commit(tally: Tally, thorough: bool = True) -> None:
    """Improve the tally until it is done. Unless `thorough`, only the quick steps are taken."""
    with contextlib.suppress(TimeLimitError):
        if undecided_cells(tally.model) <= SMALL_FLEET:
            _as_one_mip(tally, thorough)
        else:
            _by_prices(tally, thorough)


def _as_one_mip(tally: Tally, thorough: bool) -> None:
    scope = everything(tally.model)
    if not scope.problem.program.integer.any():
        tally.consider(scope.x)
        tally.prove(tally.cost)
        return
    on = _relaxed_status(tally, scope)
    if tally.is_done:
        return
    if thorough or tally.best is None:
        for nodes in (_LEAN_NODES, None):
            if not tally.is_done:
                solve_within(tally, scope, tally.soft, tally.wanted_gap, nodes)
        return
    if on.size > _TINY_FLEET:
        scope = around(tally.model, tally.best.on, np.abs(tally.best.on - on) > _DOUBT)
    solve_within(tally, scope, tally.soft, tally.wanted_gap, _QUICK_NODES)


def _relaxed_status(tally: Tally, scope: Scope) -> Floats:
    """Solve the relaxation, for its bound, its limits and its losses. Returns who is how far on."""
    problem, x = scope.problem, scope.x.copy()
    start, core = x[problem.column], np.ones(len(problem.column), dtype=bool)
    if tally.best is None and any(state.period.is_lossy for state in tally.states):
        near = dispatch(problem, start, tally.states, tally.deadline, ROUGH)
        start = near.x
        tally.learn(near.states)
    relaxed = linear_dispatch(problem, start, tally.states, tally.deadline, core=core)
    assert relaxed is not None
    tally.prove(relaxed.cost)
    tally.learn(
        [
            a.watching_also(b.rows.limits)
            for a, b in zip(tally.states, relaxed.dispatch.states, strict=True)
        ]
    )
    x[problem.column] = relaxed.dispatch.x
    return x[tally.model.on]


def _by_prices(tally: Tally, thorough: bool) -> None:
    model = tally.model
    priced = Decomposition(model, tally.states)
    _sweep(tally, priced)
    try:
        if undecided_cells(model) > LARGE_FLEET:
            _decide_by_period(tally, priced)
            if tally.is_done or not thorough:
                return
        relaxed = relax(tally, priced)
        _search_neighbourhoods(tally, priced, relaxed, thorough)
    finally:
        if tally.best is None:
            _decide_by_period(tally, priced)


def _sweep(tally: Tally, priced: Decomposition) -> None:
    """Until the bound gains little beside the gap that is wanted."""
    deadline, bounds = tally.soft.share(0.4), [-math.inf, -math.inf]
    with contextlib.suppress(TimeLimitError):
        for sweep in range(_MOST_SWEEPS):
            bounds.append(max(bounds[-1], priced.sweep(deadline if sweep else tally.deadline)))
            tally.prove(bounds[-1])
            enough = 0.03 * max(tally.wanted_gap, 1e-3) * abs(bounds[-1])
            if tally.is_done or bounds[-1] - bounds[-3] <= 2 * enough:
                break
    if len(bounds) == 2:
        raise TimeLimitError("the time limit was reached")
    tally.learn(priced.states)


def _decide_by_period(tally: Tally, priced: Decomposition) -> None:
    if not tally.is_done:
        on = priced.decide(tally.soft.share(0.6))
        x = completed(tally.model, on, priced.irregular, priced.prices, tally.deadline)
        tally.consider(x, priced.states)


def _search_neighbourhoods(
    tally: Tally, priced: Decomposition, relaxed: Relaxation, thorough: bool
) -> None:
    """MIPs over the units that the relaxation splits, then over more and more of the doubtful."""
    model, cells = tally.model, undecided_cells(tally.model)
    on = relaxed.on > 0.5
    free = relaxed.fractional.any(axis=0) | np.broadcast_to(priced.irregular, on.shape)
    count = max(int(free.sum()) // 2, 100)
    while not tally.is_done:
        free = free | most_doubtful(model, relaxed.regret, count)
        if tally.best is not None:
            free |= tally.best.on != on
            if not thorough and count > cells // 8:
                return
            if free.sum() > cells // 3:
                break
        before = tally.cost
        solve_within(
            tally, _sifted(tally, on, free, relaxed), tally.soft.share(0.4), 0.3 * tally.wanted_gap
        )
        if tally.best is None:
            return
        stalled = before - tally.cost < 0.1 * (tally.cost - tally.bound)
        count *= 4 if stalled else 2
    if thorough and not tally.is_done:
        solve_within(tally, _worth_proving(tally, relaxed), tally.soft, tally.wanted_gap)


def _sifted(tally: Tally, on: Bools, free: Bools, relaxed: Relaxation) -> Scope:
    """Network rows are dense, so with them the output of units far from their price is held too."""
    scope = around(tally.model, on, free)
    if not tally.limits:
        return scope
    x, _ = best_response(tally.model, scope.problem, relaxed.prices, tally.deadline)
    scope.x[scope.problem.column] = x
    return Scope(scope.problem.holding(~core_of(scope, tally, free, 700), x), scope.x)


def _worth_proving(tally: Tally, relaxed: Relaxation) -> Scope:
    """Everything but the statuses whose change is proved not to beat the best by the gap."""
    assert tally.best is not None
    target = tally.cost - 0.999 * tally.wanted_gap * abs(tally.cost)
    favoured = relaxed.regret < 0
    held = (relaxed.flip_bound >= target) & (favoured == tally.best.on)
    return around(tally.model, tally.best.on, ~held, target)
