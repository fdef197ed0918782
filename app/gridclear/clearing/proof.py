"""Lets a bound stand only as far as it holds, and says why where it gives way."""

import math
from functools import partial

import numpy as np

from gridclear.bounds.allowance import Allowance
from gridclear.bounds.envelope import enveloped
from gridclear.clock import Deadline
from gridclear.commitment.gap import is_within
from gridclear.commitment.incumbent import Incumbent
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import some_of
from gridclear.model.build import Model
from gridclear.switching.plan import Switched

_SMALL_LOSSES, _SMALL_CHOICES = 100, 300
"""Up to this many lossy branch-periods and open integers, the envelope's MIP is quick."""
_LARGEST_M = 1e7
"""Past this, the solver's tolerance on a binary is worth ten MW, and its bounds mean nothing."""


class Proof:
    """Judges the search's bound. On a small lossy case it proves one of its own instead."""

    def __init__(self, incumbent: Incumbent, deadline: Deadline) -> None:
        self._incumbent = incumbent
        self._own_bound: float | None = None
        self._huge = _with_huge_limits(incumbent.model)
        lines, choices = incumbent.model.market.branches, _choices(incumbent.model).sum()
        losses = np.count_nonzero(lines.in_service * lines.loss_per_mw2)
        is_small = 0 < losses <= _SMALL_LOSSES and choices <= _SMALL_CHOICES
        is_small &= not any(state.topology.key or state.period.armed for state in incumbent.states)
        # Other commitments have other prices, which only the envelope takes in.
        if (
            is_small
            and not len(self._huge)
            and (choices or incumbent.bound > incumbent.bounds.proved)
        ):
            assert incumbent.schedule is not None
            is_close = partial(is_within, wanted_gap=incumbent.model.market.options.mip_gap)
            best, self._own_bound = enveloped(incumbent.schedule, is_close, deadline)
            incumbent.take(best)

    @property
    def bound(self) -> float:
        incumbent = self._incumbent
        if len(self._huge):
            return -math.inf
        if self._own_bound is not None:
            return self._own_bound
        return min(incumbent.bounds.proved, incumbent.cost)

    @property
    def warnings(self) -> list[str]:
        """Only where this costs the result its `optimal`, or makes up much of its gap."""
        incumbent, bound = self._incumbent, self.bound
        if len(self._huge):
            names = some_of(self._huge)
            return [f"No lower bound is given: the limits of {names} are too large to prove one"]
        if is_within(incumbent.cost, bound, incumbent.model.market.options.mip_gap):
            return []
        given_up = min(incumbent.bound, incumbent.cost) - bound
        is_notable = incumbent.is_proved or given_up >= 0.1 * (incumbent.cost - bound)
        if given_up > 0 and is_notable:
            return [_why(incumbent.model, incumbent.bounds.allowance, bound)]
        return []


def true_joint_bound(switched: Switched) -> tuple[float | None, list[str]]:
    """With its warnings. Where losses may pay, no allowance covers every topology."""
    if switched.joint_bound is None or len(_with_huge_limits(switched.schedule.model)):
        return None, []
    if _losses_may_pay(switched.baseline, switched.schedule):
        why = "at a negative price or resistance, more losses can cost less"
        return None, [f"No joint bound is given: {why}"]
    return switched.joint_bound, []


def _losses_may_pay(*schedules: Schedule) -> bool:
    for state in (state for schedule in schedules for state in schedule.states):
        network, per_mw2 = state.period.network, state.period.market.branches.loss_per_mw2
        weight = per_mw2 * (state.lmp[network.start] + state.lmp[network.end])
        if (weight[network.in_service] < -1e-12).any():
            return True
    return False


def _choices(model: Model) -> np.ndarray:
    program = model.problem.program
    return program.integer & (program.lower < program.upper)


def _with_huge_limits(model: Model) -> np.ndarray:
    market, problem, matrix = model.market, model.problem, model.problem.program.matrix
    columns = matrix.indices[np.abs(matrix.data) > _LARGEST_M]
    return market.resource_ids[np.unique(problem.owner[columns[_choices(model)[columns]]])]


def _why(model: Model, allowance: Allowance | None, bound: float) -> str:
    what = "The lower bound allows for" if math.isfinite(bound) else "No lower bound is given, for"
    if allowance is None or not allowance.dollars:
        return f"{what} losses that could take up a surplus under some other commitment"
    lines = model.market.branches
    worst = np.argsort(-allowance.by_branch)[: np.count_nonzero(allowance.by_branch)]
    kinds = np.unique(np.where(lines.loss_per_mw2[worst] < 0, "resistance", "prices"))
    where = some_of(lines.ids[worst], 5)
    return f"{what} losses that pay, through negative {' and '.join(kinds)}, on {where}"
