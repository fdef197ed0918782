"""Which candidate branches are open in each period (equation 10), and what an operator allows."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from linopy import LinearExpression
from numpy.typing import ArrayLike

from gridclear.case.market import Bools, Floats, Ints
from gridclear.model.sheet import Axes, Sheet, before, columns_of, open_sheet
from gridclear.model.status import ragged_cells
from gridclear.solver.program import Program


@dataclass(frozen=True)
class BreakerRules:
    max_open: int | None
    cost_per_operation: float = 0.0
    max_operations: int | None = None
    min_open_periods: int = 1
    open_before: tuple[int, ...] = ()
    """The breakers that are open as period 1 begins. They owe no minimum time."""
    forced_closings: int = 0
    """Operations that every plan makes in period 1, on other breakers."""

    @property
    def tie_periods(self) -> bool:
        limited = self.max_operations is not None or self.min_open_periods > 1
        return limited or self.cost_per_operation > 0

    def among(self, branches: ArrayLike) -> "BreakerRules":
        """For a programme that has only these breakers, numbered by their place here."""
        places = tuple(np.flatnonzero(np.isin(branches, self.open_before)).tolist())
        forced = self.forced_closings + len(self.open_before) - len(places)
        return replace(self, open_before=places, forced_closings=forced)


@lru_cache(64)
def breaker_program(periods: int, candidates: int, rules: BreakerRules) -> tuple[Program, Ints]:
    """The programme, and its (period, candidate) columns that are 1 where a branch is open."""
    with open_sheet(periods) as sheet:
        per_branch = sheet.axes("branch", candidates)
        is_open = sheet.variable("open", per_branch, upper=1, integer=True)
        opened = per_branch.of(is_open)
        if rules.max_open is not None:
            sheet.require("most open", opened.sum("branch") <= rules.max_open)
        _add_operations(sheet, per_branch, opened, rules)
        return sheet.compile()[0], columns_of(is_open)


def choice_program(cost: Floats, opens: Bools, rules: BreakerRules) -> tuple[Program, Ints]:
    """Choose one topology a period. `cost` is (period, topology), infinite where one will not do.

    `opens` is (topology, branch). Returns the (period, topology) columns too.
    """
    with open_sheet(len(cost)) as sheet:
        per_topology = sheet.axes("topology", cost.shape[1])
        usable = np.isfinite(cost)
        chosen = sheet.variable(
            "chosen", per_topology, upper=usable, cost=np.where(usable, cost, 0), integer=True
        )
        sheet.require("one a period", per_topology.of(chosen).sum("topology") == 1)
        per_branch = sheet.axes("branch", opens.shape[1])
        topology, branch = np.nonzero(opens)
        opened = per_branch.by_owner(columns_of(chosen)[:, topology], branch)
        _add_operations(sheet, per_branch, opened, rules)
        return sheet.compile()[0], columns_of(chosen)


def _add_operations(
    sheet: Sheet, per_branch: Axes, opened: LinearExpression, rules: BreakerRules
) -> None:
    if not rules.tie_periods:
        return
    opening = sheet.variable("opening", per_branch, upper=1, cost=rules.cost_per_operation)
    closing = sheet.variable("closing", per_branch, upper=1, cost=rules.cost_per_operation)
    openings, closings = per_branch.of(opening), per_branch.of(closing)
    initially = np.zeros(per_branch.shape)
    initially[0, list(rules.open_before)] = 1
    change = opened - before(opened) - openings + closings
    sheet.require("operations", change == per_branch(initially))
    once, is_first = sheet.axes("once", 1), np.arange(len(initially))[:, None] == 0
    if rules.forced_closings:
        forced = rules.forced_closings * is_first
        sheet.variable("forced", once, lower=forced, upper=forced, cost=rules.cost_per_operation)
    if rules.max_operations is not None:
        made, most = (openings + closings).sum(), rules.max_operations - rules.forced_closings
        if (beyond := len(rules.open_before) - most) > 0:
            # A return to the normal state may take more, if nothing is then open in any period.
            normal = sheet.variable("normal", once, upper=is_first, integer=True)
            each = np.full(per_branch.shape, columns_of(normal)[0, 0])
            is_normal = per_branch.by_owner(each, np.arange(per_branch.shape[1]))
            sheet.require("normal state", opened + is_normal <= 1)
            made = made - once.of(normal, beyond).sum()
        sheet.require("most operations", made <= most)
    if rules.min_open_periods > 1:
        so_far = np.arange(1, per_branch.shape[0] + 1)[:, None]
        window = np.broadcast_to(np.minimum(so_far, rules.min_open_periods), per_branch.shape)
        period, branch, lag = ragged_cells(window)
        recent = per_branch.total(columns_of(opening)[period - lag, branch], period, branch)
        sheet.require("minimum open time", recent - opened <= 0)
