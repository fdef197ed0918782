"""Adds bus splits to a plan.

A split is the opening of a coupler, so the search, the operator's rules and the checks treat it as
they do any branch. But a bus has thousands of arrangements, and a network can hold one of them. So
each round proposes the likeliest for some buses, wires those in, and searches again.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from gridclear.case.market import Bools, Floats, Split
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.parallel import sharing_time
from gridclear.switching import shares
from gridclear.switching.arrangements import Arrangement, Arrangements
from gridclear.switching.hourly import Hourly
from gridclear.switching.moves import Moves, toggled
from gridclear.switching.passes import Pass, telling_periods
from gridclear.switching.plan import Opened, Switched, total_cost
from gridclear.switching.rankings import criteria_of
from gridclear.switching.rewiring import Rewiring
from gridclear.switching.search import FEW_PERIODS, Found, Searcher
from gridclear.switching.split_screen import screened
from gridclear.switching.switch import Day
from gridclear.switching.trials import Trial

_BUSES, _EACH_BUS = 40, 30
"""From one plan: buses scored, and arrangements taken from each."""
_LEAST_SCREENED, _MOST_SCREENED = 160, 800
"""Scores leave out the redispatch, so the best arrangement is often far down their order."""
_WIRED = 24
"""Buses made ready to split in a round, besides those in use."""
_SAMPLED_PERIODS, _DROPPED, _HINTS = 3, 3, 4
_PATIENCE, _REBUILDS = 4, 8
"""Rounds that may bring nothing in a short horizon, and each one's tries at `Searcher._rebuild`."""
_BUILDING_ROUNDS = 6
"""The most in which a plan is built up from the closed grid, before it is improved."""
_REAL_GAIN = 0.003
_FEW_BUSES, _FEW_ARRANGEMENTS = 8, 400
"""Where a grid has no more, all are screened. For one action in one period, each is then
re-solved too if the screen is not exact."""


def with_splits(
    lines: Switched, deadline: Deadline, may_recommit: bool, report: Callable[[int], None]
) -> Switched:
    """`lines` is the plan without them, which stands unless they save more."""
    searches = [_Rounds(lines, lines.schedule, deadline, report)]
    is_short = searches[0].is_short
    if is_short and any(lines.schedule.plan) and lines.baseline.model.market.max_open != 1:
        # The best lines can be the very ones that leave no split anything to add.
        searches.append(_Rounds(lines, lines.baseline, deadline, report))
    until = deadline.share(
        shares.SPLIT_ROUNDS_IF_SHORT if is_short else shares.SPLIT_ROUNDS_IF_LONG
    )
    have_ended = sharing_time(_Rounds.run, searches, until)
    day = max((search.day for search in searches), key=lambda day: day.saving)
    failures = [failure for search in searches for failure in search.failures]
    warnings = [*lines.warnings, *failures]
    if not (all(have_ended) or failures):
        warnings.append("The time limit cut the search for bus splits short")
    found = lines
    if day.best is not lines.schedule:
        day.work_until = deadline.share(shares.AFTER_SPLITS)
        with day.keeping_the_best():
            day.go_round_again(may_recommit)
        found = day.finish(deadline)
    if total_cost(found.schedule) >= total_cost(lines.schedule):
        return replace(lines, warnings=warnings)
    scores = lines.scores | found.scores  # type: ignore[operator]
    searched, warnings = lines.searched | found.searched, [*warnings, *found.warnings]
    return replace(found, scores=scores, searched=searched, warnings=list(dict.fromkeys(warnings)))


@dataclass(frozen=True)
class _Proposal:
    split: Split
    period: int
    base: Opened
    """The plan to which it was added."""
    saving: float
    """Beside that base."""
    gain: float
    """Beside the period's best so far."""


@dataclass
class _Again(Hourly):
    """A search that starts from the proposals, and leaves out the MIPs and the leads."""

    proposed: dict[int, list[Opened]] = field(default_factory=dict)
    rebuilds: int = 0
    most_open: int | None = None
    """Fewer than the case allows, while a plan is being built up."""

    def leads(self, schedule: Schedule, deadline: Deadline) -> list[Opened]:
        return []

    def search(self, moves: Moves, hints: Sequence[Opened], this_pass: Pass) -> Found:
        proposed = self.proposed.pop(moves.hour.period.index, [])
        if self.most_open is not None:
            moves = Moves(moves.hour, moves.allowed, self.most_open)
        return Searcher(moves).again(hints, proposed, self.rebuilds)


