"""Carries an earlier clearing's commitments into this one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from gridclear.case.market import Bools, Market
from gridclear.case.unit_rules import left_off
from gridclear.errors import InputError, some_of
from gridclear.result import Result

Earlier = Callable[[str], Result]


def commitments_in(result: Result, market: Market, place: str) -> Bools:
    """(period, unit): who was on in that result. It must cover the same periods."""
    rows = result.tables["dispatch"].filter(pl.col("kind") == "generator")
    if (periods := rows["period"].n_unique()) != market.periods:
        raise InputError.at(place, f"that clearing has {periods} periods, not {market.periods}")
    running = rows.filter("on")
    index = {name: i for i, name in enumerate(market.units.ids)}
    if gone := [
        name for name in running["resource"].unique(maintain_order=True) if name not in index
    ]:
        raise InputError.at(place, f"it commits units that this case lacks: {some_of(gone)}")
    on = np.zeros(market.units.outage.shape, dtype=bool)
    on[running["period"].to_numpy() - 1, [index[name] for name in running["resource"]]] = True
    return on


def keeping(market: Market, on: Bools, warnings: list[str]) -> Market:
    """The market with these commitments made must-run, wherever the unit can run."""
    units = market.units
    is_late = on & left_off(units) & ~units.outage
    for cells, why in ((on & units.outage, "now out"), (is_late, "not yet able to start")):
        if cells.any():
            names = some_of(units.ids[cells.any(axis=0)])
            warnings.append(f"Committed in `based_on`, but {why}: {names}")
    must_run = units.must_run | (on & ~units.outage & ~is_late)
    return replace(market, units=replace(units, must_run=must_run))
