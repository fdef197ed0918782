"""Solves the switching MIP, adding what each of its answers shows to be missing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.dispatch.state import State
from gridclear.grid.period import Period
from gridclear.model.breakers import BreakerRules
from gridclear.model.problem import Problem
from gridclear.solver.branching import branch
from gridclear.solver.highs import lean, solve_mip
from gridclear.switching.formulation import Choice, SwitchingMip, formulate
from gridclear.switching.plan import Opened

_FEW_BINARIES = 16
_Cut = tuple[Sequence[Opened], bool]
"""Branches by period, and whether to rule out just that plan or every plan that includes it."""


class PlanFinder:
    """Proposes plans. The caller dispatches each, and tells it what the dispatch met."""

    def __init__(self, problem: Problem, choices: Sequence[Choice], rules: BreakerRules) -> None:
        self._problem, self._choices, self._rules = problem, list(choices), rules
        self._mip: SwitchingMip | None = None
        self._cuts: list[_Cut] = []
        self.bound = -math.inf
        """Proved, on every plan that has not been ruled out."""

    def propose(
        self,
        cutoff: float,
        deadline: Deadline,
        gap: float = 0.0,
        nodes: int | None = None,
        start: tuple[Sequence[Opened], Floats] | None = None,
    ) -> tuple[list[Opened], Floats] | None:
        """The best plan below `cutoff` that splits nothing, and the problem's columns in it."""
        mip = self._mip or formulate(self._problem, self._choices, self._rules, deadline)
        self._mip = mip
        while True:
            program = mip.program
            if self._cuts:
                rows, upper = zip(*(self._row(mip, cut) for cut in self._cuts), strict=True)
                program = program.with_rows(sparse.vstack(rows), -np.inf, upper)
            if gap == 0 and program.integer.sum() <= _FEW_BINARIES:
                found = branch(program, cutoff, deadline)
            else:
                first = None if start is None else self._start(mip, *start)
                options = None if nodes is None else lean(nodes)
                found = solve_mip(
                    program, deadline, gap=gap, cutoff=cutoff, start=first, options=options
                )
            self.bound = max(self.bound, found.bound) if mip.is_valid else self.bound
            if found.x is None:
                return None
            plan = [tuple(mip.branches[row > 0.5].tolist()) for row in found.x[mip.is_open]]
            if not (splits := list(self._splits(plan))):
                return plan, found.x[: len(self._problem.column)]
            self._cuts += splits

    def learn(self, states: Sequence[State]) -> bool:
        """Add the rows of these states. Returns whether any was new."""
        before = self._choices
        self._choices = [
            replace(choice, state=choice.state.watching_also(state.rows.limits))
            for choice, state in zip(before, states, strict=True)
        ]
        if all(a.state is b.state for a, b in zip(before, self._choices, strict=True)):
            return False
        self._mip = None
        return True

    def rule_out(self, plan: Sequence[Opened]) -> None:
        self._cuts.append((plan, True))

    def _splits(self, plan: Sequence[Opened]) -> Iterator[_Cut]:
        periods = [choice.state.period for choice in self._choices]
        for period, opened in zip(periods, plan, strict=True):
            while not period.security.allows(opened):
                cut = _smallest_cut(period, opened)
                opened = tuple(k for k in opened if k != cut[0])
                for t, choice in enumerate(self._choices):
                    alike = choice.state.period.network is period.network
                    if alike and np.isin(cut, choice.candidates).all():
                        yield [cut if u == t else () for u in range(len(plan))], False

    @staticmethod
    def _row(mip: SwitchingMip, cut: _Cut) -> tuple[sparse.csr_array, float]:
        plan, only_that = cut
        chosen = np.array([np.isin(mip.branches, opened) for opened in plan]).ravel()
        values, columns = np.where(chosen, 1.0, -float(only_that)), mip.is_open.ravel()
        row = sparse.csr_array((values, columns, [0, len(columns)]), (1, len(mip.program.cost)))
        return row, chosen.sum() - 1.0

    def _start(self, mip: SwitchingMip, plan: Sequence[Opened], x: Floats) -> Floats:
        start = mip.program.start_from(x)
        start[mip.is_open] = [np.isin(mip.branches, opened) for opened in plan]
        return start


def _smallest_cut(period: Period, opened: Opened) -> Opened:
    """A part of `opened` that splits an island, and would not with any one of them closed."""
    for closed in opened:
        fewer = tuple(k for k in opened if k != closed)
        if not period.security.allows(fewer):
            opened = fewer
    return opened
