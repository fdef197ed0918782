"""Chooses a corrective action for each contingency that binds: one branch to open, or to close.

It costs nothing until the outage happens. The dispatch need then only keep short-term ratings
before the action, and emergency ratings after it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Ints, Scheme
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.grid.cuts import after_removing, is_radial
from gridclear.grid.limits import Kind, element_of, kind_of, other_of, sign_of
from gridclear.grid.period import Period
from gridclear.grid.screening import outage_factors
from gridclear.grid.topology import Topology
from gridclear.parallel import side_by_side
from gridclear.switching.applying import in_period
from gridclear.switching.hourly import Hourly
from gridclear.switching.plan import Opened
from gridclear.switching.trials import Hour, Trial

Armed = Mapping[int, Scheme]
Barred = set[tuple[int, Scheme]]
"""Periods, each with an action that failed a check there."""

_FEW_BRANCHES = 16
"""On a grid with no more that may be switched, every one is dispatched."""
_SCORED, _DISPATCHED = 40, 3
"""For one contingency: the actions whose flows are worked out, and the best that are costed."""
_MOST_CONTINGENCIES = 12
"""That are newly tried in one period and one pass. Each makes every later power flow dearer."""


def with_armed(state: State, armed: Armed) -> State:
    period = state.period
    return state if armed == period.armed else in_period(state, replace(period, armed=armed))


def scheme_for(period: Period, opened: Opened, outage: int, branch: int) -> Scheme | None:
    """Switching this branch after that contingency. None if that may not be done."""
    if not _may_have_one(period, opened, outage) or branch not in _switchable(
        period, opened, outage
    ):
        return None
    lost = tuple(period.security.members(outage).tolist())
    return Scheme(lost, (), (("close" if branch in opened else "open", branch),), is_chosen=True)


def dearest_periods(schedule: Schedule) -> list[int]:
    """Those in which a contingency binds that could be given an action."""
    prices = [sum(_prices(state).values()) for state in schedule.states]
    return sorted(np.flatnonzero(prices).tolist(), key=lambda t: -prices[t])


def armed_states(
    hourly: Hourly,
    schedule: Schedule,
    periods: list[int],
    barred: Barred,
    is_fit: Callable[[State], bool],
    deadline: Deadline,
) -> list[State]:
    """With the actions that pay in each of these periods, while the others are held."""
    hints = {k: scheme for state in schedule.states for k, scheme in state.period.armed.items()}

    def search(t: int) -> State:
        hourly.report(t)
        hour = Hour(schedule, schedule.dispatch.x, hourly.baseline, t, deadline)
        return _Arming(hour, {scheme for u, scheme in barred if u == t}, is_fit).best(hints).state

    found = dict(
        zip(periods, side_by_side(search, periods, schedule.states[0].is_heavy), strict=True)
    )
    hourly.searched.update(periods)
    return [found.get(t, state) for t, state in enumerate(schedule.states)]


class _Arming:
    def __init__(self, hour: Hour, barred: set[Scheme], is_fit: Callable[[State], bool]) -> None:
        self._hour, self._barred, self._is_fit = hour, barred, is_fit
        self._base = hour.relinearised(hour.start) or hour.start

    def best(self, hints: Armed) -> Trial:
        """`hints` serve in other periods."""
        hour = self._hour
        self._grow(hints)
        if self._armed != hour.period.armed:
            self._prune()
            exact = hour.verified(self._base)
            if exact is not None and exact.cost < hour.start.cost - hour.least_saving:
                return exact
        return hour.start

    @property
    def _armed(self) -> Armed:
        return self._base.state.period.armed

    def _grow(self, hints: Armed) -> None:
        """The dearest contingency first. One that binds despite its action is offered others."""
        tried: set[int] = set()
        for _ in range(_MOST_CONTINGENCIES):
            if not (
                prices := {k: p for k, p in _prices(self._base.state).items() if k not in tried}
            ):
                return
            tried.add(outage := max(prices, key=prices.__getitem__))
            # An action that saves nothing is kept for now: a twin contingency may hide its gain.
            slack = self._hour.least_saving * (-1 if outage in self._armed else 1)
            for trial in sorted(self._trials(outage, hints), key=lambda trial: trial.cost):
                if adopted := self._hour.adopted(trial, self._base.cost + slack):
                    self._base = adopted
                    break

    def _trials(self, outage: int, hints: Armed) -> Iterator[Trial]:
        state, now = self._base.state, self._armed.get(outage)
        bare = self._base if now is None else self._without(outage)
        hinted = [hints[outage].actions[0][1]] if outage in hints else []
        count = _DISPATCHED * (1 if now is None else 3)
        for branch in dict.fromkeys(
            [*hinted, *(_promising(bare.state, outage, count) if bare else ())]
        ):
            scheme = scheme_for(state.period, state.topology.key, outage, branch)
            if scheme is None or scheme == now or scheme in self._barred:
                continue
            if trial := self._trial({**self._armed, outage: scheme}):
                yield trial
                if not _rows_after(trial.state, outage).any():
                    return  # it has stopped binding, so no other action can do better

    def _without(self, outage: int) -> Trial | None:
        armed = {k: scheme for k, scheme in self._armed.items() if k != outage}
        return self._hour.trial_in(self._base, lambda: with_armed(self._base.state, armed))

    def _prune(self) -> None:
        for outage in reversed(list(self._armed)):
            trial = self._trial({k: scheme for k, scheme in self._armed.items() if k != outage})
            if trial and trial.cost <= self._base.cost + self._hour.least_saving:
                self._base = trial

    def _trial(self, armed: Armed) -> Trial | None:
        trial = self._hour.trial_in(self._base, lambda: with_armed(self._base.state, armed))
        return trial if trial and trial.is_safe and self._is_fit(trial.state) else None


def _prices(state: State) -> dict[int, float]:
    """The sum of the shadow prices after each contingency that may be given an action."""
    limits, found = state.rows.limits, dict[int, float]()
    is_after = (kind_of(limits) == Kind.BRANCH) & (other_of(limits) >= 0) & (state.shadow_price > 0)
    for stage, price in zip(
        other_of(limits)[is_after].tolist(), state.shadow_price[is_after], strict=True
    ):
        if _may_have_one(state.period, state.topology.key, stage):
            found[stage] = found.get(stage, 0.0) + price
    return found


def _rows_after(state: State, outage: int) -> Bools:
    """By row: it has a price, and holds after that contingency and its action."""
    limits = state.rows.limits
    mine: Bools = (kind_of(limits) == Kind.BRANCH) & (other_of(limits) == outage)
    return mine & (state.shadow_price > 0)


def _may_have_one(period: Period, opened: Opened, outage: int) -> bool:
    """It loses only branches, has no action from the case, and is not listed twice."""
    security = period.security
    if outage >= len(security.secured):
        return False
    if (lost := security.only_branch[outage]) >= 0:
        return np.count_nonzero(security.only_branch == lost) == 1 and lost not in opened
    return outage in security.multiple


def _switchable(period: Period, opened: Opened, outage: int) -> Ints:
    """The branches that can be opened or closed after it, with nothing cut off."""
    out = np.array([*opened, *period.security.still_closed(outage, opened)], dtype=np.intp)
    labels = after_removing(period.network.labels, out)
    if labels is None:
        return out[:0]
    is_free = ~is_radial(labels)
    is_free[list(opened)] = True
    is_free[period.market.contingencies.members[[outage]].indices] = False
    return np.flatnonzero(is_free & period.market.branches.may_correct & period.network.in_service)


def _promising(state: State, outage: int, count: int) -> Iterator[int]:
    """By what they take off the limits that bind, at today's prices, less what they overload."""
    period, network, limits = state.period, state.period.network, state.rows.limits
    if not (mine := _rows_after(state, outage)).any():
        return
    pool = _switchable(period, state.topology.key, outage)
    lost = period.security.still_closed(outage, state.topology.key)
    bare = Topology(network, [*state.topology.key, *lost])
    mw = state.flow.virtual_mw + state.flow.virtual_mw[lost] @ outage_factors(state.topology, lost)
    monitored, price = element_of(limits[mine]), (sign_of(limits) * state.shadow_price)[mine]

    is_few, b = len(pool) <= _FEW_BRANCHES, network.mw_per_rad
    direction = np.where(np.isin(pool, state.topology.opened), -1, 1)
    # Φ[monitored, pool], by its symmetry. An estimate of each one's own factor picks the few.
    pull = (price * b[monitored]) @ bare.transfer_factors(monitored, pool) / b[pool]
    rough = -direction * pull * mw[pool] / np.maximum(network.loop_share[pool], 1e-3)
    rough[np.isin(pool, monitored)] = np.inf
    best = np.argsort(-rough, kind="stable")[:_SCORED]
    pool, direction = pool[best], direction[best]

    factors = bare.transfer_factors(pool)
    each = np.arange(len(pool))
    around = direction - factors[each, pool]
    after = mw + factors * (mw[pool] / np.where(np.abs(around) < 1e-9, np.inf, around))[:, None]
    carries = np.tile(bare.actual(np.ones(len(mw))), (len(pool), 1))
    carries[each, pool] = direction < 0
    after *= carries
    rating_mw = period.outages.rating_mw(outage)
    gain = (mw[monitored] - after[:, monitored]) @ price
    over_mw = np.maximum(np.abs(after) - np.maximum(rating_mw, np.abs(bare.actual(mw))), 0)
    score = gain - np.abs(price).max() * over_mw.sum(axis=1)
    order = np.argsort(-score, kind="stable")
    yield from pool[order if is_few else order[gain[order] > 0][:count]].tolist()
