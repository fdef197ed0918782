"""The single actions that a situation allows, each with the overload that it would leave.

Every action changes the flows in one direction, so those are predicted from a few transfer factors:

    opening k     f + Φ[:, k] · f[k] / (1 − Φ[k, k])
    closing k     f − Φ[:, k] · Δθ / (1/b + X)      X is the grid's reactance between its ends
    a split       as in `switching/arrangements.py`
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from gridclear.case.market import Bools, Floats, Ints, Split
from gridclear.grid.cuts import is_radial
from gridclear.relief.analysis import transfers
from gridclear.relief.flows import Flows
from gridclear.relief.situation import Situation
from gridclear.stations.actions import Stations, Work

_BRANCHES, _BUSES = 60, 20
"""Of each kind, so many are predicted in full. A rough estimate picks them."""
_MOST_BRANCHES, _MOST_FEEDS, _WATCHED = 9, 3, 50
"""At one bus: the branches and feeds that may move, and the other branches that are followed."""
_EACH_BUS, _MOST_ASKED = 2, 24
"""Arrangements of one bus that are proposed, and that its station is asked about."""
_SHIFT_STEPS = 41
_NOTHING = Work([], frozenset())


@dataclass(frozen=True)
class Action:
    verb: str
    """`open`, `close`, `merge`, `split` or `shift`."""
    place: int
    """A branch; for a split, a bus."""
    apply: Callable[[Situation], Situation]
    work: Work = _NOTHING
    split: Split | None = None
    shift_rad: float = 0.0
    """The change."""

    @property
    def key(self) -> tuple[bool, int]:
        return self.verb == "split", self.place


@dataclass(frozen=True)
class Aim:
    """The most that each branch may carry, as `Flows.size` measures it."""

    rating: Floats
    allowed: Floats

    def excess(self, size: Floats, branches: Ints | slice = slice(None)) -> Floats:
        """Summed over the last axis, in shares of ratings."""
        over = size / self.rating[branches] - self.allowed[branches]
        total: Floats = np.where(over > 1e-5, over, 0).sum(axis=-1)
        return total


Prediction = tuple[float, Action]


class Proposer:
    """`taken` are the actions so far. With `everything`, no action is left out as unlikely."""

    def __init__(
        self,
        flows: Flows,
        aim: Aim,
        stations: Stations | None,
        barred: set[str],
        taken: tuple[Action, ...],
        everything: bool,
    ) -> None:
        self._flows, self._aim, self._stations, self._everything = flows, aim, stations, everything
        self._situation, self._network = flows.situation, flows.situation.network
        self._market, self._taken = flows.situation.market, {action.key for action in taken}
        self._barred = barred.union(*(action.work.stations for action in taken))
        self._over = np.flatnonzero(flows.size / aim.rating > aim.allowed + 1e-5)
        weight = np.zeros(len(flows.mw))
        weight[self._over] = np.sign(flows.mw[self._over]) / aim.rating[self._over]
        self._pull = self._network.across(self._network.gradient(weight)) - weight
        """By branch: the overload that is added by sending its flow round it, for each MW."""
        self._may_switch = self._market.branches.may_correct.copy()
        self._may_switch[[place for is_bus, place in self._taken if not is_bus]] = False

    def predictions(self) -> list[Prediction]:
        """The best first. Of equals, that with fewer switch operations."""
        found = [*self._openings(), *self._closings(), *self._shifts(), *self._splits()]
        found = [it for it in found if self._barred.isdisjoint(it[1].work.stations)]
        return sorted(found, key=lambda it: (round(it[0], 6), len(it[1].work.operations)))

    def _best(self, gain: Floats, allowed: Bools, count: int) -> Ints:
        pool = np.flatnonzero(allowed & ((gain > 1e-9) | self._everything))
        return pool[np.argsort(-gain[pool], kind="stable")][: None if self._everything else count]

    def _left(self, mw: Floats, branch: int, own_mw: float | None) -> float:
        size = self._flows.size_at(mw)
        size[branch] = size[branch] if own_mw is None else abs(own_mw)
        return float(self._aim.excess(size))

    def _openings(self) -> Iterator[Prediction]:
        mw, network = self._flows.mw, self._network
        gain = -self._pull * mw / np.maximum(network.loop_share, 1e-3)
        in_a_loop = self._situation.closed & ~is_radial(network.labels)
        pool = self._best(gain, self._may_switch & in_a_loop, _BRANCHES)
        for k, factors in zip(pool.tolist(), transfers(self._situation, pool), strict=True):
            if abs(around := 1 - factors[k]) > 1e-9 and (action := self._opening(k)):
                yield self._left(mw + factors * mw[k] / around, k, 0), action

    def _opening(self, k: int) -> Action | None:
        work = _NOTHING if self._stations is None else self._stations.switching(k)
        if work is not None:
            return Action("open", k, partial(Situation.switched, opens=[k]), work)
        assert self._stations is not None
        if (one := self._stations.opening_one_end(k)) is None:
            return None
        alone = Split(int(self._situation.ends[one[0], k]), (k,))
        return Action("open", k, partial(Situation.split, split=alone), one[1])

    def _closings(self) -> Iterator[Prediction]:
        situation, network, lines = self._situation, self._network, self._network.branches
        across = network.across(self._flows.angle_rad) - lines.shift_rad
        across = (across + np.pi) % (2 * np.pi) - np.pi
        is_whole = situation.island[situation.ends[0]] == situation.island[situation.ends[1]]
        is_whole &= (situation.ends[0] != situation.ends[1]) & situation.live[situation.ends[0]]
        spare = self._may_switch & lines.closable[0] & ~situation.closed & is_whole
        pool = self._best(self._pull * across, spare, _BRANCHES)
        for k in pool.tolist():
            if (work := self._stations.switching(k) if self._stations else _NOTHING) is None:
                continue
            angles = network.angles(network.net_outflow(1.0 * (np.arange(len(across)) == k)))
            turn = network.across(angles)
            drawn = across[k] / (1 / lines.mw_per_rad[k] + turn[k])
            left = self._left(self._flows.mw - drawn * network.mw_per_rad * turn, k, drawn)
            if abs(lines.mw_per_rad[k]) * 1e-6 > self._market.base_mva:
                yield left, Action("merge", k, partial(Situation.merged, coupler=k), work)
            else:
                yield left, Action("close", k, partial(Situation.switched, closes=[k]), work)

    def _shifts(self) -> Iterator[Prediction]:
        """Each by the least that does most."""
        lines = self._network.branches
        is_free = ~np.isnan(lines.shift_min_rad) & self._situation.closed
        pool = np.array([k for k in np.flatnonzero(is_free) if (False, k) not in self._taken], int)
        for k, factors in zip(pool.tolist(), transfers(self._situation, pool), strict=True):
            per_rad = lines.mw_per_rad[k] * (factors - (np.arange(len(factors)) == k))
            steps = np.linspace(lines.shift_min_rad[k], lines.shift_max_rad[k], _SHIFT_STEPS)
            steps = steps - lines.shift_rad[k]
            left = self._aim.excess(
                1.005 * self._flows.size_at(self._flows.mw + np.outer(steps, per_rad))
            )
            rad = float(steps[np.lexsort((np.abs(steps), left.round(9)))[0]])
            apply = partial(Situation.shifted, branch=k, rad=rad)
            if rad:
                yield (
                    self._left(self._flows.mw + rad * per_rad, k, None),
                    Action("shift", k, apply, shift_rad=rad),
                )

    def _splits(self) -> Iterator[Prediction]:
        situation, network = self._situation, self._network

        def at_buses(by_branch: Floats) -> Floats:
            values = np.tile(np.abs(by_branch) * situation.closed, 2)
            return np.bincount(situation.ends.ravel(), values, network.buses).astype(float)

        allowed = np.zeros(network.buses, dtype=bool)
        allowed[: len(self._market.buses.ids)] = self._market.buses.splittable
        allowed[[place for is_bus, place in self._taken if is_bus]] = False
        allowed[situation.node[situation.node != np.arange(network.buses)]] = False
        in_loops = at_buses(np.where(is_radial(network.labels), 0.0, 1.0))
        allowed &= (in_loops >= 2) & (at_buses(np.ones(len(self._pull))) >= 2) & situation.live
        stiffness = at_buses(network.mw_per_rad * network.loop_share) + 1e-9
        rough = at_buses(network.mw_per_rad * self._pull) * at_buses(self._flows.mw) / stiffness
        for bus in self._best(rough, allowed, _BUSES).tolist():
            most = None if self._everything else _MOST_ASKED
            made = filter(None, map(self._made, islice(self._arrangements(bus), most)))
            yield from made if self._everything else self._fewest_operations(made)

    def _fewest_operations(self, made: Iterator[Prediction]) -> list[Prediction]:
        """If several are expected to do all that is needed, the simplest of those."""
        found = list(islice(made, _EACH_BUS))
        if self._stations is not None and len(found) == _EACH_BUS and not found[-1][0]:
            found += (it for it in islice(made, 4 * _EACH_BUS) if not it[0])
        return (
            [found[0], min(found[1:], key=lambda it: len(it[1].work.operations))]
            if found[1:]
            else found
        )

    def _arrangements(self, bus: int) -> Iterator[tuple[float, Split, list[int]]]:
        """The best first, each with the feeds that it leaves free."""
        situation, flows, b = self._situation, self._flows, self._network.mw_per_rad
        here = np.flatnonzero(situation.closed & ((situation.ends == bus).sum(axis=0) == 1))
        branches = np.sort(
            here[np.argsort(-np.abs(flows.mw[here]), kind="stable")[:_MOST_BRANCHES]]
        )
        every = np.flatnonzero(situation.feed_bus == bus)
        fed_mw = (situation.feed_mw * situation.feed_on)[every]
        largest = np.argsort(-np.abs(fed_mw), kind="stable")[
            : min(np.count_nonzero(fed_mw), _MOST_FEEDS)
        ]
        feeds, leaves = every[largest], situation.ends[0, branches] == bus
        sign, out_mw = np.where(leaves, 1.0, -1.0), flows.entering_mw[1 - leaves, branches]
        factors = -transfers(situation, branches)
        factors[np.arange(len(branches)), branches] += 1
        factors *= (sign * b[branches])[:, None]
        room = np.maximum(self._aim.rating * self._aim.allowed - flows.size, 1e-6)
        watched = np.argsort(-np.abs(factors).sum(axis=0) / room, kind="stable")[:_WATCHED]
        watched = np.union1d(watched, self._over)
        moves, fed = _subsets(len(branches))[1:], _subsets(len(feeds))
        stiffness = ((moves @ factors[:, branches]) * sign * moves).sum(axis=1)
        is_joined = np.abs(stiffness) > 1e-7 * np.abs(b[branches]).min()
        moves, stiffness = moves[is_joined], stiffness[is_joined]
        turn = (fed @ fed_mw[largest] - (moves @ out_mw)[:, None]) / stiffness[:, None]
        mw = flows.mw[watched] + turn[:, :, None] * (moves @ factors[:, watched])[:, None]
        size = flows.size_at(mw, watched)
        left = self._aim.excess(size, watched)
        worst = (size / self._aim.rating[watched] - self._aim.allowed[watched])[
            ..., np.isin(watched, self._over)
        ]
        # A side with one branch and nothing else would only be that branch opened.
        moved = moves.sum(axis=1)[:, None] + fed.sum(axis=1)
        left[(moved < 2) | (moved > len(here) + np.count_nonzero(fed_mw) - 2)] = np.inf
        free = np.setdiff1d(every, feeds).tolist()
        for place in np.lexsort((worst.max(axis=2, initial=-1).ravel(), left.ravel())):
            i, j = divmod(int(place), len(fed))
            if left[i, j] == np.inf:
                return
            those, count = sorted(feeds[fed[j] > 0].tolist()), situation.resources
            loads = tuple(k - count for k in those if k >= count)
            split = Split(
                bus,
                tuple(branches[moves[i] > 0].tolist()),
                tuple(those[: len(those) - len(loads)]),
                loads,
            )
            yield float(left[i, j]), split, free

    def _made(self, arrangement: tuple[float, Split, list[int]]) -> Prediction | None:
        left, split, free = arrangement
        made: tuple[Split, Work] | None = split, _NOTHING
        if self._stations is not None:
            at_first = self._market.branches.in_service[0]
            made = self._stations.making(
                split, free, np.flatnonzero(at_first & ~self._situation.closed).tolist()
            )
        if made is None:
            return None
        apply = partial(Situation.split, split=made[0])
        return left, Action("split", split.bus, apply, made[1], made[0])


def _subsets(count: int) -> Floats:
    """(subset, item)"""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)
