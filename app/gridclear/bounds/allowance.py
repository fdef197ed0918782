"""What a schedule could gain from losses that their tangent does not show.

A branch loses ρ·Δf² more than its tangent says, where Δf is the change in its flow. That costs
ρ·Δf² times the price at its ends, so a bound from the tangent is safe while that weight is not
negative. It is negative where the price or the resistance is, and there the most that it can come
to must be taken off the bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.state import State
from gridclear.grid.excess import BINDING_MW
from gridclear.model.problem import Problem

_MOST_SOLVED = 200
"""The branches a period whose reach is found from shift factors, at one solve each."""


@dataclass(frozen=True)
class Allowance:
    by_branch: Floats
    """$ over the horizon."""

    @property
    def dollars(self) -> float:
        return float(self.by_branch.sum())


def loss_allowance(ranges_mw: tuple[Floats, Floats], states: Sequence[State]) -> Allowance:
    """At the prices and flows of these states. The ranges are those of `site_ranges`."""
    total = np.zeros(len(states[0].flow.mw))
    weights = {
        t: _concave_weights(s) for t, s in enumerate(states) if s.period.is_lossy and s.duals
    }
    if any(weight.any() for weight in weights.values()):
        least_mw, most_mw = ranges_mw
        for t, weight in weights.items():
            if len(concave := np.flatnonzero(weight)):
                reach_mw = _reach_mw(states[t], concave, weight[concave], least_mw[t], most_mw[t])
                total[concave] += weight[concave] * reach_mw**2
    return Allowance(states[0].period.market.period_hours * total)


def site_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """(period, site): the least and the most that can be injected."""
    program, injects = problem.program, problem.mw != 0
    at_lower, at_upper = (np.where(injects, x, 0) for x in (program.lower, program.upper))
    feeds = problem.mw > 0
    return (
        problem.site_mw(np.where(feeds, at_lower, at_upper)),
        problem.site_mw(np.where(feeds, at_upper, at_lower)),
    )


def _concave_weights(state: State) -> Floats:
    """By branch: the gain for each MW² by which its flow changes, $/h; 0 where there is none.

    At a bus with no resource, the same change must leave by the other branches. If their losses
    cost more, as on the star of a three-winding transformer, nothing is gained.
    """
    network, lmp = state.period.network, state.lmp
    ends = np.array([network.start, network.end])
    weight = state.period.market.branches.loss_per_mw2 * lmp[ends].mean(axis=0)
    concave: Bools = network.in_service & (weight < 0)
    if not concave.any():
        return np.zeros(len(weight))

    def at_buses(values: Floats | Bools) -> Floats:
        return np.bincount(ends.ravel(), np.tile(values, 2), network.buses).astype(float)

    passes_on = at_buses(concave) == 1
    passes_on[state.period.sites] = False
    # A branch between two such buses can vouch for each with only half of its weight.
    share = weight / np.maximum(passes_on[ends].sum(axis=0), 1)
    with np.errstate(divide="ignore"):
        ease = at_buses(np.where(network.in_service & ~concave, 1 / np.abs(share), 0))
        cover = np.where(passes_on, 1 / ease, 0)
    return np.maximum(-weight - cover[ends].sum(axis=0), 0) * concave


def _reach_mw(
    state: State, branches: Ints, weight: Floats, least_mw: Floats, most_mw: Floats
) -> Floats:
    """How far each flow can change: within its rating, and by what the resources can do."""
    period, flow = state.period, state.flow
    low, high = (limit[branches] for limit in period.flow_range_mw)
    mw, more, less = flow.mw[branches], most_mw - flow.site_mw, flow.site_mw - least_mw
    # A rating that is already exceeded is evidently worth exceeding.
    to_rating = np.array([high - mw, mw - low])
    to_rating[to_rating < -BINDING_MW] = np.inf
    reach = np.minimum(to_rating, max(more.sum(), less.sum()))
    worst = np.argsort(-weight * reach.max(axis=0) ** 2, kind="stable")[:_MOST_SOLVED]
    factors = period.site_factors.at(branches[worst], period.spread_index)
    if period.network.islands == 1:
        # Injections change by nothing in sum, so the factors may be taken against any level.
        factors -= np.median(factors, axis=1, keepdims=True)
    rising, falling = factors.clip(0), (-factors).clip(0)
    by_resources = [rising @ more + falling @ less, rising @ less + falling @ more]
    reach[:, worst] = np.minimum(reach[:, worst], by_resources)
    furthest: Floats = reach.max(axis=0)
    return furthest
