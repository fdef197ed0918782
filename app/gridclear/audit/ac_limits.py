"""The limits that `ac: enforce` tightened, which the dispatch and its prices then answer to."""

from dataclasses import replace

import numpy as np

from gridclear.audit.reading import Tables
from gridclear.case.market import Market


def as_tightened(market: Market, tables: Tables) -> Market:
    rows, lines = tables["ac_limits"], market.branches
    if not len(rows):
        return market
    if market.options.ac != "enforce":
        raise rows.fault("limits are tightened, but `ac` is not `enforce`")
    layout, limits = rows.by_period("branch", tables.branches, complete=False), []
    for column, rating in (
        ("limit_mw", lines.limit_mw),
        ("emergency_limit_mw", lines.emergency_mw),
    ):
        given = np.where(layout.present, layout.numbers(column, nullable=True), np.nan)
        if ((given > rating) | (given < 0)).any():
            raise rows.fault(f"`{column}` is negative, or above the branch's rating")
        limits.append(np.fmin(given, rating))
    return replace(market, branches=replace(lines, limit_mw=limits[0], emergency_mw=limits[1]))