class _Rounds:
    def __init__(
        self, lines: Switched, start: Schedule, deadline: Deadline, report: Callable[[int], None]
    ) -> None:
        self._deadline, self._report = deadline, report
        self.day = Day(Hourly(lines.baseline, lines.criteria, report), deadline)
        self.day.best, self.failures = start, self.day.failures
        self._tried: defaultdict[tuple[object, ...], set[Split]] = defaultdict(set)
        """By period and base plan: the splits that were wired in for it, or that saved nothing.
        Most save nothing, so each round has room to screen new ones."""
        self.is_short = lines.baseline.model.market.periods <= FEW_PERIODS
        self._tries_all = False

    def run(self, deadline: Deadline) -> bool:
        """Returns whether it came to its end."""
        with self.day.keeping_the_best():
            if self.is_short and not any(self.day.best.plan):
                self._build_up(deadline)
            self._improve(deadline)
            return True
        return False

    def _build_up(self, deadline: Deadline) -> None:
        """A few actions at a time, so that each split is arranged for those before it."""
        most = self.day.market.max_open or 0
        step = most // _BUILDING_ROUNDS + 1
        for most_open in range(step, most, step):
            self._round(deadline, most_open=most_open)

    def _improve(self, deadline: Deadline) -> None:
        fruitless, patience = 0, _PATIENCE if self.is_short else 1
        while fruitless < patience or self._tries_all:
            # While new arrangements still gain, they repay the time better than a deep search.
            is_deep = fruitless > 0 and self.is_short and not self._tries_all
            before = self.day.saving
            if not self._round(deadline, _REBUILDS * is_deep):
                return
            fruitless = 0 if self.day.saving > (1 + _REAL_GAIN) * before + 1e-6 else fruitless + 1

    def _round(self, deadline: Deadline, rebuilds: int = 0, most_open: int | None = None) -> bool:
        """Returns whether there was any split left to try."""
        deadline.check()
        if chosen := self._chosen(list(self._proposals(deadline))):
            day = self._searched(chosen, rebuilds, most_open, deadline)
            if day.saving > self.day.saving + 1e-7 * abs(day.baseline.cost):
                self.day = day
        return bool(chosen)

    def _proposals(self, deadline: Deadline) -> Iterator[_Proposal]:
        """In the periods with most congestion: from the plan, from parts of it, and from none."""
        best, count = self.day.best, FEW_PERIODS if self.is_short else _SAMPLED_PERIODS
        for t in telling_periods(self.day.baseline, count):
            moves = self.day.hourly.moves(best, best.dispatch.x, t, deadline)
            hour, start = moves.hour, moves.hour.start
            for opened in dict.fromkeys([start.opened, *self._parts(moves), ()]):
                if moves.cap is not None and len(opened) >= moves.cap:
                    continue
                base = start if opened == start.opened else hour.trial(start, opened)
                if not (base := base and hour.relinearised(base)):
                    continue
                if ways := self._arrangements(best, base):
                    for way, cost in zip(ways, screened(hour, base, ways), strict=True):
                        if cost < base.cost or self._tries_all:
                            saving, gain = base.cost - cost, start.cost - cost
                            yield _Proposal(way.split, t, opened, saving, gain)
                        else:
                            self._tried[self._name(t, opened)].add(way.split)

    def _parts(self, moves: Moves) -> list[Opened]:
        """The plan less one weak action. Fruitless rounds go on to the stronger ones."""
        start, t = moves.hour.start, moves.hour.period.index
        parts = [toggled(start.opened, k) for k in moves.weakest_first(start)]
        if not self.is_short:
            return parts[:1]
        return sorted(parts, key=lambda part: self._name(t, part) in self._tried)[:_DROPPED]

    def _arrangements(self, schedule: Schedule, base: Trial) -> list[Arrangement]:
        state, period = base.state, base.state.period
        if not state.shadow_price.any():
            return []
        known = Arrangements(state, *_resources(schedule, base))
        tried = self._tried[self._name(period.index, base.opened)]
        streams = [known.of(bus, tried) for bus in known.buses(_BUSES).tolist()]
        each = _FEW_ARRANGEMENTS + 1 if len(streams) <= _FEW_BUSES else _EACH_BUS
        by_bus = [list(islice(stream, each)) for stream in streams]
        if len(streams) <= _FEW_BUSES and sum(map(len, by_bus)) <= _FEW_ARRANGEMENTS:
            rules = period.market.options.switching
            is_exact = not (period.is_lossy or period.security.secured.any())
            is_exact &= rules.max_open_angle_deg is None
            is_one_choice = period.market.periods == period.market.max_open == 1
            self._tries_all = is_one_choice and not is_exact
            return [way for scored in by_bus for _, way in scored]
        # A bus's later choices count for less, so that one bus does not fill the screen.
        ranked = [
            (s / k, way) for scored in by_bus for k, (s, way) in enumerate(scored, 1) if s > 0
        ]
        ranked.sort(key=lambda pair: -pair[0])
        return [way for _, way in ranked[: _affordable(state)]]

    def _name(self, t: int, opened: Opened) -> tuple[object, ...]:
        """The same for a plan under any wiring."""
        market = self.day.market
        own = len(market.plain.branches.ids)
        return t, frozenset(k if k < own else market.splits[k - own] for k in opened)

    def _chosen(self, proposals: list[_Proposal]) -> list[_Proposal]:
        """One arrangement a bus: by turns those that gain most, and those that save most."""
        used = {split.bus: split for split in self._in_use()}
        proposals = [p for p in proposals if used.get(p.split.bus) != p.split]
        gains: defaultdict[Split, dict[int, float]] = defaultdict(dict)
        for p in proposals:
            gains[p.split][p.period] = max(p.gain, gains[p.split].get(p.period, -np.inf))
        total = {split: sum(max(g, 0) for g in by.values()) for split, by in gains.items()}
        orders = (
            _first_at_each_bus(sorted(proposals, key=lambda p: (-total[p.split], -p.gain))),
            _first_at_each_bus(sorted(proposals, key=lambda p: -p.saving)),
        )
        chosen: dict[int, _Proposal] = {}
        for p in (p for pair in zip(*orders, strict=True) for p in pair):
            # A bus that is in use is arranged anew only if that promises most of all.
            may_replace = (not chosen and p.gain > 0) or self._tries_all
            if p.split.bus not in used or may_replace:
                chosen.setdefault(p.split.bus, p)
        return list(chosen.values())[:_WIRED]

    def _in_use(self) -> list[Split]:
        market, opened = self.day.market, {k for those in self.day.best.plan for k in those}
        return [
            s for k, s in enumerate(market.splits, len(market.plain.branches.ids)) if k in opened
        ]

    def _searched(
        self, chosen: list[_Proposal], rebuilds: int, most_open: int | None, deadline: Deadline
    ) -> Day:
        before, by_bus = self.day, {split.bus: split for split in self._in_use()}
        by_bus |= {p.split.bus: p.split for p in chosen}
        rewiring = Rewiring(before.best.model, list(by_bus.values()), self._deadline)
        baseline = rewiring.schedule(before.baseline)
        hourly = _Again(baseline, list(criteria_of(baseline)), self._report, passes=1)
        hourly.rebuilds, hourly.most_open = rebuilds, most_open
        for place, p in enumerate(chosen):
            self._tried[self._name(p.period, p.base)].add(p.split)
            if place < _HINTS or self._tries_all:
                plan = toggled(rewiring.opened(before.market, p.base), rewiring.coupler[p.split])
                hourly.proposed.setdefault(p.period, []).append(plan)
        day = Day(hourly, self._deadline)
        day.work_until, day.failures = deadline, self.failures
        share = shares.SPLIT_PASS_IF_SHORT if self.is_short else shares.SPLIT_PASS_IF_LONG
        with contextlib.suppress(TimeLimitError):
            with contextlib.suppress(np.linalg.LinAlgError):
                day.offer(rewiring.schedule(before.best))
            day.switch_each_hour(share)
        return day


