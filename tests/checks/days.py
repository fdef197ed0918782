"""The closed grid's schedule, for what works on schedules rather than on results."""

from gridclear.case.checks import check_case
from gridclear.clearing.baseline import commit_units
from gridclear.clock import Deadline
from gridclear.grid.wiring import wired
from gridclear.model.build import build_model


def baseline_of(case, splits=()):
    model = build_model(wired(check_case(case), splits))
    deadline = Deadline.after(case.options.time_limit_s)
    committed = commit_units(model, None, deadline.share(0.5), deadline, lambda _: None)
    return committed.dispatched(model, deadline)
