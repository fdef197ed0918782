"""Runs HiGHS, and trusts nothing that it has not confirmed."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from highspy import HighsBasisStatus, HighsModelStatus, HighsStatus
from numpy.typing import ArrayLike
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.errors import SolveError, TimeLimitError
from gridclear.meter import meter, spend
from gridclear.parallel import interruptibly
from gridclear.solver import work
from gridclear.solver.program import Program

Options = Mapping[str, Any]

_STATUS = np.array(
    [HighsBasisStatus.kLower, HighsBasisStatus.kUpper, HighsBasisStatus.kBasic], dtype=object
)
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_NO_SOLUTION = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)
# Tried in turn when a solve fails: tolerances in presolve or a poor basis are the usual causes.
_SECOND_TRIES: tuple[Options, ...] = ({"presolve": "off"}, {"solver": "ipm"})
_DENSE_ROW, _MANY_FREE_COLUMNS, _WIDE = 30, 20, 1000
_DEFAULTS: Options = {
    "output_flag": False,
    "presolve": "choose",
    "solver": "choose",
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": -1,
}
_UNSCALED: dict[str, Any] = {"simplex_scale_strategy": 0}
_START_NODES = 500
_BRIEF_ENTRIES = 100_000
"""A linear programme no larger ends within a few seconds, so Ctrl-C can wait for it."""
_per_thread = threading.local()


def lean(nodes: int | None = None, *, sub_mips: bool = False) -> Options:
    """MIP options for a small tree: on one of those, HiGHS's heuristics take most of the time.

    `sub_mips` keeps those that search around the relaxation, for a start that is hard to better.
    """
    options: dict[str, Any] = {
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rins": sub_mips,
        "mip_heuristic_run_rens": sub_mips,
        "mip_heuristic_run_root_reduced_cost": sub_mips,
        "mip_allow_cut_separation_at_nodes": False,
        "mip_allow_restart": False,
        "mip_find_analytic_centre": False,
        "mip_pscost_minreliable": 0,
    }
    return options if nodes is None else options | {"mip_max_nodes": nodes}


class Infeasible(SolveError):
    """The programme has no solution."""


@dataclass(frozen=True)
class Basis:
    """Where simplex starts. HiGHS repairs a basis that is singular or of the wrong size."""

    basic_columns: Bools
    at_upper: Bools
    tight_rows: Bools


class CutShort(TimeLimitError):
    """A linear programme ran out of time or work. It can go on from `basis`, if there is one."""

    basis: Basis | None = None


@dataclass(frozen=True)
class LpSolution:
    x: Floats
    objective: float
    duals: Floats
    """The rise in the objective for a unit rise in each row's bound."""
    reduced_cost: Floats
    basic_columns: Bools
    tight_rows: Bools


@dataclass(frozen=True)
class MipSolution:
    x: Floats | None
    """None if no solution was found, or none better than the cutoff exists."""
    objective: float
    bound: float


def solve_lp(program: Program, deadline: Deadline, basis: Basis | None = None) -> LpSolution:
    """Solve with integrality relaxed."""
    if not hasattr(_per_thread, "highs"):
        _per_thread.highs = highspy.Highs()
    # A solve that is given up keeps its handle until it ends.
    highs = highspy.Highs() if program.matrix.nnz > _BRIEF_ENTRIES else _per_thread.highs
    first = _from_nothing(program) if basis is None else _from_a_good_basis(program)
    for attempt, options in enumerate((first, *_SECOND_TRIES)):
        deadline.check()
        _load(highs, program, np.zeros(len(program.cost)), options)
        if basis is not None and attempt == 0:
            _start_from(highs, program, basis)
        status = _simplex(highs, deadline, work.of_loading(program))
        if status == HighsModelStatus.kOptimal and highs.getSolution().dual_valid:
            return _lp_solution(highs, program)
    raise _failure(highs)


def _simplex(highs: highspy.Highs, deadline: Deadline, of_setting_up: float) -> HighsModelStatus:
    """Solve the linear programme that is loaded, and count the work."""
    entries = highs.getNumNz()
    a_step = work.of_a_simplex_step(highs.getNumRow(), entries)
    steps = min(deadline.work_left / a_step + 1, highspy.kHighsIInf)
    highs.setOptionValue("simplex_iteration_limit", int(steps))
    # A handle's clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.seconds_left)
    if entries > _BRIEF_ENTRIES:
        _run_apart(highs)
    else:
        highs.run()
    spend(of_setting_up + a_step * max(highs.getInfo().simplex_iteration_count, 0))
    status = highs.getModelStatus()
    if status in (HighsModelStatus.kTimeLimit, HighsModelStatus.kIterationLimit):
        deadline.passed  # noqa: B018 (it notes which meter ran out)
        error, last = CutShort("the time limit was reached"), highs.getBasis()
        if last.valid:
            columns, rows = np.array(last.col_status), np.array(last.row_status)
            error.basis = Basis(columns == _STATUS[2], columns == _STATUS[1], rows != _STATUS[2])
        raise error
    return status


