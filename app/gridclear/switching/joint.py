"""The switching MIP over every period at once: `joint` mode, and a polish for small days."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Ints
from gridclear.clock import Deadline
from gridclear.commitment.gap import is_within
from gridclear.commitment.subproblems import Subproblem, everything
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.errors import TimeLimitError
from gridclear.solver.highs import solve_lp
from gridclear.switching import shares
from gridclear.switching.applying import on_plan
from gridclear.switching.formulation import Choice
from gridclear.switching.mip import PlanFinder
from gridclear.switching.plan import rules_of, total_cost
from gridclear.switching.trials import is_safe

_FRUITLESS_ROUNDS = 4
# A polish proves nothing, so it gets a fixed amount of work: ties among plans can take hours.
_POLISH_ROUNDS, _POLISH_NODES = 25, 300


@dataclass(frozen=True)
class Proved:
    schedule: Schedule
    bound: float


def jointly(best: Schedule, candidates: Sequence[Ints], deadline: Deadline) -> Proved:
    """Equations 1–14 as one MIP over commitment and branch status, started from `best`."""
    part, market = everything(best.model), best.model.market
    closed = on_plan(best.states, [()] * market.periods)
    # A plan that overloads more than this pays more in penalties than it could ever save.
    unlimited = [state.watching(state.rows.limits[:0]) for state in closed]
    least = solve_lp(assemble(part.problem, unlimited).program, deadline).objective
    penalties = np.append(market.branches.penalty, market.interfaces.penalty)
    penalties = np.append(
        penalties, [it.price for it in market.options.penalties.transmission_steps]
    )
    price = market.period_hours * penalties.min(initial=market.options.penalties.transmission)
    most_mw = max(total_cost(best) - least, 0) / price + max(s.overload_mw for s in best.states)
    choices = [Choice(state, mine, most_mw) for state, mine in zip(closed, candidates, strict=True)]
    return _solve(best, part, choices, None, market.options.mip_gap, deadline)


def polished(
    best: Schedule, baseline: Schedule, candidates: Sequence[Ints], deadline: Deadline
) -> Schedule:
    """The best plan for this commitment, with ramps, storage and operations all in view."""
    closed = on_plan(best.states, [()] * len(candidates))
    choices = [
        Choice(state, mine, base.overload_mw, base.unserved_mw)
        for state, mine, base in zip(closed, candidates, baseline.states, strict=True)
    ]
    part = Subproblem(best.dispatch.problem, best.x)
    return _solve(best, part, choices, baseline, 0.0, deadline).schedule


def _solve(
    best: Schedule,
    part: Subproblem,
    choices: Sequence[Choice],
    baseline: Schedule | None,
    gap: float,
    deadline: Deadline,
) -> Proved:
    """With a `baseline`, the commitment is fixed and no period may be less safe than it."""
    finder = PlanFinder(part.problem.by_site(), choices, rules_of(best.model.market))
    size, fruitless = len(part.problem.column), 0
    is_lossy = any(state.period.is_lossy for state in best.states)
    try:
        for _ in itertools.count() if baseline is None else range(_POLISH_ROUNDS):
            if is_within(cost := total_cost(best), finder.bound, gap):
                break
            cutoff = cost - max(1e-8 * abs(cost), 1e-4)
            start = (best.plan, best.x[part.problem.column])
            until = deadline.share(shares.JOINT_SOLVE)
            if baseline is None:
                proposal = finder.propose(np.inf, until, gap, start=start)
            else:
                proposal = finder.propose(cutoff, until, nodes=_POLISH_NODES)
            if proposal is None:
                break
            plan, x = proposal[0], part.x.copy()
            x[part.problem.column] = proposal[1][:size]
            try:
                states = on_plan(best.states, plan)
            except np.linalg.LinAlgError:
                finder.rule_out(plan)
                continue
            schedule = schedule_for(best.model, x, states, deadline)
            safe = not any(state.breaks_angle_cap for state in schedule.states)
            if baseline is not None:
                safe = all(map(is_safe, schedule.states, baseline.states))
            if safe and total_cost(schedule) < cutoff:
                best = schedule
            if not finder.learn(schedule.states):
                fruitless += is_lossy
                if baseline is None or fruitless >= _FRUITLESS_ROUNDS:
                    break
                finder.rule_out(plan)
    except TimeLimitError:
        pass
    return Proved(best, finder.bound)
