"""Local search: change one unit's trajectory, or hand it to another unit, while that saves.

This is the add, drop and swap search of facility location (Kuehn & Hamburger 1963), with whole
trajectories as its moves. Prices say the most that a change could save, so only those that might
are tried, each first in a few periods. It never solves more than one period at a time, which makes
it quick where many limits bind.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.period_trials import PeriodTrials
from gridclear.commitment.state import Relaxation, SearchState
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.parallel import side_by_side
from gridclear.self_schedule.dynamic_programme import DynamicProgramme
from gridclear.self_schedule.net_costs import NetCost
from gridclear.self_schedule.prices import Prices


@dataclass(frozen=True)
class Settings:
    movable_units: int = 400
    """Those nearest a change of status. More slow every trial, and are seldom worth moving."""
    sample_periods: int = 4
    """A move is tried in this many periods before all. Most fail there, at a sixth of the work."""
    partners: int = 8
    """Units that may make up for a move. A pocket seldom has more to offer, and choosing among them
    is most of an exchange's work."""
    least_move: float = 0.002
    """A move must save this share of `mip_gap`, or it is not worth its trials."""


SETTINGS = Settings()
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Wish:
    units: Ints
    on: Bools
    """(period, one of `units`): trajectories that may not keep their minimum times."""


@dataclass(frozen=True, eq=False)
class Move:
    units: Ints
    on: Bools
    """(period, one of `units`): their new trajectories."""
    changes: Bools
    """By period."""
    event_cost: float
    """What it adds to the cost of starts and stops."""
    by_prices: Floats
    """By period: the least that it adds to the cost of the dispatch."""


@dataclass(frozen=True, eq=False)
class Sampled:
    move: Move
    likely_added: Floats
    """By period, to the cost of the dispatch."""
    telling_periods: set[int]
    """Of those tried, the ones of least and most load."""

    @property
    def likely_cost(self) -> float:
        return float(self.move.event_cost + self.likely_added.sum())