def _run_apart(highs: highspy.Highs) -> None:
    interruptibly(highs.run, hurry=lambda: highs.setOptionValue("time_limit", 0.0))


def _from_nothing(program: Program) -> Options:
    """Presolve compares parallel columns in pairs, and all the blocks in a balance are so."""
    rows, columns = program.matrix.shape
    return {"presolve": "off"} if columns > _WIDE * rows else {}


def _from_a_good_basis(program: Program) -> Options:
    """Weighing rows exactly takes as long as the steps, where they are dense or tied by angles."""
    devex = {"simplex_dual_edge_weight_strategy": 1}
    if np.isneginf(program.lower).sum() > _MANY_FREE_COLUMNS:
        return devex
    is_dense = program.matrix.nnz > _DENSE_ROW * program.matrix.shape[0]
    return devex | _UNSCALED if is_dense else {}


class Resolver:
    """One linear programme, solved again and again from its last basis as bounds change."""

    def __init__(
        self,
        program: Program,
        deadline: Deadline,
        presolve: bool = False,
        basis: Basis | None = None,
    ) -> None:
        self._highs, self.deadline = highspy.Highs(), deadline
        self._of_resuming = work.of_resuming(program)
        spend(work.of_loading(program))
        options = {"presolve": "choose" if presolve else "off"}
        _load(self._highs, program, np.zeros(len(program.cost)), options)
        if basis is not None:
            _start_from(self._highs, program, basis)

    def bound_column(self, column: int, lower: float, upper: float) -> None:
        self._highs.changeColBounds(column, lower, upper)

    def bound_columns(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        least, most = (np.full(len(columns), bound, dtype=float) for bound in (lower, upper))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), least, most)

    def add_soft_rows(self, rows: sparse.csr_array, upper: Floats, penalty: Floats) -> None:
        """rows · x ≤ upper, each giving way at its penalty through a new column."""
        highs, count = self._highs, len(upper)
        first, none = highs.getNumRow(), np.full(count, np.inf)
        starts, indices = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        highs.addRows(count, -none, upper, rows.nnz, starts, indices, rows.data)
        each = np.arange(count, dtype=np.int32)
        slack = (count, each, first + each, -np.ones(count))
        highs.addCols(count, penalty, np.zeros(count), none, *slack)

    def objective(self, cutoff: float = math.inf, certain: bool = False) -> float:
        """Infinite if it is `cutoff` or more, or if the solver fails and need not be `certain`."""
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff)
        for _ in range(1 + certain):
            self.deadline.check()
            status = _simplex(highs, self.deadline, self._of_resuming)
            if status == HighsModelStatus.kOptimal:
                found: float = highs.getObjectiveValue()
                return found if found < cutoff else math.inf
            if status in (HighsModelStatus.kObjectiveBound, *_NO_SOLUTION):
                return math.inf
            highs.clearSolver()
        if certain:
            raise SolveError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        return math.inf

    @property
    def x(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)


def solve_mip(
    program: Program,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    start: Floats | None = None,
    cutoff: float = math.inf,
    options: Options | None = None,
    on_gap: Callable[[float, float], bool] | None = None,
) -> MipSolution:
    """Solve to a relative gap. `start` may hold NaN for columns that are to be filled in.

    `on_gap` is told of the best objective and bound as they move, and returns True to stop.
    """
    if not program.integer.any():
        relaxed = solve_lp(program, deadline)
        return MipSolution(relaxed.x, relaxed.objective, relaxed.objective)
    # A parallel tree would make the answer depend on the number of cores.
    settings = {"mip_rel_gap": gap, "parallel": "off", **(options or {})}
    start = None if start is None else completed_start(program, start, deadline)

    def is_enough(best: float, bound: float) -> bool:
        # HiGHS has no cutoff for MIPs, and as a row one can stall it on plans that tie.
        return bound >= cutoff or (on_gap is not None and on_gap(best, bound))

    for retry in ({}, {"presolve": "off"}):
        highs = highspy.Highs()
        _load(highs, program, program.integer, settings | retry)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _branch_and_cut(highs, program, deadline, is_enough)
        status, info = highs.getModelStatus(), highs.getInfo()
        if info.primal_solution_status == _FEASIBLE and info.objective_function_value < cutoff:
            x = np.array(highs.getSolution().col_value)
            x[program.integer] = x[program.integer].round()
            return MipSolution(x, info.objective_function_value, info.mip_dual_bound)
        if status in (*_NO_SOLUTION, HighsModelStatus.kOptimal) and math.isfinite(cutoff):
            return MipSolution(None, math.inf, cutoff - gap * abs(cutoff))
        if status in _STOPPED:
            return MipSolution(None, math.inf, min(info.mip_dual_bound, cutoff))
    raise _failure(highs)


