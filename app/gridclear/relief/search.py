"""The search for options: a beam of partial reliefs, each solved, and grown by one action a round.

Rounds end with the first that finds what is wanted, so the fewest actions come first.
"""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.case.market import Ints
from gridclear.clock import Deadline
from gridclear.errors import InputError, TimeLimitError
from gridclear.relief.actions import Action, Aim, Proposer
from gridclear.relief.analysis import Finding, worse_voltages
from gridclear.relief.flows import Flows
from gridclear.stations.actions import Stations

MOST_OPTIONS = 5
_BEAM = 5
_LIKELY, _MOST_SOLVED = 0.03, 20
"""From one situation, up to so many actions are solved, if predicted to leave less than this."""
_EVERYTHING_BUSES = 15
"""On a grid with no more, every single action is solved before two are tried."""
_AC_MARGIN = 0.001
"""Of a rating: room that an option must leave, since two AC power flows differ by about this."""
_A_VOLTAGE = 0.02
"""The overload that a new voltage violation counts as, in choosing among partial reliefs."""


@dataclass(frozen=True, eq=False)
class Option:
    found: Finding
    aim: Aim
    actions: tuple[Action, ...]
    flows: Flows

    @cached_property
    def left(self) -> float:
        """The overload that it leaves, of what it was asked to relieve or has added."""
        return float(self.aim.excess(self.flows.size))

    @cached_property
    def voltages(self) -> Ints:
        assert self.found.flows is not None
        return worse_voltages(self.found.flows, self.flows)

    @property
    def serves(self) -> bool:
        return not self.left and not len(self.voltages)

    @property
    def resolves(self) -> bool:
        return self.serves and not self.found.excess(self.flows).any()

    @property
    def switch_operations(self) -> int:
        return sum(len(action.work.operations) for action in self.actions)

    @property
    def places(self) -> frozenset[tuple[bool, int]]:
        return frozenset(action.key for action in self.actions)

    @property
    def merit(self) -> tuple[float, ...]:
        """The lower the better."""
        shortfall = round(self.left + _A_VOLTAGE * bool(len(self.voltages)), 3)
        loading = (self.flows.size / self.aim.rating)[self.found.overloaded].max()
        steps = len(self.actions), self.switch_operations
        return not self.resolves, not self.serves, shortfall, *steps, round(loading, 6)


class Search:
    """With an `element`, any other overloads need only not grow."""

    def __init__(
        self, found: Finding, element: int | None, stations: Stations | None, deadline: Deadline
    ) -> None:
        assert found.flows is not None
        self._stations, self._deadline, allowed = stations, deadline, found.allowed
        if element is not None:
            allowed = np.maximum(
                allowed, (found.flows.size / found.rating + 0.01) * (found.excess(found.flows) > 0)
            )
            allowed[element] = found.allowed[element]
        if found.flows.state is not None:
            allowed = allowed - _AC_MARGIN
        self.start = Option(found, Aim(found.rating, allowed), (), found.flows)
        self._barred = set[str]().union(*map(stations.disturbed_by, found.lost) if stations else ())
        self._best: dict[frozenset[tuple[bool, int]], Option] = {}
        self.is_cut_short = True

    def options(self, max_actions: int) -> list[Option]:
        """Those that serve, or else the best partial ones. No two act on the same places."""
        with contextlib.suppress(TimeLimitError):
            self._search(max_actions)
            self.is_cut_short = False
        ranked = sorted(self._best.values(), key=lambda option: option.merit)
        if serving := [option for option in ranked if option.serves]:
            return serving[:MOST_OPTIONS]
        partial: list[Option] = []
        for option in (option for option in ranked if option.merit < self.start.merit):
            if not any(option.places >= it.places or option.places <= it.places for it in partial):
                partial.append(option)
        return partial[:MOST_OPTIONS] or [self.start]

    def _search(self, max_actions: int) -> None:
        beam = [self.start]
        is_small = len(self.start.flows.situation.market.buses.ids) <= _EVERYTHING_BUSES
        for count in range(1, max_actions + 1):
            for option in beam:
                self._grow(option, _BEAM if count == 1 else _BEAM // 2, everything=False)
            if count == 1 and is_small and not any(it.resolves for it in self._best.values()):
                self._grow(self.start, 0, everything=True)
            if self._serving:
                return
            grown = (it for it in self._best.values() if len(it.actions) == count and it.left)
            beam = sorted(grown, key=lambda option: option.merit)[:_BEAM]

    @property
    def _serving(self) -> int:
        return sum(option.serves for option in self._best.values())

    def _grow(self, option: Option, at_least: int, everything: bool) -> None:
        try:
            proposer = Proposer(
                option.flows, option.aim, self._stations, self._barred, option.actions, everything
            )
        except InputError:  # its reactances cancel, so it has no sensitivities
            return
        solved, places = 0, set[tuple[bool, int]]()
        for left, action in proposer.predictions():
            self._deadline.check()
            known = self._best.get(option.places | {action.key})
            is_done = self._serving >= MOST_OPTIONS or solved >= _MOST_SOLVED
            if not everything and (is_done or (left > _LIKELY and len(places) >= at_least)):
                return
            operations = option.switch_operations + len(action.work.operations)
            if known and (
                operations >= known.switch_operations
                if known.serves
                else left > _LIKELY and not everything
            ):
                continue
            solved += 1
            if longer := self._solved(option, action):
                places.add(action.key)
                if known is None or longer.merit < known.merit:
                    self._best[longer.places] = longer

    def _solved(self, option: Option, action: Action) -> Option | None:
        situation = action.apply(option.flows.situation)
        if not np.array_equal(situation.served, option.flows.situation.served):
            return None
        try:
            flows = option.flows.after(situation, self._deadline)
        except InputError:
            return None
        actions = (*option.actions, action)
        return None if flows is None else Option(option.found, option.aim, actions, flows)
