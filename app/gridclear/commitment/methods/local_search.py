"""Iterated local search (Lourenço, Martin & Stützle 2003) over exchanges of units.

A new schedule is first taken down to a local optimum. After that, each turn forces a few units
towards the relaxation, exchanges the others around them, and frees them again.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment.exchange import Exchange
from gridclear.commitment.linearisation import curvatures_at
from gridclear.commitment.scheduler import Method
from gridclear.commitment.state import SearchState
from gridclear.commitment.subproblems import completed
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import TimeLimitError
from gridclear.model.status import WHOLE


@dataclass(frozen=True)
class Settings:
    perturbed_units: int = 2
    """More would take the schedule too far for exchanges to bring it back."""


SETTINGS = Settings()


class LocalSearch(Method):
    name = "local_search"

    def __init__(self, search: SearchState) -> None:
        super().__init__(search)
        self._local_optimum: Schedule | None = None
        self._exchange: Exchange | None = None
        self._sees_enough, self._to_beat = True, 0.0
        self._dice, self._offered = np.random.default_rng(0), set[bytes]()

    @property
    def is_ready(self) -> bool:
        if self.incumbent.schedule is None or self.search.relaxation is None:
            return False
        return self._sees_enough and (self.is_fresh or bool(self._pull().any()))

    @property
    def is_fresh(self) -> bool:
        return self.incumbent.schedule is not self._local_optimum

    def take_turn(self, deadline: Deadline) -> None:
        if self.is_fresh:
            self._descend(deadline)
        else:
            self._perturb(deadline)
        if not deadline.passed:
            self._local_optimum = self.incumbent.schedule

    def _descend(self, deadline: Deadline) -> None:
        incumbent, relaxed, self._exchange = self.incumbent, self.search.relaxation, None
        assert relaxed is not None
        exchange = self._begun(relaxed.curvatures, deadline)
        gap, enough = incumbent.cost - incumbent.bound, self._to_beat - incumbent.lacking
        if not self._sees_enough:
            return
        with contextlib.suppress(TimeLimitError):
            exchange.descend(enough, with_partners=False)
            before = exchange.cost + gap
            while before - exchange.cost > 0.05 * gap:
                before = exchange.cost
                exchange.descend(enough, with_partners=True)
        self._offer(exchange)

    def _perturb(self, deadline: Deadline) -> None:
        incumbent, best = self.incumbent, self.incumbent.schedule
        assert best is not None
        if self._exchange is None:
            # It moves far, so coarse losses would show it gains that are not there.
            curvatures = curvatures_at(incumbent.states, self.search.responses, finely=True)
            self._exchange = self._begun(curvatures, deadline)
        # One that is cut short is left halfway through a move.
        exchange, self._exchange, pull = self._exchange, None, self._pull()
        exchange.go_on_until(deadline)
        odds = np.abs(pull).sum(axis=0) * np.sqrt(best.model.fleet.max_mw.max(axis=0).clip(0))
        if (odds := odds * exchange.movable).any():
            count = min(SETTINGS.perturbed_units, int((odds > 0).sum()))
            units = self._dice.choice(len(odds), count, replace=False, p=odds / odds.sum())
            is_forced = np.isin(np.arange(len(odds)), units) & (pull * pull.sum(axis=0) > 0)
            exchange.go_to(best.on ^ is_forced)
            with exchange.holding(units):
                exchange.descend(-np.inf, with_partners=False)
            exchange.descend(-np.inf, with_partners=True)
        self._exchange = None if self._offer(exchange) else exchange

    def _begun(self, curvatures: Sequence[Curvature | None], deadline: Deadline) -> Exchange:
        """Exchanges see no ramp, so they are given up where ramps cost over half of the gap."""
        incumbent, exchange = self.incumbent, Exchange(self.search, curvatures, deadline)
        self._to_beat = exchange.cost
        self._sees_enough = incumbent.cost - exchange.cost <= (incumbent.cost - incumbent.bound) / 2
        return exchange

    def _pull(self) -> Floats:
        """(period, unit): from the schedule's status to the relaxation's."""
        assert self.search.relaxation is not None and self.incumbent.schedule is not None
        pull: Floats = self.search.relaxation.on - self.incumbent.schedule.on
        return pull * (np.abs(pull) > WHOLE)

    def _offer(self, exchange: Exchange) -> bool:
        """Returns whether its commitment, dispatched with ramps, is the best so far."""
        incumbent, on = self.incumbent, exchange.on
        if exchange.cost >= self._to_beat or on.tobytes() in self._offered:
            return False
        self._offered.add(on.tobytes())
        x = completed(self.search.responses, on, exchange.prices, incumbent.dispatch_by)
        return incumbent.consider(x, exchange.states())
