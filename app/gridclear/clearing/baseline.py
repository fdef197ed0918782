"""The commitment with nothing opened: found by SCUC, or taken from an earlier result."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from gridclear.clearing.earlier import commitments_in
from gridclear.clearing.proof import Proof
from gridclear.clearing.reliability import at_commitment_cost
from gridclear.clock import Deadline
from gridclear.commitment.diagnosis import contradictory_resources
from gridclear.commitment.gap import is_within
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import choose_directions
from gridclear.commitment.search import Search
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.state import State
from gridclear.errors import GridclearError, InputError, SolveError, TimeLimitError
from gridclear.grid.period import periods_of
from gridclear.model.build import Model
from gridclear.result import Result
from gridclear.solver.highs import Infeasible


@dataclass(frozen=True)
class Commitment:
    search: Search
    proof: Proof | None
    """None where the bound is that of an earlier result."""
    first: Schedule
    """As the search first left it, with losses followed only far enough to compare commitments."""

    @property
    def schedule(self) -> Schedule:
        """At the costs by which it was chosen, which in a reliability run are not the offers."""
        assert self.search.incumbent.schedule is not None
        return self.search.incumbent.schedule

    @property
    def bound(self) -> float:
        return self.search.incumbent.bounds.proved if self.proof is None else self.proof.bound

    @property
    def warnings(self) -> list[str]:
        failures = [] if self.search.incumbent.is_proved else self.search.failures
        warnings = [f"A step of the commitment failed: {why}" for why in failures]
        is_proved = is_within(self.schedule.cost, self.bound, self.search.incumbent.mip_gap)
        if self.search.has_stalled and math.isfinite(self.bound) and not is_proved:
            warnings.append(
                "The commitment's search ended early, as it had stopped closing its gap"
            )
        return warnings if self.proof is None else warnings + self.proof.warnings

    def bettered(self, closed: Schedule, deadline: Deadline) -> Schedule:
        """Take the search up again from this schedule. Returns it, unless there is a better."""
        self.search.incumbent.take(closed)
        before = self.schedule
        self.search.run(deadline, deadline)
        return closed if self.schedule is before else self.schedule

    def is_rough(self, schedule: Schedule) -> bool:
        return schedule is self.first and any(state.period.is_lossy for state in schedule.states)

    def dispatched(self, model: Model, deadline: Deadline) -> Schedule:
        """SCED, at the full offers. Where that cannot end, a rough dispatch is better than none."""
        found = self.first
        if found.model is not model:
            return schedule_for(model, found.x, found.states, deadline)
        with contextlib.suppress(SolveError):
            return found.redispatched(found.states, deadline) if self.is_rough(found) else found
        return found


def commit_units(
    model: Model,
    given: Result | None,
    soft: Deadline,
    hard: Deadline,
    report: Callable[[float | None], None],
) -> Commitment:
    if model.market.options.purpose == "reliability":
        model = at_commitment_cost(model)
    return commit_on(model, first_states(model, hard), given, soft, hard, report)


def first_states(model: Model, deadline: Deadline) -> list[State]:
    periods = periods_of(model.market, model.sites, deadline)
    least_mw = model.problem.site_mw(model.problem.program.lower)
    return [State.unconstrained(period, mw) for period, mw in zip(periods, least_mw, strict=True)]


def commit_on(
    model: Model,
    states: list[State],
    given: Result | None,
    soft: Deadline,
    hard: Deadline,
    report: Callable[[float | None], None],
) -> Commitment:
    """On the topologies of these states."""
    search = Search(Incumbent(model, states, report))
    if given is None:
        search.run(soft, hard)
    else:
        _reuse(search.incumbent, given, hard)
    if search.incumbent.schedule is None:
        raise _why_none(search, hard)
    proof = Proof(search.incumbent, hard) if given is None else None
    return Commitment(search, proof, search.incumbent.schedule)


def _reuse(incumbent: Incumbent, given: Result, deadline: Deadline) -> None:
    incumbent.dispatch_by = deadline
    on = commitments_in(given, incumbent.model.market, "baseline")
    choose_directions(incumbent, on, deadline.share(0.5))
    if given.summary.lower_bound is not None:
        found = float(incumbent.model.market.units.found_start_cost.sum())
        incumbent.prove(given.summary.lower_bound - found, None)


def _why_none(search: Search, deadline: Deadline) -> GridclearError:
    is_infeasible = any(isinstance(failure, Infeasible) for failure in search.failures)
    if is_infeasible and (faults := contradictory_resources(search.incumbent.model, deadline)):
        return InputError(faults)
    return search.failures[0] if search.failures else TimeLimitError("the time limit was reached")
