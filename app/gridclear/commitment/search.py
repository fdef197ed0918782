"""The search for a commitment: which methods take part. docs/commitment.md describes each."""

import contextlib

from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Bounds, Incumbent
from gridclear.commitment.methods.branch_and_cut import BranchAndCut
from gridclear.commitment.methods.diving import Diving
from gridclear.commitment.methods.lagrangian_decomposition import LagrangianDecomposition
from gridclear.commitment.methods.lagrangian_relaxation import (
    AllUnitsOn,
    LagrangianHeuristic,
    LagrangianRelaxation,
)
from gridclear.commitment.methods.local_search import LocalSearch
from gridclear.commitment.methods.lp_relaxation import LpRelaxation
from gridclear.commitment.methods.window_search import WindowSearch
from gridclear.commitment.scheduler import Method, Scheduler
from gridclear.commitment.state import SearchState
from gridclear.commitment.subproblems import is_small_mip, undecided_periods
from gridclear.commitment.ties import settle_ties
from gridclear.commitment.violations import clear_violations
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import FINE
from gridclear.errors import SolveError
from gridclear.meter import tallied

METHODS: tuple[type[Method], ...] = (
    LagrangianRelaxation,
    LagrangianHeuristic,
    AllUnitsOn,
    LpRelaxation,
    Diving,
    LocalSearch,
    LagrangianDecomposition,
    WindowSearch,
    BranchAndCut,
)
"""Where several are equally promising, the first goes first."""
FOR_A_SMALL_MIP: tuple[type[Method], ...] = (LpRelaxation, Diving, BranchAndCut, AllUnitsOn)
_QUICK = (LagrangianRelaxation, LagrangianHeuristic, LpRelaxation, Diving, LocalSearch)


class Search:
    """It may be run again with more budget. A `quick` one ends where the gains become dear."""

    def __init__(self, incumbent: Incumbent, quick: bool = False) -> None:
        self.incumbent, self._is_quick = incumbent, quick
        self._is_small = is_small_mip(incumbent.model)
        self._begin()

    @property
    def failures(self) -> list[SolveError]:
        return self._scheduler.failures

    @property
    def has_stalled(self) -> bool:
        """Whether it ended with budget left, as no method was closing the gap."""
        return self._scheduler.has_stalled and not self.incumbent.is_proved

    def run(self, soft: Deadline, hard: Deadline) -> None:
        """`soft` is when to stop. Only the want of any schedule lets work go on until `hard`."""
        incumbent, self._state.soft = self.incumbent, soft
        if self._is_small and incumbent.schedule is None:
            self._dispatch_if_linear(hard)
        for _ in self._scheduler.turns(soft, hard):
            if incumbent.is_hindered_by_export_limits:
                return self._run_without_meshed_limits(soft, hard)
        if not self._is_quick and not soft.passed:
            with tallied("violations"), contextlib.suppress(SolveError):
                clear_violations(incumbent, soft.within(max(self._state.work / 4, 5)))
        if self._is_small and not self._is_quick:
            with contextlib.suppress(SolveError):
                settle_ties(incumbent, soft)

    def _begin(self) -> None:
        self._state = SearchState(self.incumbent)
        kinds = FOR_A_SMALL_MIP if self._is_small else METHODS
        methods = [kind(self._state) for kind in kinds if kind in _QUICK or not self._is_quick]
        self._scheduler = Scheduler(methods, explores=not self._is_quick)

    def _dispatch_if_linear(self, deadline: Deadline) -> None:
        """With no integer to choose, a dispatch whose losses have settled is the optimum."""
        incumbent, program = self.incumbent, self.incumbent.model.problem.program
        if (program.integer & (program.lower < program.upper)).any():
            return
        incumbent.dispatch_by = deadline.whatever_the_work()
        with tallied("dispatch"), contextlib.suppress(SolveError):
            incumbent.consider(program.lower, tolerance=FINE)
        if (found := incumbent.schedule) is not None and found.dispatch.has_settled:
            incumbent.prove(found.cost, found.states)

    def _run_without_meshed_limits(self, soft: Deadline, hard: Deadline) -> None:
        """The bound is set aside meanwhile, since methods are judged by what they add to it."""
        kept, self.incumbent.bounds = self.incumbent.bounds, Bounds()
        self.incumbent.drop_meshed_export_limits()
        self._begin()
        self.run(soft, hard)
        self.incumbent.bounds = self.incumbent.bounds.best_with(kept)


def committed_again(schedule: Schedule, deadline: Deadline) -> Schedule:
    """This schedule or a cheaper one on its topologies, by a quick search."""
    incumbent = Incumbent(schedule.model, schedule.states)
    incumbent.take(schedule)
    if undecided_periods(schedule.model):
        Search(incumbent, quick=True).run(deadline, deadline)
    return incumbent.schedule or schedule
