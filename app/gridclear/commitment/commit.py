"""Commits units: by one MIP if the fleet is small, and otherwise guided by prices."""

import contextlib
import math

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.mip import Scope, around, dive_within, everything, solve_within
from gridclear.commitment.relaxation import Relaxation, core_of, most_doubtful, near_a_change, relax
from gridclear.commitment.responses import completed
from gridclear.commitment.tally import Tally
from gridclear.commitment.windows import improve_by_windows
from gridclear.dispatch.solve import ROUGH, dispatch, linear_dispatch
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model
from gridclear.model.highs import lean

SMALL_FLEET = 800
"""Up to this many undecided unit-periods, the MIP is given to HiGHS whole."""
LARGE_FLEET = 60_000
"""Past this many, even the relaxation is too slow to wait for before having a schedule."""
_TINY_FLEET = 100
_QUICK, _LEAN, _INVENTIVE = lean(100), lean(3000), lean(3000, sub_mips=True)
_MORE_COLUMNS = 50
_MOST_SWEEPS = 30
_ROUGH_GAIN = 1e-3
_FIRST_TRY_SHARE = 0.4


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
    _relax_whole(tally, scope)
    if not tally.is_done:
        dive_within(tally, scope)
    if thorough or tally.best is None:
        _prove(tally, scope)
    elif undecided_cells(tally.model) <= _TINY_FLEET and not tally.is_done:
        solve_within(tally, scope, tally.soft, tally.wanted_gap, _QUICK)


def _prove(tally: Tally, scope: Scope) -> None:
    """HiGHS's own heuristics are worth their time only where a small tree does not do."""
    for options in (_LEAN, None):
        if not tally.is_done:
            solve_within(tally, scope, tally.soft, tally.wanted_gap, options)


def _relax_whole(tally: Tally, scope: Scope) -> None:
    """Solve the relaxation, for its bound, its limits and its losses."""
    problem, x = scope.problem, scope.x
    start, core = x[problem.column], np.ones(len(problem.column), dtype=bool)
    if tally.best is None and any(state.period.is_lossy for state in tally.states):
        near = dispatch(problem, start, tally.states, tally.deadline, ROUGH)
        start = near.x
        tally.learn(near.states)
    relaxed = linear_dispatch(problem, start, tally.states, tally.deadline, core=core)
    assert relaxed is not None
    tally.prove(relaxed.cost)
    pairs = zip(tally.states, relaxed.dispatch.states, strict=True)
    tally.learn([state.watching_also(reached.rows.limits) for state, reached in pairs])


def _by_prices(tally: Tally, thorough: bool) -> None:
    model = tally.model
    priced = Decomposition(model, tally.states)
    is_large = undecided_cells(model) > LARGE_FLEET
    _sweep(tally, priced, 0.05 * max(tally.wanted_gap, 1e-3) if is_large else _ROUGH_GAIN)
    if not is_large:
        # The relaxation leads to the better schedule, but may take more time than there is.
        tally.first_by = tally.hard.share(_FIRST_TRY_SHARE)
        with contextlib.suppress(TimeLimitError):
            _search_neighbourhoods(tally, priced, relax(tally, priced), thorough)
        tally.first_by = tally.hard
    if tally.best is None or is_large:
        _decide_by_period(tally, priced)
        if thorough and not tally.is_done:
            _search_neighbourhoods(tally, priced, relax(tally, priced), thorough)


def _sweep(tally: Tally, priced: Decomposition, least_gain: float) -> None:
    """Until two sweeps add less than this share to the bound."""
    deadline, bounds = tally.soft.share(0.4), [-math.inf, -math.inf]
    bounds.append(priced.sweep(tally.deadline))
    with contextlib.suppress(TimeLimitError):
        for _ in range(_MOST_SWEEPS):
            tally.prove(bounds[-1])
            if tally.is_done or bounds[-1] - bounds[-3] <= least_gain * abs(bounds[-1]):
                break
            bounds.append(max(bounds[-1], priced.sweep(deadline)))
    tally.prove(bounds[-1])
    tally.learn(priced.states)


def _decide_by_period(tally: Tally, priced: Decomposition) -> None:
    if not tally.is_done:
        # With no time at all, units follow prices alone and leave load unserved.
        seconds = max(0.6 * tally.soft.seconds_left, 0.25 * tally.deadline.seconds_left)
        on = priced.decide(Deadline.after(seconds))
        x = completed(tally.model, on, priced.irregular, priced.prices, tally.deadline)
        tally.consider(x, priced.states)


def _search_neighbourhoods(
    tally: Tally, priced: Decomposition, relaxed: Relaxation, thorough: bool
) -> None:
    """MIPs over the units that the relaxation splits, then over more and more of the doubtful."""
    model, cells = tally.model, undecided_cells(tally.model)
    on, split = relaxed.on > 0.5, relaxed.fractional
    count, is_first = max(2 * int(split.sum()), 150), True
    while not (tally.is_done or tally.deadline.passed):
        free = split | priced.irregular | most_doubtful(model, relaxed.regret, count)
        free |= near_a_change(on) & free.any(axis=0)
        if not is_first and tally.best is not None:
            free |= tally.best.on != on
            if not thorough or free.sum() > cells // 4:
                break
        scope = _sifted(tally, around(model, on, free), relaxed)
        if is_first:
            dive_within(tally, scope)
            if thorough and tally.best is not None:
                improve_by_windows(tally, free | (tally.best.on != on))
        before, options = tally.cost, _INVENTIVE if thorough else _QUICK
        if not tally.is_done and (thorough or tally.best is None):
            solve_within(tally, scope, tally.soft.share(0.5), 0.3 * tally.wanted_gap, options)
        if tally.best is None and free.sum() >= cells:
            break
        stalled = before - tally.cost < 0.1 * (tally.cost - tally.bound)
        count, is_first = count * (4 if stalled else 2), False
    if thorough and not (tally.is_done or tally.deadline.passed):
        scope = everything(model) if tally.best is None else _worth_proving(tally, relaxed)
        solve_within(tally, scope, tally.soft, tally.wanted_gap)


def _sifted(tally: Tally, scope: Scope, relaxed: Relaxation) -> Scope:
    """Units whose status is settled, and which are far from their price, keep their output too."""
    problem = scope.problem
    scope.x[problem.column] = x = relaxed.x[problem.column]
    return Scope(problem.holding(~core_of(problem, tally.states, _MORE_COLUMNS), x), scope.x)


def _worth_proving(tally: Tally, relaxed: Relaxation) -> Scope:
    """Everything but the statuses whose change is proved not to beat the best by the gap."""
    assert tally.best is not None
    target = tally.cost - 0.999 * tally.wanted_gap * abs(tally.cost)
    favoured = relaxed.regret < 0
    held = (relaxed.flip_bound >= target) & (favoured == tally.best.on)
    return around(tally.model, tally.best.on, ~held, target)
