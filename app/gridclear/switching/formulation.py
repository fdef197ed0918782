"""The switching MIP (equations 7–10), without angles.

An open branch is a pair of injections that cancels its flow (Ruiz et al. 2012). Each candidate gets
one such transfer for the intact network, and one for each contingency that has a row:

    |transfer| ≤ M·open        |flow on the branch − transfer| ≤ F·(1 − open)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.network_rows import NetworkRows
from gridclear.dispatch.state import State
from gridclear.grid.limits import Kind, element_of, keys, kind_of, other_of
from gridclear.grid.rows import LimitRows, limit_bounds, limit_rows
from gridclear.model.breakers import BreakerRules, breaker_program
from gridclear.model.problem import Problem
from gridclear.solver.program import Program
from gridclear.switching import big_m

_INTACT = -1


@dataclass(frozen=True)
class Choice:
    """What may be opened in one period."""

    state: State
    """On the closed network, with a row for each limit in play."""
    candidates: Ints
    most_overload_mw: float
    """No plan worth having overloads more than this in all. M depends on it."""
    most_unserved_mw: float = np.inf


@dataclass(frozen=True)
class SwitchingMip:
    program: Program
    branches: Ints
    """Every period's candidates."""
    is_open: Ints
    """(period, branch in `branches`): columns."""
    is_valid: bool
    """Whether every M is proved, and with them the MIP's bound."""


def formulate(
    problem: Problem, choices: Sequence[Choice], rules: BreakerRules, deadline: Deadline
) -> SwitchingMip:
    assembly = assemble(problem, [choice.state for choice in choices])
    branches = np.unique(np.concatenate([choice.candidates for choice in choices]))
    breakers, is_open = breaker_program(len(choices), len(branches), rules.among(branches))
    upper = breakers.upper.copy()
    upper[is_open] = [np.isin(branches, choice.candidates) for choice in choices]
    is_open = is_open + len(assembly.program.cost)
    growing = _Growing(assembly.program.beside(replace(breakers, upper=upper)))
    max_open = len(branches) if rules.max_open is None else rules.max_open
    is_valid = True
    for t, (choice, network_rows) in enumerate(zip(choices, assembly.networks, strict=True)):
        deadline.check()
        columns = is_open[t, branches.searchsorted(choice.candidates)]
        is_valid &= _Period(growing, problem, t, choice, network_rows, columns, max_open).write()
    return SwitchingMip(growing.program(), branches, is_open, is_valid)


