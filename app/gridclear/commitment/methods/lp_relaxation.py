"""The linear relaxation of the day, solved over only the units that prices leave in doubt.

Its bound is still that of the whole problem: each unit that was held is checked against the prices
that come back, and whatever it could gain by moving is taken off. This is sifting (Bixby et al.
1992), with a unit's trajectory in place of a column.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.linearisation import curvatures_at, damped, sharpened
from gridclear.commitment.scheduler import Method
from gridclear.commitment.state import LinearRelaxation, Relaxation, SearchState
from gridclear.commitment.subproblems import (
    Subproblem,
    around,
    everything,
    in_play,
    near_a_change,
    nearest_zero,
)
from gridclear.dispatch.solve import ROUGH, Estimate, LinearDispatch, dispatch
from gridclear.dispatch.state import State
from gridclear.model.status import WHOLE
from gridclear.self_schedule.prices import Prices


@dataclass(frozen=True)
class Settings:
    free_share: float = 0.1
    most_free: int = 1500
    """The unit-periods with the least reduced costs start free: that share, up to this many. Too
    few cost a further round, and too many slow each."""
    slack: float = 0.05
    """It ends when further rounds could add no more than this share of `mip_gap` to the bound."""


SETTINGS = Settings()
_MOST_ROUNDS = 8
"""Each frees the units that would move, and draws the losses again. Three are usually enough."""


class LpRelaxation(Method):
    name = "lp_relaxation"
    finds_schedules = False

    def __init__(self, search: SearchState) -> None:
        super().__init__(search)
        self._rounds: _Rounds | None = None

    @property
    def is_ready(self) -> bool:
        return not self.turns

    @property
    def slowness(self) -> float:
        return 4.0 if self.search.is_large or self.search.is_fractional else 1.0

    def take_turn(self, deadline: Deadline) -> None:
        rounds = self._rounds = self._rounds or _Rounds(self.search, deadline)
        while rounds.count < _MOST_ROUNDS and not rounds.solve(deadline):
            pass
        self._rounds = None


class _Rounds:
    def __init__(self, search: SearchState, deadline: Deadline) -> None:
        self._search, self._incumbent, self._responses = search, search.incumbent, search.responses
        self._model, self._near, self._bound = search.model, search.relaxation, -math.inf
        self._solving: tuple[Subproblem, LinearDispatch] | None = None
        self.count = 0
        if (near := self._near) is None:
            self._on, self._free = (
                np.zeros(self._model.on.shape, bool),
                np.ones(self._model.on.shape, bool),
            )
            self._states, self._more = _first_tangents(self._incumbent, deadline), 0
            self._curvatures = curvatures_at(self._states, self._responses)
            return
        self._states, self._curvatures = [s.with_losses() for s in near.states], near.curvatures
        self._on, reduced_cost = near.favoured.on, near.favoured.reduced_cost
        count = min(int(SETTINGS.free_share * np.isfinite(reduced_cost).sum()), SETTINGS.most_free)
        self._free = nearest_zero(self._model, reduced_cost, count) | near_a_change(self._on)
        # Units that are indifferent at these prices may be all that keeps a line within its limit.
        self._free |= self._responses.is_irregular | (np.abs(near.on - self._on) > WHOLE)
        self._more = count // 2

    def solve(self, deadline: Deadline) -> bool:
        """One round, or the rest of one that was cut short. Returns whether it was the last."""
        model, incumbent, responses = self._model, self._incumbent, self._responses
        part, solver = self._solving = self._solving or self._next_programme(deadline)
        found = solver.solve(deadline)
        x, states = part.whole(found.dispatch.x), found.dispatch.states
        at = Relaxation(responses, x[model.on], Prices.of(model, found.dispatch), states, [])
        wanted = max(incumbent.wanted_gap, 1e-5) * max(abs(found.cost), 1)
        remaining = 0 if incumbent.schedule is None else incumbent.cost - found.cost
        slack = SETTINGS.slack * float(np.clip(0.2 * remaining, wanted, 5 * wanted))
        net = responses.totals(responses.column_costs(at.prices) * x)[model.market.resources.units]
        gain, wanted_on = self._gain_from_moving(at, net, slack, deadline)
        before, self._bound, self._solving = self._bound, found.cost - gain.sum(), None
        incumbent.prove(self._bound, states)
        incumbent.learn(states)
        if (unpaid := _unpaid_losses(found)) > wanted / 2 or incumbent.draws_finely:
            states = list(map(damped, self._states, states))
            if not incumbent.draws_finely:
                incumbent.draw_losses_finely()
                self._curvatures, before = curvatures_at(states, responses, True), -math.inf
        # A unit's best trajectory leaves ramps out, so it may cost less than the bound allowed for.
        if_favoured = self._bound - (net - gain - at.favoured.cost)
        self._near = self._search.relaxation = LinearRelaxation(
            responses, at.on, at.prices, states, self._curvatures, x, if_favoured
        )
        self._states, self.count = states, self.count + 1
        more = (
            (np.abs(wanted_on - at.on) > WHOLE) & (gain > slack / max(len(gain), 1)) & ~self._free
        )
        is_whole = gain.sum() <= slack or not more.any()
        self._free |= more
        # Prices set by a shortage say nothing about who is in doubt.
        if not is_whole and gain.sum() < 0.01 * abs(found.cost):
            self._free |= nearest_zero(model, at.favoured.reduced_cost, self._more)
        return incumbent.is_proved or (
            is_whole and min(abs(self._bound - before), unpaid / 2) <= slack
        )

    def _next_programme(self, deadline: Deadline) -> tuple[Subproblem, LinearDispatch]:
        part, self._states = around(self._model, self._on, self._free), sharpened(self._states)
        x, core = part.x[part.problem.column], np.ones(len(part.problem.column), dtype=bool)
        if self._near is not None and any(len(state.rows.limits) for state in self._states):
            x = self._responses.together(part.problem, self._near.prices, deadline).x
            core = in_play(part.problem, self._states)
        return part, LinearDispatch(part.problem, x, self._states, core, self._curvatures)

    def _gain_from_moving(
        self, at: Relaxation, net: Floats, slack: float, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """By unit: the most that it could gain if it were not held. And when it would then be
        on."""
        responses, on = self._responses, at.on.copy()
        least = np.where(self._free.all(axis=0), net, np.minimum(at.favoured.cost, net))
        if len(suspects := np.flatnonzero(net - least > 0.3 * slack / max(len(net), 1))):
            x = responses.relaxed(suspects, at.prices, deadline)[0]
            exact = responses.totals(responses.column_costs(at.prices) * x)[suspects]
            least[suspects] = np.clip(exact, least[suspects], net[suspects])
            on[:, suspects] = x[self._model.on[:, suspects]]
        return net - least, on


def _first_tangents(incumbent: Incumbent, deadline: Deadline) -> list[State]:
    """With no prices to start from, losses are followed roughly over the whole relaxation."""
    if incumbent.schedule is None and incumbent.is_lossy:
        part = everything(incumbent.model)
        x = part.x[part.problem.column]
        incumbent.learn(dispatch(part.problem, x, incumbent.states, deadline, ROUGH).states)
    return incumbent.states


def _unpaid_losses(found: Estimate) -> float:
    """What its true flows fall short by, $. A better tangent adds about half to the bound."""
    states = found.dispatch.states
    market = states[0].period.market
    short = sum(s.duals.energy @ s.flow.shortage_mw for s in states if s.duals is not None)
    unpaid = market.period_hours * (short - market.options.spread_penalty * found.unserved_mw)
    return float(unpaid) if states[0].period.is_lossy else 0.0
