"""Holds a resource to mixtures of some whole commitments, each with a dispatch of its own.

With a weight w for each commitment, and a copy y of the resource's columns that meets its limits
scaled by w, the sums of the copies are exactly the convex hull of those commitments' dispatches
(Balas 1985). A few commitments are thus worth hundreds of fixed schedules.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.model.problem import OUTSIDE_MODEL, Problem
from gridclear.self_schedule.best_responses import BestResponses
from gridclear.solver.highs import Infeasible, solve_lp
from gridclear.solver.program import Program


@dataclass(frozen=True)
class _Copy:
    """Its first column is the weight. The rest are measured from their lower bounds."""

    owner: int
    program: Program
    period: Ints
    adds: sparse.coo_array
    """(model's column, its column): what it adds to the resource's own."""


class Mixtures:
    def __init__(self, responses: BestResponses) -> None:
        self._responses, self._tried = responses, set[tuple[int, bytes]]()
        self._copies: list[_Copy] = []
        self.is_mixed: Bools = np.zeros(responses.count, dtype=bool)

    def add(self, owner: int, x: Floats, deadline: Deadline) -> bool:
        """The resource's commitment in `x`. Returns whether it is new, and within its limits."""
        own, columns = self._responses.program_of(owner), self._responses.columns_of(owner)
        values = x[columns].round() * own.integer + 0.0
        if (owner, values.tobytes()) in self._tried:
            return False
        self._tried.add((owner, values.tobytes()))
        lower = np.where(own.integer, np.maximum(values, own.lower), own.lower)
        upper = np.where(own.integer, np.minimum(values, own.upper), own.upper)
        if (lower > upper).any():
            return False
        try:
            solve_lp(replace(own, lower=lower, upper=upper), deadline)
        except Infeasible:
            return False
        self._copies.append(self._copy(owner, values))
        self.is_mixed[owner] = True
        return True

    def imposed_on(self, problem: Problem) -> Problem:
        """Rows and columns keep their places as commitments are added, so a basis carries over."""
        if not self._copies:
            return problem
        copies, size, owners = (
            self._copies,
            len(self._responses.model.problem.column),
            self._responses.count,
        )
        mixed = np.flatnonzero(self.is_mixed)
        linked = np.flatnonzero(np.isin(problem.owner, mixed))
        widths = [len(copy.period) for copy in copies]
        owner, count = np.repeat([copy.owner for copy in copies], widths), sum(widths)
        weights = (mixed.searchsorted([copy.owner for copy in copies]), np.cumsum(widths) - widths)

        own = sparse.eye_array(len(problem.column), format="csr")[linked]
        sums = sparse.hstack([copy.adds for copy in copies], format="csr")[problem.column[linked]]
        to_one = sparse.csr_array((np.ones(len(copies)), weights), (len(mixed), count))
        limits = sparse.block_diag([copy.program.matrix for copy in copies])
        rows = sparse.block_array([[-own, sums], [None, to_one], [None, limits]], format="csr")
        fixed = [np.zeros(len(linked)), np.ones(len(mixed))]
        upper = np.concatenate([copy.program.upper for copy in copies])
        program = problem.program.with_columns(np.zeros(count), 0, upper).with_rows(
            rows,
            np.concatenate([*fixed, *(copy.program.row_lower for copy in copies)]),
            np.concatenate([*fixed, *(copy.program.row_upper for copy in copies)]),
        )
        places = [problem.column[linked], size + mixed, size + owners + np.arange(limits.shape[0])]
        return replace(
            problem,
            program=program,
            column=np.append(problem.column, OUTSIDE_MODEL + np.arange(count)),
            row=np.append(problem.row, OUTSIDE_MODEL + np.concatenate(places)),
            period=np.concatenate([problem.period, *(copy.period for copy in copies)]),
            owner=np.append(problem.owner, owner),
            site=np.append(problem.site, np.zeros(count, dtype=np.intp)),
            mw=np.append(problem.mw, np.zeros(count)),
        )

    def _copy(self, owner: int, values: Floats) -> _Copy:
        whole, own = self._responses.model.problem, self._responses.program_of(owner)
        columns, nowhere = self._responses.columns_of(owner), np.zeros(len(values), dtype=np.intp)
        alone = replace(
            whole,
            program=own,
            column=np.arange(len(columns)),
            row=np.arange(len(own.row_upper)),
            period=whole.period[columns],
            owner=nowhere,
            site=nowhere,
            mw=np.zeros(len(columns)),
        )
        rest = alone.holding(own.integer, values).tidied(values, nowhere[:0])
        free, count = rest.program, len(rest.column)
        values[rest.column], width = free.lower, free.upper - free.lower

        room = free.row_upper - free.matrix @ free.lower
        scaled = [[-room[:, None], free.matrix], [-width[:, None], sparse.eye_array(count)]]
        matrix = sparse.block_array(scaled, format="csr") if count else sparse.csr_array((0, 1))
        row_lower = np.append(
            np.where(np.isinf(free.row_lower), -np.inf, 0), np.full(count, -np.inf)
        )
        none = np.zeros(count + 1)
        program = Program(
            none, none, np.append(1, width), none > 0, matrix, row_lower, np.zeros(len(row_lower))
        )
        fixed = np.flatnonzero(values)
        entries = (
            np.append(values[fixed], np.ones(count)),
            (columns[np.append(fixed, rest.column)], np.append(0 * fixed, 1 + np.arange(count))),
        )
        adds = sparse.coo_array(entries, (len(whole.column), count + 1))
        return _Copy(owner, program, np.append(0, rest.period), adds)