class Exchange:
    """It starts from the best schedule."""

    def __init__(
        self, search: SearchState, curvatures: Sequence[Curvature | None], deadline: Deadline
    ) -> None:
        model, states, x = search.model, search.incumbent.states, search.incumbent.x
        assert search.relaxation is not None
        on, self._is_heavy = x[model.on] > 0.5, states[0].is_heavy
        self._model, self._fleet, self._trajectories = (
            model,
            model.fleet,
            search.responses.trajectories,
        )
        self.movable = movable_units(search.relaxation, on)

        def trials(t: int) -> PeriodTrials:
            drawn = states[t], curvatures[t]
            return PeriodTrials(search, *drawn, on[t], self.movable, x, deadline)

        self._trials = side_by_side(trials, range(len(on)), self._is_heavy)
        self._surprise = np.zeros(on.shape)
        """(period, unit): how much more a change of status was found to cost than prices said."""
        wanted_gap = max(model.market.options.mip_gap, 1e-4)
        self._least_saving = SETTINGS.least_move * wanted_gap * abs(self.cost)
        self._tried: set[bytes] = set()

    @property
    def on(self) -> Bools:
        return np.array([period.on for period in self._trials])

    @property
    def cost(self) -> float:
        """As the periods see it, with starts and stops."""
        trajectories = self._trajectories.cost(self._charging(np.zeros(self.on.shape)), self.on)
        return sum(period.cost for period in self._trials) + float(
            trajectories[np.isfinite(trajectories)].sum()
        )

    @property
    def prices(self) -> Prices:
        site, rows = zip(*(period.prices for period in self._trials), strict=True)
        return Prices(np.array(site), np.sum(rows, axis=0))

    def go_on_until(self, deadline: Deadline) -> None:
        for period in self._trials:
            period.solver.deadline = deadline

    def states(self) -> list[State]:
        return side_by_side(PeriodTrials.reached, self._trials, self._is_heavy)

    def descend(self, enough: float, with_partners: bool) -> None:
        """Until the cost is `enough`, or prices and the trials so far give no move any hope."""
        self._tried.clear()
        self._surprise[:] = 0
        for _ in range(_MOST_ROUNDS):
            if self.cost <= enough or not (singles := self._single_moves()):
                return
            tried = self._sampled(singles)
            if with_partners:
                tried += self._sampled(self._moves(self._with_partners(tried)))
                tried += self._sampled(self._moves(self._where_they_pay(tried)))
            moved = np.zeros(len(self.movable), dtype=bool)
            for trial in sorted(tried, key=lambda trial: trial.likely_cost):
                move, is_hopeful = trial.move, trial.likely_cost < -self._least_saving
                if is_hopeful and not moved[move.units].any() and self._make(move):
                    moved[move.units] = True

    def go_to(self, wanted: Bools) -> None:
        """Take the trajectories nearest to these, whatever they cost."""
        trajectories = self._trajectories.nearest(wanted, self._charging(np.zeros(wanted.shape)))

        def change(t: int) -> None:
            period = self._trials[t]
            if len(units := np.flatnonzero((period.on != trajectories[t]) & self.movable)):
                period.force(units, trajectories[t, units])

        side_by_side(change, range(len(trajectories)), self._is_heavy)

    @contextmanager
    def holding(self, units: Ints) -> Iterator[None]:
        """Meanwhile these movable units keep their trajectories."""
        self.movable[units] = False
        try:
            yield
        finally:
            self.movable[units] = True

    def _single_moves(self) -> list[Move]:
        on = self.on
        expected = self._running_cost() + np.where(on, -self._surprise, self._surprise)
        net = self._charging(expected)
        best = self._trajectories.best(net)
        gain = self._trajectories.cost(net, on) - best.cost
        units = np.flatnonzero(self.movable & (gain > self._least_saving))
        return self._moves([Wish(units[[i]], best.on[:, [g]]) for i, g in enumerate(units)])

    def _with_partners(self, tried: Sequence[Sampled]) -> list[Wish]:
        """Each move, with the units that do best to make up for it in one period or another."""
        on = self.on

        def seek_in(t: int) -> list[Wish]:
            period, wishes = self._trials[t], []
            for move in (trial.move for trial in tried if t in trial.telling_periods):
                alone = period.cost_if(move.units, move.on[t])
                if np.isfinite(alone) and len(tempted := self._tempted(period, t, move)):
                    partners = period.best_to_change(tempted, alone)
                    asked = (move.on != on[:, move.units]) & (move.on == move.on[t])
                    theirs = np.where(asked, ~move.on, on[:, partners])
                    if len(partners):
                        units = np.append(move.units, partners)
                        wishes.append(Wish(units, np.hstack([move.on, theirs])))
                period.undo()
            return wishes

        return list(chain(*side_by_side(seek_in, range(len(on)), self._is_heavy)))

    def _tempted(self, period: PeriodTrials, t: int, move: Move) -> Ints:
        """The units that the move just tried gives most reason to do the opposite."""
        net, before, starts = period.net_cost().of_running, period.net.of_running, move.on[t, 0]
        gain = net - np.maximum(before, 0) if starts else np.minimum(before, 0) - net
        gain = gain / np.sqrt(np.maximum(self._fleet.max_mw[t], 1e-3))
        is_free = self.movable & ~self._fleet.forced_on[t] & ~self._fleet.forced_off[t]
        gain[~is_free | (period.on != starts)] = gain[move.units] = 0
        best = np.argsort(-gain, kind="stable")[: SETTINGS.partners]
        return best[gain[best] > 0]

    def _where_they_pay(self, tried: Sequence[Sampled]) -> list[Wish]:
        """Moves of several units, cut back to the periods in which they seem to save."""
        on = self.on
        return [
            Wish(move.units, np.where(pays[:, None], move.on, on[:, move.units]))
            for move, pays in ((trial.move, trial.likely_added < 0) for trial in tried)
            if len(move.units) > 1 and pays.any()
        ]

    def _moves(self, wishes: Sequence[Wish]) -> list[Move]:
        """Each as nearly as the units' own limits allow, unless it has been tried."""
        if not wishes:
            return []
        units = np.concatenate([wish.units for wish in wishes])
        wanted, was = np.hstack([wish.on for wish in wishes]), self.on[:, units]
        theirs, running = DynamicProgramme(self._fleet, units), self._running_cost()[:, units]
        free = self._charging(0 * running, units)
        trajectories = theirs.nearest(wanted, free)
        event_cost = theirs.cost(free, trajectories) - theirs.cost(free, was)
        by_prices = running * (1.0 * trajectories - was)
        moves, ends = [], np.cumsum([len(wish.units) for wish in wishes])
        for mine in np.split(np.arange(len(units)), ends[:-1]):
            mine = mine[(trajectories[:, mine] != was[:, mine]).any(axis=0)]
            mine = mine[np.argsort(units[mine])]
            name = units[mine].tobytes() + trajectories[:, mine].tobytes() + was[:, mine].tobytes()
            if len(mine) and name not in self._tried and np.isfinite(event_cost[mine].sum()):
                self._tried.add(name)
                changes = (trajectories[:, mine] != was[:, mine]).any(axis=1)
                costs = event_cost[mine].sum(), by_prices[:, mine].sum(axis=1)
                moves.append(Move(units[mine], trajectories[:, mine], changes, *costs))
        return [move for move in moves if move.event_cost + move.by_prices.sum() < 0]

    def _sampled(self, moves: Sequence[Move]) -> list[Sampled]:
        samples = [_spread(np.flatnonzero(move.changes), SETTINGS.sample_periods) for move in moves]
        added = np.full((len(self._trials), len(moves)), np.nan)

        def try_in(t: int) -> None:
            period = self._trials[t]
            for i in (i for i, sample in enumerate(samples) if t in sample):
                move = moves[i]
                # Past this it has failed here, and the solver need not find by how much.
                most = abs(move.event_cost) + abs(move.by_prices[t]) + self._least_saving
                cost = period.cost_if(move.units, move.on[t], period.cost + most)
                added[t, i] = min(cost - period.cost, 2 * most)
                period.undo()

        side_by_side(try_in, range(len(self._trials)), self._is_heavy)
        load_mw, tried = self._model.market.buses.load_mw.sum(axis=1), []
        for i, (move, sample) in enumerate(zip(moves, samples, strict=True)):
            ends = {min(sample, key=load_mw.__getitem__), max(sample, key=load_mw.__getitem__)}
            tried.append(Sampled(move, self._learn(move, added[:, i]), ends))
        return tried

    def _learn(self, move: Move, added: Floats) -> Floats:
        """What the move is likely to add in each period, from those of `added` that are known."""
        changed, known = np.flatnonzero(move.changes), np.flatnonzero(~np.isnan(added))
        beyond = np.clip(added[known] - move.by_prices[known], 0, 1e15)
        surprise = np.interp(changed, known, beyond)
        if len(move.units) == 1:
            self._surprise[changed, move.units[0]] = surprise
        return move.by_prices + np.bincount(changed, surprise, len(added))

    def _make(self, move: Move) -> bool:
        """Try it in every period, and keep it if it saves. Earlier moves may have spoilt it."""
        changed = np.flatnonzero(move.changes)
        was, running = self.on[:, move.units], self._running_cost()[:, move.units]
        move.by_prices[:] = (running * (1.0 * move.on - was)).sum(axis=1)
        added = np.full(len(self._trials), np.nan)

        def try_in(t: int) -> None:
            if np.isnan(added[t]):
                added[t] = self._trials[t].cost_if(move.units, move.on[t]) - self._trials[t].cost

        def meet_limits_in(t: int) -> None:
            added[t] = self._trials[t].cost_within_limits() - self._trials[t].cost

        saves = move.event_cost + move.by_prices.sum() < -self._least_saving
        sample, every = _spread(changed, SETTINGS.sample_periods), changed.tolist()
        for work, periods in ((try_in, sample), (try_in, every), (meet_limits_in, every)):
            if saves:
                side_by_side(work, periods, self._is_heavy)
                saves = move.event_cost + self._learn(move, added).sum() < -self._least_saving
        for t in np.flatnonzero(~np.isnan(added)):
            if saves:
                self._trials[t].keep(self._trials[t].cost + added[t], move.on[t])
            else:
                self._trials[t].undo()
        if saves:
            self._surprise[:, move.units] = 0
        return bool(saves)

    def _running_cost(self) -> Floats:
        return np.array([period.net.of_running for period in self._trials])

    def _charging(self, on_cost: Floats, which: Ints | slice = slice(None)) -> list[NetCost]:
        return [p.net.charging(cost, which) for p, cost in zip(self._trials, on_cost, strict=True)]


def movable_units(relaxed: Relaxation, on: Bools) -> Bools:
    """By unit: those that prices leave nearest a change of trajectory."""
    reduced_cost, size_mw = relaxed.favoured.reduced_cost, relaxed.responses.model.fleet.max_mw
    distance = np.where(on, -reduced_cost, reduced_cost).min(axis=0)
    distance /= np.maximum(size_mw.max(axis=0), 1e-3)
    distance[relaxed.responses.is_irregular] = np.inf
    nearest = np.argsort(distance, kind="stable")[: SETTINGS.movable_units + (distance <= 0).sum()]
    movable: Bools = np.isin(np.arange(len(distance)), nearest) & np.isfinite(distance)
    return movable


def _spread(periods: Ints, count: int) -> list[int]:
    """Up to so many of these, one from the middle of each equal part."""
    parts = np.array_split(periods, min(count, len(periods)))
    return [int(part[len(part) // 2]) for part in parts]
