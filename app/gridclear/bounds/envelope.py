"""A bound on a small case that holds whatever the prices and resistances.

Each branch's loss is let lie anywhere between tangents below its parabola and chords above it, so
every true schedule is in the programme. Where a solution strays from the parabola it gains a
tangent, or the chord is cut into pieces with a binary each, until the bound meets the best cost.
Chords are also shortened by optimisation-based bound tightening, which is what closes wide gaps.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.bounds.allowance import site_ranges
from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.solve import missing_limits
from gridclear.dispatch.state import State
from gridclear.errors import SolveError
from gridclear.grid.period import periods_of
from gridclear.model.build import Model
from gridclear.model.problem import OUTSIDE_MODEL, Problem
from gridclear.solver.highs import lean, solve_lp, solve_mip
from gridclear.solver.program import Program

_MOST_ROUNDS = 25
_MOST_BINARIES = 120
"""Of chords. With the nodes, it keeps a round to about a second."""
_MOST_NODES = 300
_ON_PARABOLA_MW = 1e-7
_SPARE_MW = 1e-3
"""Beyond a range that the solver found, for its tolerances."""
_MOST_NARROWINGS = 8
_NEW_KNOTS = np.array([-4.0, -1.0, 0.0, 1.0, 4.0])


@dataclass
class _Loss:
    """One branch in one period."""

    per_mw2: float
    flow: Floats
    """Its flow is flow·x + flow_at_zero."""
    flow_at_zero: float
    column: int
    """That of |loss| drawn at its from-bus. The next is the same at its to-bus."""
    tangents: list[float]
    knots: Floats

    def refine(self, x: Floats, may_cut: bool) -> bool:
        mw = float(self.flow @ x[: len(self.flow)]) + self.flow_at_zero
        stray_mw = x[self.column] - self.per_mw2 * mw**2
        if stray_mw < -_ON_PARABOLA_MW:
            self.tangents.append(mw)
        elif stray_mw > _ON_PARABOLA_MW and may_cut:
            more = mw + _NEW_KNOTS * math.sqrt(stray_mw / self.per_mw2)
            self.knots = np.union1d(self.knots, more.clip(self.knots[0], self.knots[-1]))
        else:
            return False
        return True

    def narrow(self, cheaper: Program, deadline: Deadline) -> None:
        """Keep to the flows that the relaxation of `cheaper` allows."""
        flow = np.pad(self.flow, (0, len(cheaper.cost) - len(self.flow)))
        low, high = (
            sign * solve_lp(replace(cheaper, cost=sign * flow, offset=0), deadline).objective
            + self.flow_at_zero
            - sign * _SPARE_MW
            for sign in (1, -1)
        )
        self.knots = np.unique(self.knots.clip(low, high))

    def within(self, program: Program) -> Program:
        """The programme with this loss held in its envelope."""
        pieces, first, rho = len(self.knots) - 1, len(program.cost), self.per_mw2
        low, high, at = self.knots[:-1], self.knots[1:], np.array(self.tangents)
        # Each piece has a binary that picks it, and a share of the flow.
        program = program.with_columns(np.zeros(pieces), 0, 1)
        program.integer[first:] = pieces > 1
        program = program.with_columns(np.zeros(pieces), -np.inf, np.inf)
        picked, part, eye = slice(first, -pieces), slice(-pieces, None), np.eye(pieces)

        equal = np.zeros((3, len(program.cost)))
        equal[0, picked] = 1
        equal[1, part], equal[1, : len(self.flow)] = 1, -self.flow
        equal[2, self.column : self.column + 2] = 1, -1
        under, over, inside = (np.zeros((n, len(program.cost))) for n in (len(at), 1, 2 * pieces))
        under[:, part], under[:, self.column] = 2 * rho * at[:, None], -1
        over[0, self.column], over[0, part], over[0, picked] = (
            1,
            -rho * (low + high),
            rho * low * high,
        )
        inside[:, part], inside[:, picked] = (
            np.vstack([eye, -eye]),
            np.vstack([-eye * high, eye * low]),
        )
        fixed = [1, self.flow_at_zero, 0]
        program = program.with_rows(sparse.csr_array(equal), fixed, fixed)
        upper = np.append(rho * at**2, np.zeros(1 + 2 * pieces))
        return program.with_rows(sparse.csr_array(np.vstack([under, over, inside])), -np.inf, upper)


def enveloped(
    best: Schedule, is_close: Callable[[float, float], bool], deadline: Deadline
) -> tuple[Schedule, float]:
    """The best schedule, or a better one, and a bound. It stops once `is_close(cost, bound)`."""
    model, bound = best.model, -math.inf
    settled = model.problem.program.lower.copy()
    own = model.holding(np.zeros(len(settled), dtype=bool), settled)
    problem, states, losses = _with_loss_columns(model, own, best.states, deadline)
    with contextlib.suppress(SolveError):
        for _ in range(_MOST_ROUNDS):
            network = assemble(problem, states).program
            _narrow(network, losses, best.cost, deadline)
            program = _enveloping(network, losses)
            gap = 0.25 * model.market.options.mip_gap
            found = solve_mip(program, deadline, gap=gap, options=lean(_MOST_NODES))
            bound = max(bound, min(found.bound, best.cost))
            if found.x is None or is_close(best.cost, bound):
                break
            settled[own.column] = found.x[: len(own.column)]
            best = min(best, _dispatched(best, settled, deadline), key=lambda s: s.cost)
            site_mw = problem.site_mw(found.x[: len(problem.column)])
            missing = [
                missing_limits(s.moved(mw, None)) for s, mw in zip(states, site_mw, strict=True)
            ]
            states = [s.watching_also(more) for s, more in zip(states, missing, strict=True)]
            may_cut = sum(len(loss.knots) - 2 for loss in losses) < _MOST_BINARIES
            refined = [loss.refine(found.x, may_cut) for loss in losses]
            if is_close(best.cost, bound) or not (any(refined) or any(map(len, missing))):
                break
    return best, bound


def _enveloping(program: Program, losses: Sequence[_Loss]) -> Program:
    for loss in losses:
        program = loss.within(program)
    return program


def _narrow(network: Program, losses: Sequence[_Loss], cost: float, deadline: Deadline) -> None:
    """Shorten the chords that have been cut, to the flows at which a schedule could beat `cost`."""
    cut = [loss for loss in losses if len(loss.knots) > 2]
    for _ in range(_MOST_NARROWINGS if cut else 0):
        before = sum(np.ptp(loss.knots) for loss in cut)
        program = _enveloping(network, losses)
        most = cost - program.offset + 1e-6 * abs(cost)
        cheaper = program.with_rows(sparse.csr_array(program.cost[None]), -np.inf, most)
        for loss in cut:
            loss.narrow(cheaper, deadline)
        if sum(np.ptp(loss.knots) for loss in cut) >= 0.9 * before:
            return


def _dispatched(best: Schedule, x: Floats, deadline: Deadline) -> Schedule:
    """From where `x` is: at negative prices, the same commitment has several local optima."""
    try:
        pairs = zip(best.states, best.model.problem.site_mw(x), strict=True)
        return schedule_for(best.model, x, [s.moved(mw, None) for s, mw in pairs], deadline)
    except SolveError:
        return best


def _with_loss_columns(
    model: Model, own: Problem, near: Sequence[State], deadline: Deadline
) -> tuple[Problem, list[State], list[_Loss]]:
    """A lossless network in which every bus is a site, and each loss is drawn by two columns."""
    market, lines = model.market, model.market.branches
    buses = np.arange(len(market.buses.ids))
    period, branch = np.nonzero(lines.in_service & (lines.loss_per_mw2 != 0))
    count, held_mw = 2 * len(branch), np.zeros(market.buses.load_mw.shape)
    held_mw[:, model.sites] = own.held_mw
    ends: Ints = np.column_stack([lines.from_bus[branch], lines.to_bus[branch]]).ravel()
    problem = replace(
        own,
        program=own.program.with_columns(np.zeros(count), 0, np.inf),
        column=np.append(own.column, OUTSIDE_MODEL + np.arange(count)),
        period=np.append(own.period, period.repeat(2)),
        owner=np.append(own.owner, np.full(count, -1)),
        site=np.append(model.sites[own.site], ends),
        mw=np.append(own.mw, -np.sign(lines.loss_per_mw2[branch]).repeat(2) / 2),
        held_mw=held_mw,
    )
    states = [
        State.unconstrained(p, mw).watching_also(state.rows.limits)
        for p, mw, state in zip(periods_of(market, buses, deadline), held_mw, near, strict=True)
    ]
    swing_mw = np.abs(np.array(site_ranges(own)) - own.held_mw).max(axis=0)
    losses = []
    for i, (t, k) in enumerate(zip(period.tolist(), branch.tolist(), strict=True)):
        state, now_mw = states[t], near[t].flow.mw[k]
        factors = state.period.site_factors.at(np.array([k]), state.period.spread_index)[0]
        flow = factors[problem.site] * problem.mw * (problem.period == t)
        # Twice what the resources can drive leaves room for the flow that losses draw.
        far_mw = 1 + 2 * (abs(state.flow.mw[k]) + np.abs(factors[model.sites]) @ swing_mw[t])
        far_mw += abs(now_mw)
        tangents, knots = [now_mw, 0.0, 0.5 * now_mw, 1.5 * now_mw], np.array([-far_mw, far_mw])
        rho, column = abs(lines.loss_per_mw2[k]), len(own.column) + 2 * i
        losses.append(_Loss(rho, flow, state.flow.mw[k], column, tangents, knots))
    return problem, states, losses
