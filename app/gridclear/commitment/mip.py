"""The day's MIP over a subproblem, and the dispatch of what it finds."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.cover import with_cover_rows
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.commitment.incumbent import Incumbent, with_limits_of
from gridclear.commitment.pooling import poolable, with_pooled_shedding
from gridclear.commitment.subproblems import Subproblem, around
from gridclear.commitment.work import Relaxation
from gridclear.dispatch.assembly import Assembly, assemble
from gridclear.solver.branching import dive
from gridclear.solver.highs import MipSolution, Options, completed_start, solve_mip


def solve_within(
    incumbent: Incumbent,
    part: Subproblem,
    deadline: Deadline,
    gap: float,
    options: Options | None = None,
) -> None:
    """Solve, dispatch, and return to the MIP while the dispatch shows it something new."""
    rounds = 0
    while True:
        limits, found = incumbent.limits, solve_once(incumbent, part, deadline, gap, options)
        incumbent.prove(min(found.bound, part.valid_up_to))
        if found.x is None or (incumbent.is_proved and not deadline.passed):
            return
        is_better = incumbent.consider(found.x)
        if incumbent.is_proved or deadline.passed or is_within(incumbent.cost, found.bound, gap):
            return
        if incumbent.limits == limits:
            # Only a new best moves the tangent of the losses.
            rounds += 1
            if not incumbent.is_lossy or options is not None or rounds >= tuning.LOSSY_ROUNDS:
                return
            # Otherwise the MIP stopped at a schedule that it costs too low, so it must go further.
            gap *= 1 if is_better else 0.5


def solve_once(
    incumbent: Incumbent,
    part: Subproblem,
    deadline: Deadline,
    gap: float,
    options: Options | None,
    start: Floats | None = None,
) -> MipSolution:
    """With every column of the model in its `x`. It changes nothing, so several can run at once."""
    if (pooled := poolable(incumbent.model, part.problem, incumbent.states)).any():
        part = replace(part.holding(pooled, np.zeros(len(part.x))), valid_up_to=part.valid_up_to)
    assembly = with_network(incumbent, part)
    assembly = with_pooled_shedding(assembly) if pooled.any() else assembly
    program = with_cover_rows(incumbent.model, assembly)
    if start is None and incumbent.schedule is not None:
        start = incumbent.x
    is_proof = part.valid_up_to > -np.inf
    asked_gap = gap if is_proof else incumbent.wanted_gap

    unseen = 0.0
    if start is not None:
        start = completed_start(program, program.start_from(start[part.problem.column]), deadline)
    if start is not None and incumbent.schedule is not None:
        # What the programme misses of the losses at its start, it is likely to miss elsewhere too.
        unseen = max(incumbent.cost - program.objective(start), 0.0)

    def is_enough(objective: float, bound: float) -> bool:
        cost, bound = objective + unseen, max(min(bound, part.valid_up_to), incumbent.bound)
        if is_proof:
            incumbent.report(relative_gap(min(cost, incumbent.cost), bound))
        is_good = cost < incumbent.cost and is_within(cost, bound, 0.9 * asked_gap)
        return is_good or is_within(incumbent.cost, bound, incumbent.wanted_gap)

    found = solve_mip(program, deadline, gap=gap, start=start, options=options, on_gap=is_enough)
    x = None if found.x is None else part.whole(found.x)
    return MipSolution(x, found.objective + unseen, found.bound)


def keep_statuses(incumbent: Incumbent, on: Bools, deadline: Deadline) -> None:
    """Dispatch this commitment. Stores and DC links still have their directions to choose."""
    part = around(incumbent.model, on, np.zeros_like(on))
    if part.problem.program.integer.any():
        solve_within(incumbent, part, deadline, tuning.NEIGHBOURHOOD_GAP * incumbent.wanted_gap)
    else:
        incumbent.consider(part.x)


def dive_within(
    incumbent: Incumbent, part: Subproblem, deadline: Deadline, relaxed: Relaxation | None = None
) -> None:
    """A commitment from the relaxation. Again, if its dispatch meets limits not yet seen."""
    statuses = np.flatnonzero(np.isin(part.problem.column, incumbent.model.on))
    for _ in range(tuning.DIVES):
        limits, basis = incumbent.limits, None
        if relaxed is None or not limits:
            assembly = with_network(incumbent, part)
        else:
            # From cold, the first solve takes several times as long as all the rest.
            states = with_limits_of(relaxed.states, incumbent.states)
            assembly = assemble(part.problem.by_site(), states, relaxed.curvatures)
            basis = assembly.basis(relaxed.x[part.problem.column])
        program, columns = assembly.program, range(len(assembly.program.cost))
        overloads = [k for network in assembly.networks for k in columns[network.overload_columns]]
        found = dive(program, statuses, deadline, basis, overloads)
        if found is None or program.objective(found) >= incumbent.cost:
            return
        keep_statuses(incumbent, part.whole(found)[incumbent.model.on] > 0.5, deadline)
        gap = relative_gap(incumbent.cost, incumbent.bound) or 0
        worth = max(incumbent.wanted_gap / 2, tuning.WORTH_A_DIVE * gap)
        as_expected = is_within(incumbent.cost, program.objective(found), worth)
        if incumbent.is_proved or incumbent.limits == limits or as_expected:
            return


def with_network(incumbent: Incumbent, part: Subproblem) -> Assembly:
    problem = part.problem.by_site() if incumbent.limits else part.problem
    return assemble(problem, incumbent.states, incumbent.curvatures)
