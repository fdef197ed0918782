"""Judges openings by AC optimal power flow: which are at fault, and which would help."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from gridclear.ac.limits import Limits
from gridclear.ac.optimiser import Optimum, optimum
from gridclear.case.market import Standing
from gridclear.checks.ac_check import INTACT
from gridclear.checks.snapshots import (
    MW_A_MARGIN,
    Change,
    Condition,
    loss_of,
    offers_of,
    usual_price,
)
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.switching.moves import toggled
from gridclear.switching.plan import Opened, rules_of

# Costs here are in MW at the usual price. Less than these is the optimiser's noise.
_REAL_COST, _REAL_PENALTY = 0.05, 50.0
_WORTH_AN_OPENING = 1.0
# A plan that keeps this share of its saving in AC is not searched for an opening at fault.
_MOST_OF_THE_SAVING = 0.6
_TRIED_A_ROUND = 10


class OptimalFlows:
    """One period on several topologies, with the schedule's units free to move."""

    def __init__(
        self,
        schedule: Schedule,
        t: int,
        deadline: Deadline,
        outage: int = INTACT,
        share: float = 0.5,
    ) -> None:
        """After that `share` of the time, it answers from the topologies that it has tried."""
        self._schedule, self._t, self._outage = schedule, t, outage
        self._deadline, self._start_by = deadline, deadline.share(share)
        self._found: dict[Opened, Optimum | None] = {}
        self._closed = Condition.in_period(schedule, t).changed(Change(closes=schedule.plan[t]))
        market = schedule.model.market
        is_secured = schedule.states[t].period.security.secured.any()
        is_tied = (market.periods > 1 or market.standing != Standing()) and rules_of(
            market
        ).tie_periods
        self.sees_all = not (is_secured or is_tied or len(market.interfaces.ids))
        """It cannot value an opening that serves a contingency, an interface or another period."""

    def at_fault(self, opened: Opened) -> Opened:
        """The openings without which the optimum is better. The worst is closed first."""
        measure, noise = (
            (self._cost, _REAL_COST) if self.sees_all else (self._penalty, _REAL_PENALTY)
        )
        if not self.sees_all and measure(opened) <= noise:
            return ()
        alone: dict[int, float] = {}
        for branch in opened:
            if self._has_time:
                alone[branch] = measure(toggled(opened, branch))
        kept = opened
        for branch in sorted(alone, key=alone.__getitem__):
            is_suspect = alone[branch] < measure(opened) - noise
            if is_suspect and measure(toggled(kept, branch)) < measure(kept) - noise:
                kept = toggled(kept, branch)
        return toggled(opened, *kept)

    def unpaying(self, opened: Opened, claimed_per_hour: float) -> Opened:
        """The openings that save in DC, but cost more than that in losses or voltage support."""
        if not self.sees_all or not self._has_time:
            return ()
        claimed = max(claimed_per_hour, 0) / usual_price(self._schedule, self._t)
        saves = self._cost(opened) <= self._cost(()) - _MOST_OF_THE_SAVING * claimed
        if saves and self._penalty(opened) <= self._penalty(()) + _WORTH_AN_OPENING:
            return ()
        at_fault = self.at_fault(opened)
        is_a_loss = self._cost(toggled(opened, *at_fault)) > self._cost(()) + _REAL_COST
        return opened if is_a_loss else at_fault

    def improved(self, opened: Opened, permits: Callable[[Opened], bool]) -> Opened:
        """Drop what is at fault, then try the openings that the AC prices favour."""
        if not self.sees_all or not self._has_time:
            return opened
        opened, before, tried = toggled(opened, *self.at_fault(opened)), None, set[int]()
        while opened != before and (best := self._optimum(opened)):
            before, saves = opened, MW_A_MARGIN * best.opening_saves
            ranked = np.argsort(-saves, kind="stable")[: np.count_nonzero(saves > _REAL_COST)]
            fresh = (k for k in ranked.tolist() if k not in tried and permits(toggled(opened, k)))
            for branch in islice(fresh, _TRIED_A_ROUND):
                if not self._has_time:
                    return opened
                tried.add(branch)
                if self._cost(toggled(opened, branch)) < self._cost(opened) - _WORTH_AN_OPENING:
                    opened = toggled(opened, branch)
        return opened

    @property
    def _has_time(self) -> bool:
        return not self._start_by.passed

    def _optimum(self, opened: Opened) -> Optimum | None:
        if opened not in self._found:
            schedule, t = self._schedule, self._t
            condition = self._closed.changed(Change(opens=opened))
            if self._outage != INTACT:
                condition = condition.after(loss_of(schedule.states[t], self._outage))
            near = next((best.state for best in self._found.values() if best), None)
            snapshot = condition.snapshot(near.snapshot.grid if near else None)
            offers = offers_of(schedule, t, snapshot.grid)
            self._found[opened] = optimum(
                snapshot, Limits.of(snapshot), self._deadline, near, offers
            )
        return self._found[opened]

    def _penalty(self, opened: Opened) -> float:
        return MW_A_MARGIN * best.penalty if (best := self._optimum(opened)) else math.inf

    def _cost(self, opened: Opened) -> float:
        best = self._optimum(opened)
        return MW_A_MARGIN * (best.cost + best.penalty) if best else math.inf