def _branch_and_cut(
    highs: highspy.Highs,
    program: Program,
    deadline: Deadline,
    is_enough: Callable[[float, float], bool],
) -> None:
    """Solve the MIP that is loaded, and count the work. HiGHS gives its steps only at the end."""
    own, rounds, raised = meter(), 0, list[BaseException]()
    began, has_sub_mips = own.work, highs.getOptionValue("mip_heuristic_run_rins")[1]
    weight = work.WITH_SUB_MIPS if has_sub_mips else 1

    def look(event: Any) -> None:
        nonlocal rounds
        seen = event.data_out
        rounds += seen.mip_node_count == 0
        own.work = began + weight * work.of_a_tree(program, rounds, seen.mip_node_count)
        try:
            event.interrupt(
                is_enough(seen.mip_primal_bound, seen.mip_dual_bound) or deadline.passed
            )
        except BaseException as error:  # HiGHS would turn it into "Solve error"
            raised.append(error)
            event.interrupt(True)

    highs.cbMipInterrupt.subscribe(look)
    highs.setOptionValue("time_limit", deadline.seconds_left)
    _run_apart(highs)
    if raised:
        raise raised[0]
    steps = max(highs.getInfo().simplex_iteration_count, 0)
    own.work = max(own.work, began + weight * work.of_a_whole_tree(program, rounds, steps))


def completed_start(program: Program, start: Floats, deadline: Deadline) -> Floats | None:
    """The start with its continuous columns filled in, or None if they cannot be.

    HiGHS would do this itself, but on a clock of its own, which doubles the time limit.
    """
    given = ~np.isnan(start)
    if given.all():
        return start
    lower, upper = (np.where(given, start, bound) for bound in (program.lower, program.upper))
    rest = replace(program, lower=lower, upper=upper, integer=program.integer & ~given)
    try:
        return solve_mip(rest, deadline, options=lean(_START_NODES)).x
    except SolveError:
        return None


_STOPPED = (
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kInterrupt,
    HighsModelStatus.kSolutionLimit,
)


def _load(highs: highspy.Highs, program: Program, integer: np.ndarray, options: Options) -> None:
    for name, value in {**_DEFAULTS, **options}.items():
        if highs.setOptionValue(name, value) != HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}")
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        len(matrix.data),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
        integer.astype(np.int32),
    )
    if status == HighsStatus.kError:
        raise SolveError("HiGHS refused the model: some number in the case is far out of scale")


def _start_from(highs: highspy.Highs, program: Program, basis: Basis) -> None:
    start = highspy.HighsBasis()
    start.col_status = _STATUS[np.where(basis.basic_columns, 2, basis.at_upper)].tolist()
    at_upper = np.isfinite(program.row_upper)
    start.row_status = _STATUS[np.where(basis.tight_rows, at_upper, 2)].tolist()
    # Checking a basis takes a factorisation, and simplex mends a singular one by itself.
    start.alien = bool(basis.basic_columns.sum() != basis.tight_rows.sum())
    highs.setBasis(start)


def _lp_solution(highs: highspy.Highs, program: Program) -> LpSolution:
    solution = highs.getSolution()
    basic_columns = np.zeros(len(program.cost), dtype=bool)
    tight_rows = np.ones(len(program.row_upper), dtype=bool)
    status, basic = highs.getBasicVariables()  # type: ignore[attr-defined]
    if status == HighsStatus.kOk:
        basic_columns[basic[basic >= 0]] = True
        tight_rows[-1 - basic[basic < 0]] = False
    return LpSolution(
        np.array(solution.col_value),
        highs.getObjectiveValue(),
        np.array(solution.row_dual),
        np.array(solution.col_dual),
        basic_columns,
        tight_rows,
    )


def _failure(highs: highspy.Highs) -> SolveError:
    status = highs.getModelStatus()
    error = Infeasible if status in _NO_SOLUTION else SolveError
    return error(f"HiGHS ended with: {highs.modelStatusToString(status)}")
