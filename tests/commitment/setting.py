"""Ways to take the commitment's steps one at a time."""

from gridclear.case import Case, parse_case
from gridclear.case.checks import check_case
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.work import Work
from gridclear.dispatch.state import State
from gridclear.grid.period import periods_of
from gridclear.model.build import build_model


def after(case, *steps):
    """The work on a Case or its dict once these steps are taken, with no limit on time."""
    model = build_model(check_case(case if isinstance(case, Case) else parse_case(case)))
    periods = periods_of(model.market, model.sites, Deadline())
    least_mw = model.problem.site_mw(model.problem.program.lower)
    states = [State.unconstrained(period, mw) for period, mw in zip(periods, least_mw, strict=True)]
    work = Work(Incumbent(model, states))
    for step in steps:
        step(work, Deadline())
    return work
