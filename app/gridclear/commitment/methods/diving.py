"""Rounds the LP relaxation a few statuses at a time, and solves it again (Berthold 2006)."""

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment.linearisation import with_limits_of
from gridclear.commitment.mip import keep_statuses, with_network
from gridclear.commitment.scheduler import Method
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import LinearRelaxation
from gridclear.commitment.subproblems import Subproblem, around, in_play
from gridclear.dispatch.assembly import Assembly, assemble
from gridclear.model.status import fractional
from gridclear.solver.branching import dive
from gridclear.solver.highs import Basis

_MOST_DIVES = 3
"""A dive is made again when its dispatch meets new limits. By the third, few are new."""


class Diving(Method):
    name = "diving"

    @property
    def is_ready(self) -> bool:
        return isinstance(self.search.relaxation, LinearRelaxation) and not self.turns

    def take_turn(self, deadline: Deadline) -> None:
        incumbent, model, relaxed = self.incumbent, self.search.model, self.search.relaxation
        assert isinstance(relaxed, LinearRelaxation)
        if not fractional(relaxed.on).any():
            return keep_statuses(incumbent, relaxed.x, deadline, relaxed.states)
        part = around(model, relaxed.on > 0.5, relaxed.in_doubt())
        part = part.holding(
            ~in_play(part.problem, relaxed.states, SHARED.working_columns), relaxed.x
        )
        statuses = np.flatnonzero(np.isin(part.problem.column, model.on))
        for _ in range(_MOST_DIVES):
            limits = incumbent.limits
            assembly, basis = self._from(relaxed, part)
            program, columns = assembly.program, range(len(assembly.program.cost))
            overloads = [k for rows in assembly.networks for k in columns[rows.overload_columns]]
            found = dive(program, statuses, deadline, basis, overloads)
            if found is None or (promised := program.objective(found)) >= incumbent.cost:
                return
            keep_statuses(incumbent, part.whole(found), deadline)
            # If its dispatch cost little more than it promised, local search does better.
            is_as_promised = incumbent.cost - promised < incumbent.lacking / 2
            if incumbent.is_proved or incumbent.limits == limits or is_as_promised:
                return

    def _from(self, relaxed: LinearRelaxation, part: Subproblem) -> tuple[Assembly, Basis | None]:
        """From cold, the first solve with limits takes several times as long as all the rest."""
        if not self.incumbent.limits:
            return with_network(self.incumbent, part), None
        states = with_limits_of(relaxed.states, self.incumbent.states)
        assembly = assemble(part.problem.by_site(), states, relaxed.curvatures)
        return assembly, assembly.basis(relaxed.x[part.problem.column])
