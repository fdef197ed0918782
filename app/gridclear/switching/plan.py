"""A plan is the branches open in each period. This is its bookkeeping."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridclear.case.columns import whole_periods
from gridclear.case.market import Floats, Ints, Market
from gridclear.dispatch.schedule import Schedule
from gridclear.model.breakers import BreakerRules
from gridclear.switching.rankings import Criteria

Opened = tuple[int, ...]
"""Positions of branches, in rising order."""


@dataclass(frozen=True)
class Spell:
    """A branch is open in these periods, and closed in the horizon's periods beside them."""

    branch: int
    periods: range


@dataclass(frozen=True)
class Scores:
    """The search's own ranking of one period's baseline, best first. Savings are in $/h."""

    branches: Ints
    estimated: Floats
    verified: Floats
    """NaN where the opening was not tried."""


@dataclass(frozen=True)
class Worth:
    """What closing the branch for one spell would do. None if there was no time to find out."""

    saving: float | None
    relieves: Sequence[str] = ()
    is_idle: bool = False
    """It saves nothing, and the plan is safe without it."""
    recheck: str | None = None
    """The verdict on a spell that is kept from an earlier clearing."""


@dataclass(frozen=True)
class Switched:
    """What switching made of a baseline."""

    schedule: Schedule
    baseline: Schedule
    """Switching may come upon a better one."""
    criteria: Sequence[Criteria]
    worth: Mapping[Spell, Worth] = field(default_factory=dict)
    searched: frozenset[int] = frozenset()
    scores: Mapping[int, Scores] = field(default_factory=dict)
    """By period."""
    joint_bound: float | None = None
    warnings: Sequence[str] = ()
    barred: dict[int, set[int]] = field(default_factory=dict)
    """By period: the openings that failed in AC."""


def spells(plan: Sequence[Opened]) -> Iterator[Spell]:
    for t, opened in enumerate(plan):
        for branch in opened:
            if t == 0 or branch not in plan[t - 1]:
                end = next((u for u in range(t, len(plan)) if branch not in plan[u]), len(plan))
                yield Spell(branch, range(t, end))


def operations(market: Market, plan: Sequence[Opened]) -> Ints:
    """By period, from the grid as it stands before the first."""
    pairs = zip([market.open_before, *plan], plan, strict=False)
    made = np.array([len(set(a) ^ set(b)) for a, b in pairs])
    made[0] += market.first_operations
    return made


def is_within_operations(market: Market, plan: Sequence[Opened]) -> bool:
    """Returning to the normal state at once is allowed, however many operations it takes."""
    most = market.options.switching.max_operations
    return most is None or not any(plan) or bool(operations(market, plan).sum() <= most)


def switching_cost(market: Market, plan: Sequence[Opened]) -> Floats:
    """By period."""
    return market.options.switching.cost_per_operation * operations(market, plan).astype(float)


def total_cost(schedule: Schedule) -> float:
    return schedule.cost + float(switching_cost(schedule.model.market, schedule.plan).sum())


def rules_of(market: Market) -> BreakerRules:
    options = market.options.switching
    shortest = whole_periods(np.array((options.min_open_hours or 0.0) / market.period_hours))
    return BreakerRules(
        market.max_open,
        options.cost_per_operation,
        options.max_operations,
        max(int(shortest), 1),
        market.open_before,
        market.first_operations,
    )
