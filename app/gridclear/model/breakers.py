"""Which candidate branches are open in each period (equation 10), and what an operator allows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from linopy import LinearExpression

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

    @property
    def tie_periods(self) -> bool:
        limited = self.max_operations is not None or self.min_open_periods > 1
        return limited or self.cost_per_operation > 0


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
    sheet.require("operations", opened - before(opened) - openings + closings == 0)
    if rules.max_operations is not None:
        sheet.require("most operations", (openings + closings).sum() <= rules.max_operations)
    if rules.min_open_periods > 1:
        so_far = np.arange(1, per_branch.shape[0] + 1)[:, None]
        window = np.broadcast_to(np.minimum(so_far, rules.min_open_periods), per_branch.shape)
        period, branch, lag = ragged_cells(window)
        recent = per_branch.total(columns_of(opening)[period - lag, branch], period, branch)
        sheet.require("minimum open time", recent - opened <= 0)