class _Growing:
    """A programme that gains columns, rows, and entries in the rows that it has."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._rows, self._columns = program.matrix.shape
        self._column_bounds: list[Floats] = [np.empty(0)]
        self._row_bounds: list[Floats] = [np.empty((2, 0))]
        self._entries: list[list[np.ndarray]] = []

    def columns(self, within: Floats) -> Ints:
        self._column_bounds.append(within)
        self._columns += len(within)
        return np.arange(self._columns - len(within), self._columns)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        bounds = np.array(np.broadcast_arrays(lower, upper), dtype=float).reshape(2, -1)
        self._row_bounds.append(bounds)
        self._rows += bounds.shape[1]
        return np.arange(self._rows - bounds.shape[1], self._rows)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, values)])

    def program(self) -> Program:
        within, (lower, upper) = np.concatenate(self._column_bounds), np.hstack(self._row_bounds)
        program = self._program.with_columns(np.zeros(len(within)), -within, within)
        program = program.with_rows(sparse.csr_array((len(lower), self._columns)), lower, upper)
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        kept = np.abs(value) > 1e-9
        more = sparse.csr_array((value[kept], (row[kept], column[kept])), program.matrix.shape)
        return replace(program, matrix=(program.matrix + more).tocsr())


@dataclass(frozen=True)
class _Period:
    mip: _Growing
    problem: Problem
    t: int
    choice: Choice
    network_rows: NetworkRows
    is_open: Ints
    max_open: int

    def write(self) -> bool:
        """Returns whether every M is proved."""
        self._cap_shortfalls()
        if not len(self.choice.candidates):
            return True
        state, most_mw = self.choice.state, self.choice.most_overload_mw
        period, limits = state.period, state.rows.limits
        outage = np.where(kind_of(limits) == Kind.BRANCH, other_of(limits), _INTACT)
        normal_mw = np.abs(period.flow_range_mw).max(axis=0)
        intact = self._allowed(normal_mw + most_mw)
        is_valid = self._write_state(_INTACT, np.flatnonzero(outage == _INTACT), intact)
        if (outage != _INTACT).any():
            emergency = self._allowed(period.market.branches.emergency_mw[period.index] + most_mw)
            for stage in np.unique(outage[outage != _INTACT]).tolist():
                rating_mw, is_final = period.outages.rating_mw(stage), stage < period.outages.count
                after = emergency if is_final else self._allowed(rating_mw + most_mw)
                is_valid &= self._write_state(stage, np.flatnonzero(outage == stage), after)
            # Its rows take a contingency's actions even where what it loses is open.
            triggers = [k for scheme in period.outages.schemes.values() for k in scheme.branches]
            is_valid &= not np.isin(triggers, self.choice.candidates).any()
            # And they take the angle across a branch that an action closes along a fixed path.
            closes = [k for scheme in period.outages.schemes.values() for k in scheme.of("close")]
            is_valid &= not period.market.branches.closable[period.index, closes].any()
            self._lift_void_contingencies(outage, intact.flow_mw)
        return is_valid

    @property
    def _first_limit_row(self) -> int:
        return self.network_rows.rows.start + self.network_rows.islands

    def _cap_shortfalls(self) -> None:
        network_rows, choice = self.network_rows, self.choice
        overloads = np.arange(
            network_rows.overload_columns.start, network_rows.overload_columns.stop
        )
        unserved = network_rows.columns.start + np.arange(network_rows.islands)
        self.mip.add(self.mip.rows(-np.inf, choice.most_overload_mw + 1e-5), overloads, 1.0)
        self.mip.add(self.mip.rows(-np.inf, choice.most_unserved_mw + 1e-5), unserved, 1.0)

    def _site_range_mw(self) -> Floats:
        """By site: how far its injection can be from the state's."""
        problem, columns = self.problem, self.problem.injecting[self.t]
        program = problem.program
        ends = problem.mw[columns] * [program.lower[columns], program.upper[columns]]
        sites = problem.held_mw.shape[1]
        reach = [np.bincount(problem.site[columns], mw, sites) for mw in np.sort(ends, axis=0)]
        far: Floats = np.abs(problem.held_mw[self.t] + reach - self.choice.state.flow.site_mw)
        return far.max(axis=0)

    def _allowed(self, allowed_mw: Floats) -> big_m.Paths:
        state = self.choice.state
        network = state.period.network
        at_sites = np.abs(state.flow.site_mw).sum() + self._site_range_mw().sum()
        throughput = at_sites + np.abs(state.period.fixed_injection_mw).sum()
        flow_mw = big_m.flow_bounds(network, allowed_mw, throughput)
        return big_m.Paths(network, flow_mw, self.choice.candidates)

    def _write_state(self, outage: int, limits: Ints, paths: big_m.Paths) -> bool:
        mip, state = self.mip, self.choice.state
        period, network = state.period, state.period.network
        event = None if outage == _INTACT else period.outages.event((), outage)
        lost = np.empty(0, dtype=np.intp) if event is None else event.lost
        scheme = period.outages.schemes.get(outage)
        remains = ~np.isin(self.choice.candidates, [*lost, *(scheme.of("close") if scheme else ())])
        candidates, is_open = self.choice.candidates[remains], self.is_open[remains]
        if not len(candidates):
            return True
        own = limit_rows(period, period.closed, keys(Kind.BRANCH, candidates, outage))
        own_mw = own.weights @ state.flow.virtual_mw[own.branches]
        if event is not None and (event.sheds or event.joined):
            after = period.outages.after(period.closed, outage)
            assert after is not None
            own_mw += after.shed_mw[candidates]
        among_them = self._transfer_factors(own, candidates)

        when_open = paths.virtual_flow_bounds(candidates, lost, self.max_open)
        when_closed, is_valid = paths.flow_mw[candidates], True
        if np.isinf([when_open, when_closed]).any():
            reach = 1.1 * (np.abs(own_mw) + np.abs(own.site_factors) @ self._site_range_mw())
            cancelled = among_them + np.eye(len(candidates))
            *bounds, is_valid = big_m.enumerated_bounds(cancelled, reach, self.max_open)
            when_open, when_closed = np.minimum([when_open, when_closed], bounds)
        cap_deg = period.market.options.switching.max_open_angle_deg
        if outage == _INTACT and cap_deg is not None:
            when_open = np.minimum(
                when_open, np.abs(network.mw_per_rad[candidates]) * np.radians(cap_deg)
            )

        transfer, flow = mip.columns(when_open), mip.columns(when_closed)
        injecting = self.problem.injecting[self.t]
        held_mw = own_mw + own.site_factors @ (self.problem.held_mw[self.t] - state.flow.site_mw)
        defined = mip.rows(held_mw, held_mw)
        by_column = own.site_factors[:, self.problem.site[injecting]] * self.problem.mw[injecting]
        mip.add(defined, flow, 1.0)
        mip.add(defined[:, None], injecting, -by_column)
        mip.add(defined[:, None], transfer, -among_them)
        for sign in (1.0, -1.0):
            only_if_open = mip.rows(-np.inf, np.zeros(len(candidates)))
            mip.add(only_if_open, [transfer, is_open], [np.full(len(candidates), sign), -when_open])
            only_if_closed = mip.rows(-np.inf, when_closed)
            mip.add(only_if_closed, [flow, is_open], [np.full(len(candidates), sign), when_closed])

        rows = self._first_limit_row + limits
        mip.add(rows[:, None], transfer, self._transfer_factors(state.rows, candidates)[limits])
        # An open branch's own limits close down to 0, which also lifts its angle limits.
        names = state.rows.limits[limits]
        its_own = (kind_of(names) == Kind.BRANCH)[:, None] & (
            element_of(names)[:, None] == candidates
        )
        mip.add(rows[:, None], is_open, its_own * limit_bounds(period, names)[:, None])
        if outage == _INTACT and period.is_lossy:
            self._count_losses(transfer)
        return is_valid

    def _transfer_factors(self, rows: LimitRows, candidates: Ints) -> Floats:
        """(row, candidate). Angles follow a candidate's virtual flow; other limits its real one."""
        moved = self.choice.state.topology.transfer_factors(candidates, rows.branches).T
        cancelled = rows.weights @ (rows.branches[:, None] == candidates)
        return rows.weights @ moved - cancelled * (kind_of(rows.limits) != Kind.BUS_ANGLE)[:, None]

    def _count_losses(self, transfer: Ints) -> None:
        """A transfer changes losses like any pair of injections; an open branch loses nothing."""
        state, candidates = self.choice.state, self.choice.candidates
        network, flow = state.period.network, state.flow.mw[candidates]
        at_start, at_end = (state.delivery[end[candidates]] for end in (network.start, network.end))
        half_slope = (
            state.period.market.branches.loss_per_mw2[candidates] * flow * (at_start + at_end)
        )
        balance = self.network_rows.rows.start + network.island[network.start[candidates]]
        self.mip.add(balance, transfer, at_start - at_end + half_slope)
        self.mip.add(balance, self.is_open, -half_slope * flow / 2)

    def _lift_void_contingencies(self, outage: Ints, flow_mw: Floats) -> None:
        """Losing a branch that is open is no contingency, so its emergency limits fall away."""
        rows, outages = self.choice.state.rows, self.choice.state.period.outages
        after = np.flatnonzero(outage != _INTACT)
        lost = outages.only_branch[outage[after], None] == self.choice.candidates
        room = flow_mw[element_of(rows.limits[after])] - self.choice.most_overload_mw
        room = np.nan_to_num(np.maximum(room - rows.bound_mw[after], 0), posinf=0)
        self.mip.add(self._first_limit_row + after[:, None], self.is_open, -room[:, None] * lost)
