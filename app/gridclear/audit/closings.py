"""Restates a result with closings as one of a network that has those branches in service."""

from dataclasses import replace

import numpy as np

from gridclear.audit.forest import Forest
from gridclear.audit.reading import Tables
from gridclear.case.market import Market


def with_closings(market: Market, tables: Tables) -> Market:
    rows, lines, rules = tables["closings"], market.branches, market.options.switching
    present = rows.by_period("branch", tables.branches, complete=False).present
    closed = present.any(axis=0)
    if (present != closed).any():
        raise rows.fault("a closing must hold in every period")
    if market.kept_open is not None:
        if tuple(np.flatnonzero(closed)) != market.closings:
            raise rows.fault("it must have the closings of `based_on`")
        return market
    if not closed.any():
        return market
    if rules.method != "search" or "closings" not in rules.actions:
        raise rows.fault("branches are closed, but the options do not allow it")
    if len(wrong := lines.ids[closed & ~(lines.closable.all(axis=0) & lines.may_correct)]):
        raise rows.fault(f"branch {wrong[0]} is not normally open, or may not be closed")
    for in_service in np.unique(lines.in_service, axis=0):
        island = Forest(lines, in_service, len(market.buses.ids)).island
        if (island[lines.from_bus] != island[lines.to_bus])[closed].any():
            raise rows.fault("a closing joins two islands")
    lines = replace(
        lines, in_service=lines.in_service | closed, switchable=lines.switchable & ~closed
    )
    return replace(market, branches=lines, closings=tuple(np.flatnonzero(closed).tolist()))
