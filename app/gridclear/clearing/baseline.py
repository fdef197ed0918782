"""The commitment with nothing opened: found by SCUC, or taken from an earlier result."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from gridclear.clearing.earlier import commitments_in
from gridclear.clearing.reliability import at_commitment_cost
from gridclear.clock import Deadline
from gridclear.commitment.commit import commit
from gridclear.commitment.diagnosis import contradictory_resources
from gridclear.commitment.mip import keep_statuses
from gridclear.commitment.tally import Tally
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.state import State
from gridclear.errors import InputError, TimeLimitError
from gridclear.grid.period import periods_of
from gridclear.model.build import Model
from gridclear.model.highs import Infeasible
from gridclear.result import Result


@dataclass(frozen=True)
class Commitment:
    schedule: Schedule
    """At the costs by which it was chosen, which in a reliability run are not the offers."""
    bound: float

    @property
    def is_rough(self) -> bool:
        """Losses are followed only as far as it takes to compare commitments."""
        return any(state.period.is_lossy for state in self.schedule.states)

    def dispatched(self, model: Model, deadline: Deadline) -> Schedule:
        """SCED, at the full offers. Out of time, a rough dispatch is better than none."""
        found = self.schedule
        if found.model is not model:
            return schedule_for(model, found.x, found.states, deadline)
        with contextlib.suppress(TimeLimitError):
            return found.redispatched(found.states, deadline) if self.is_rough else found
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
    periods = periods_of(model.market, model.sites, hard)
    least_mw = model.problem.site_mw(model.problem.program.lower)
    states = [State.unconstrained(period, mw) for period, mw in zip(periods, least_mw, strict=True)]
    tally = Tally(model, states, soft, hard, report)
    try:
        if given is None:
            commit(tally)
        else:
            _reuse(tally, given)
    except Infeasible:
        if faults := contradictory_resources(model, hard):
            raise InputError(faults) from None
        raise
    if tally.best is None:
        raise TimeLimitError("the time limit was reached")
    return Commitment(tally.best, tally.bound)


def _reuse(tally: Tally, given: Result) -> None:
    keep_statuses(tally, commitments_in(given, tally.model.market, "baseline"))
    if given.summary.lower_bound is not None:
        tally.prove(given.summary.lower_bound)
