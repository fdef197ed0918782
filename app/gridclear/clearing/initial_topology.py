"""How the grid stands before period 1: which branches are open, and which buses are split.

A topology is held as rows of `bus`, `kind` and `element`. A row without a bus is an open branch
or a closing, and a row with one is an element on that bus's second busbar.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from gridclear.case.market import Market, Split, Standing
from gridclear.errors import some_of
from gridclear.reporting.busbars import splits_in
from gridclear.reporting.frames import text
from gridclear.result import TABLES, Result
from gridclear.switching.arrangements import offsetting_loads

_TABLE = TABLES["initial_topology"]


@dataclass(frozen=True)
class Moment:
    """A period of an earlier result, counted from 1. Period 0 is the moment before its first."""

    result: Result
    period: int
    is_only_planned: bool = False
    """It is of `based_on`, which need not be what happened."""

    @property
    def topology(self) -> pl.DataFrame:
        if not self.period:
            return self.result.table("initial_topology")
        names = ("switching", "closings", "splits")
        opened, closed, split = (self.result.table(n).filter(period=self.period) for n in names)
        closed = closed.select(element="branch").with_columns(kind=pl.lit("closing"))
        opened = opened.select(element="branch").with_columns(kind=pl.lit("branch"))
        return pl.concat(map(_TABLE.frame, (opened, closed, split)))


def standing(market: Market, before: Moment, warnings: list[str]) -> Standing:
    """The run before says all. A mere plan adds to the branches that are `initially_open`."""
    rows = before.topology
    lines, opened = market.branches, rows.filter(pl.col("bus").is_null(), kind="branch")["element"]
    is_open = text(lines.ids).is_in(opened.implode()).to_numpy()
    closed = rows.filter(kind="closing")["element"]
    is_closed = text(lines.ids).is_in(closed.implode()).to_numpy() & lines.closable[0]
    is_said_open = np.isin(np.arange(len(is_open)), market.standing.open_branches)
    if before.is_only_planned:
        is_open = is_open | is_said_open
    elif len(unused := lines.ids[is_said_open & ~is_open]):
        warnings.append(
            f"`initially_open` is not used, since `initial_from` has them closed: {some_of(unused)}"
        )
    splits = splits_in(market, rows.drop_nulls("bus"))
    gone = sorted({*opened, *closed} - set(lines.ids))
    lacking = set(rows["bus"].drop_nulls()) - {market.buses.ids[split.bus] for split in splits}
    if gone := gone + [f"bus {name}" for name in sorted(lacking)]:
        warnings.append(
            "Open or split before this run, but not in this case, so no order restores them:"
            f" {some_of(gone)}"
        )
    open_branches, closings = (
        tuple(np.flatnonzero(mask).tolist()) for mask in (is_open & ~lines.closable[0], is_closed)
    )
    return Standing(open_branches, splits, closings)


def can_be_made(market: Market, split: Split) -> bool:
    stations = market.stations
    return bool(split.branches) and (stations is None or stations.arranged(split, ()) == split)


def topology_warnings(market: Market) -> list[str]:
    opened = np.array(market.standing.open_branches, dtype=np.intp)
    if not len(out := market.branches.ids[opened[~market.branches.in_service[0, opened]]]):
        return []
    return [
        "Open before this run, and out of service as it begins. Their orders to `close` hand them"
        f" over to the outage, from which they return closed: {some_of(out)}"
    ]


def splits_that_may_stay(market: Market) -> tuple[Split, ...]:
    """Those that this case's own search could have made. The rest are joined in period 1."""
    rules = market.options.switching
    if rules.method != "search" or "splits" not in rules.actions:
        return ()
    offsetting = offsetting_loads(market)
    return tuple(
        split
        for split in market.standing.splits
        if can_be_made(market, split)
        and market.buses.splittable[split.bus]
        and not offsetting[list(split.loads)].any()
    )