def _affordable(state: State) -> int:
    """How many arrangements to screen. Each takes longer with more buses, and with more limits."""
    effort = 1 + state.period.network.buses / 2500 + len(state.rows.limits) / 100
    return max(int(_MOST_SCREENED / effort), _LEAST_SCREENED)


def _first_at_each_bus(proposals: list[_Proposal]) -> list[_Proposal]:
    first: dict[int, _Proposal] = {}
    for proposal in proposals:
        first.setdefault(proposal.split.bus, proposal)
    return list(first.values())


def _resources(schedule: Schedule, trial: Trial) -> tuple[Floats, Bools]:
    """By unit, store and bid: its MW in the trial, and whether where it stands can matter."""
    market, problem, t = schedule.model.market, trial.dispatch.problem, trial.state.period.index
    count = len(market.units.ids) + len(market.stores.ids) + len(market.bids.ids)
    moved_mw = problem.mw * (trial.dispatch.x - schedule.x[problem.column])
    by_owner = np.bincount(problem.owner + 1, moved_mw, count + 1)[1 : count + 1]
    matters = np.ones(count, dtype=bool)
    matters[: len(market.units.ids)] = schedule.on[t] & (market.units.max_mw[t] > 0)
    return schedule.owner_mw[t, :count] + by_owner, matters
