"""Rechecks a result's plan and chosen actions with PYPOWER's AC power flow.

The case's data and the result's tables are all that it takes from Gridclear. Each running unit
holds the voltage in `ac_buses`, within its reactive limits, and shares the slack by its size.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from pypower.api import ppoption, runpf
from pypower.idx_brch import PF, PT, QF, QT
from pypower.idx_bus import VM
from pypower.idx_gen import PG, QG

from gridclear import Case, Result
from gridclear.case.checks import check_case
from gridclear.case.market import Floats, Market

_SHARE_OF_RATING, _PU = 0.01, 0.005
"""One margin: by this much, a violation may be new or larger than on the closed grid."""
_QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


@dataclass(frozen=True)
class Flow:
    v_pu: Floats
    mva: Floats


def margins(case: Case, result: Result) -> Iterator[float]:
    """For each switched period, and each action: its worst new violation. Up to 1 is a pass."""
    market, actions = check_case(case), result.tables["corrective_actions"].filter("chosen")
    lines, outages = market.branches, market.contingencies
    for t in result.tables["ac_buses"]["period"].unique().sort():
        opened = set(result.tables["switching"].filter(period=t)["branch"])
        armed = actions.filter(period=t)["contingency", "action", "element"].rows()
        if not opened and not armed:
            continue
        closed, switched = (_Grid(market, result, t, grid) for grid in ("closed", "switched"))
        yield _worst(market, lines.limit_mw[t - 1], closed.without(()), switched.without(opened))
        for outage, _, branch in armed:
            lost = set(lines.ids[outages.members[outages.ids == outage].indices])
            after = closed.without(lost), switched.without(opened ^ {branch} | lost)
            yield _worst(market, lines.emergency_mw[t - 1], *after)


def _worst(market: Market, rating: Floats, closed: Flow | None, switched: Flow | None) -> float:
    if switched is None:
        return np.inf
    data = market.reactive
    most_mva, low, high = rating, data.v_min_pu, data.v_max_pu
    if closed is not None:
        most_mva = np.maximum(rating, closed.mva)
        low, high = np.minimum(low, closed.v_pu), np.maximum(high, closed.v_pu)
    is_rated = np.isfinite(rating)
    over = (switched.mva - most_mva)[is_rated] / (_SHARE_OF_RATING * rating[is_rated])
    return max(over.max(initial=0), np.max([low - switched.v_pu, switched.v_pu - high]) / _PU)


class _Grid:
    """The closed grid's units are those of the schedule, and any others that its state runs."""

    def __init__(self, market: Market, result: Result, t: int, grid: str) -> None:
        self._market, self._t, units = market, t - 1, market.units
        self._state = state = result.tables["ac_buses"].filter(period=t, grid=grid)
        on = result.tables["dispatch"].filter(period=t, kind="generator")["on"].to_numpy()
        if grid == "closed" and len(state):
            runs = np.hypot(state["generation_mw"], state["generation_mvar"]).to_numpy() > 1e-3
            is_held = np.isin(units.bus, units.bus[on])
            on = runs[units.bus] & (on | ~is_held)
        count = len(market.buses.ids)
        self._size, self._least_mvar, self._most_mvar = (
            np.bincount(units.bus[on], values[on], count)
            for values in (units.max_mw[t - 1], market.reactive.min_mvar, market.reactive.max_mvar)
        )
        self._holds = np.isin(np.arange(count), units.bus[on])

    def without(self, out: Collection[str]) -> Flow | None:
        if self._state.is_empty():
            return None
        v_set, mw = (self._state[name].to_numpy().copy() for name in ("v_pu", "generation_mw"))
        mvar, holds, slack = np.zeros(len(mw)), self._holds.copy(), self._size.argmax()
        for _ in range(40):
            if not holds[slack]:
                slack = (self._size * holds).argmax()
            solved, has_converged = runpf(self._case(out, v_set, mw, mvar, holds, slack), _QUIET)
            if not has_converged:
                return None
            v_pu, made, lacking = (
                solved["bus"][:, VM],
                solved["gen"][:, QG],
                solved["gen"][slack, PG] - mw[slack],
            )
            within = np.clip(made, self._least_mvar, self._most_mvar)
            limited = holds & (np.abs(made - within) > 0.05)
            is_high = mvar >= self._most_mvar
            freed = self._holds & ~holds & (self._least_mvar < self._most_mvar)
            freed &= np.where(is_high, v_pu > v_set + 1e-4, v_pu < v_set - 1e-4)
            if abs(lacking) < 0.01 and not limited.any() and not freed.any():
                ends = solved["branch"]
                mva = np.maximum(
                    np.hypot(ends[:, PF], ends[:, QF]), np.hypot(ends[:, PT], ends[:, QT])
                )
                return Flow(v_pu, mva)
            mw += lacking * self._size / self._size.sum()
            mvar[limited], holds = within[limited], holds & ~limited | freed
        return None

    def _case(
        self,
        out: Collection[str],
        v_set: Floats,
        mw: Floats,
        mvar: Floats,
        holds: np.ndarray,
        slack: int,
    ) -> dict:
        market, t, data, lines = self._market, self._t, self._market.reactive, self._market.branches
        bus, gen, branch = (
            np.zeros(shape) for shape in ((len(mw), 13), (len(mw), 21), (len(lines.ids), 13))
        )
        bus[:, 0] = gen[:, 0] = np.arange(len(mw))
        bus[:, 1], bus[slack, 1] = 1 + holds, 3
        bus[:, 2] = market.buses.load_mw[t] - data.shunt_mw - market.buses.interchange_mw[t]
        bus[:, 3], bus[:, 4], bus[:, 5] = data.load_mvar[t], data.shunt_mw, data.shunt_mvar
        bus[:, 7], bus[:, 8], bus[:, 9] = v_set, self._state["angle_deg"], 1
        gen[:, 1], gen[:, 2], gen[:, 3], gen[:, 4], gen[:, 5], gen[:, 7] = (
            mw,
            mvar,
            1e5,
            -1e5,
            v_set,
            1,
        )
        branch[:, :5] = np.column_stack(
            [lines.from_bus, lines.to_bus, data.r_pu, data.x_pu, data.b_pu]
        )
        branch[:, 8], branch[:, 9] = data.tap, np.degrees(data.shift_rad)
        branch[:, 10] = lines.in_service[t] & ~np.isin(lines.ids, list(out))
        return {
            "version": "2",
            "baseMVA": market.base_mva,
            "bus": bus,
            "gen": gen,
            "branch": branch,
        }
