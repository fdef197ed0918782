"""Lower MW limits for the market, so that its dispatch holds in AC.

A tightened limit lives in the market of one `Period`. The model keeps the case's ratings.
"""

from dataclasses import replace

import numpy as np

from gridclear.ac.comparison import Comparison
from gridclear.ac.optimiser import Optimum
from gridclear.case.market import Branches, Floats
from gridclear.checks.ac_check import INTACT
from gridclear.checks.n_minus_1 import flows_after
from gridclear.dispatch.state import State
from gridclear.grid.period import Period
from gridclear.switching.applying import in_period

# In margins. Those that are not yet too far over are tightened too, which saves a round.
_WORTH_TIGHTENING = 0.5
# Reactive flow falls with the MW, so a cut worked out as if it stayed can be far too deep.
_MOST_MW_AN_MVA = 2.0
# A branch that carries more MVA than this for each MW is not overloaded by the dispatch.
_MOSTLY_REACTIVE = 2.0
_MOST_FOR_VOLTAGE, _SHARE_OF_RELIEF = 5, 0.7


def against_overloads(state: State, outage: int, found: Comparison) -> State | None:
    """Lower each overloaded branch's limit by what its MVA is over. None if that is no cure."""
    if found.switched is None or found.limits.voltage_excess(found.switched).max() > 1:
        return None
    margins, base = found.limits.overloads(found.switched), state.period.market.base_mva
    mw, mva = np.abs(_flows(state, outage)), base * found.switched.loading
    is_reactive = mva > _MOSTLY_REACTIVE * mw
    if (is_reactive & (margins > 1)).any():
        return None
    over = (margins > _WORTH_TIGHTENING) & ~is_reactive
    allowed = np.where(over, base * found.limits.loading, mva)
    room = np.sqrt(np.maximum(allowed**2 - np.maximum(mva**2 - mw**2, 0), 0))
    cut = np.clip(mw - room, mva - allowed, _MOST_MW_AN_MVA * (mva - allowed))
    now_mw = _limits(state.period.market.branches, state.period.index, outage)
    return _limited(state, outage, np.minimum(now_mw, np.where(over, (mw - cut).clip(0), np.inf)))


def toward(state: State, outage: int, found: Comparison, best: Optimum) -> State | None:
    """Hold a few branches to their flows at the AC optimum: those it eases where MVAr are dear."""
    period, grid = state.period, found.snapshot.grid
    node = grid.node[period.sites]
    moved_mw = period.market.base_mva * best.moved[node] / np.bincount(node)[node]
    there = state.moved(state.flow.site_mw + moved_mw, None)
    mw, eased_mw = (np.abs(_flows(point, outage)) for point in (state, there))
    q_price = np.maximum(best.price.imag[grid.start] + best.price.imag[grid.end], 0)
    relief = np.maximum(q_price * (1 / grid.series).imag * (mw**2 - eased_mw**2), 0) * (
        mw > eased_mw
    )
    order = np.argsort(-relief, kind="stable")[:_MOST_FOR_VOLTAGE]
    earlier = np.cumsum(relief[order]) - relief[order]
    chosen = np.zeros(len(mw), dtype=bool)
    chosen[order[earlier < _SHARE_OF_RELIEF * relief.sum()]] = True
    if found.switched is not None:
        chosen |= (found.limits.overloads(found.switched) > 1) & (eased_mw < mw)
    if not chosen.any():
        return None
    # Limits from earlier rounds give way to the optimum, which must stay within the market's reach.
    kept_mw = np.maximum(_limits(period.market.branches, period.index, outage), eased_mw)
    return _limited(state, outage, np.where(chosen, eased_mw, kept_mw))


def halfway(state: State, before: Period) -> State:
    """With limits midway between its own and those before, for when the market cannot meet them."""
    for outage in (INTACT, 0):
        both = [_limits(p.market.branches, before.index, outage) for p in (state.period, before)]
        state = _limited(state, outage, (both[0] + both[1]) / 2)
    return state


def _flows(state: State, outage: int) -> Floats:
    return state.flow.mw if outage == INTACT else flows_after(state, outage)


def _limits(lines: Branches, t: int, outage: int) -> Floats:
    mw: Floats = (lines.limit_mw if outage == INTACT else lines.emergency_mw)[t]
    return mw


def _limited(state: State, outage: int, most_mw: Floats) -> State:
    period, lines = state.period, state.period.market.branches
    name = "limit_mw" if outage == INTACT else "emergency_mw"
    rating_mw = _limits(period.network.branches, period.index, outage)
    lower = np.broadcast_to(np.minimum(rating_mw, most_mw), lines.limit_mw.shape)
    market = replace(period.market, branches=replace(lines, **{name: lower}))
    return in_period(state, replace(period, market=market))
