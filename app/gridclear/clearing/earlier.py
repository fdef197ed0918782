"""Carries an earlier clearing into this one: its final state, or its commitments."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.market import Bools, Market
from gridclear.case.offers import InitialState
from gridclear.errors import InputError, some_of
from gridclear.result import Result

Earlier = Callable[[str], Result]


def continued(case: Case, earlier: Earlier, warnings: list[str]) -> Case:
    """The case with each unit and store starting where `options.initial_from` left it."""
    if case.options.initial_from is None:
        return case
    final = earlier(case.options.initial_from).tables["final_state"]
    known = {(row["kind"], row["resource"]): row for row in final.iter_rows(named=True)}
    units, stores, new = [], [], []
    for unit in case.offers.generators:
        if row := known.get(("generator", unit.id)):
            # Rounding must not leave a unit a hair over the limit from which it meant to stop.
            mw = round(row["mw"], 6) if row["on"] else 0.0
            state = InitialState(on=row["on"], hours=row["hours"], mw=mw)
            unit = unit.model_copy(update={"initial": state})
        else:
            new.append(unit.id)
        units.append(unit)
    for store in case.offers.storage:
        if row := known.get(("storage", store.id)):
            store = store.model_copy(update={"initial_mwh": max(round(row["stored_mwh"], 6), 0.0)})
        else:
            new.append(store.id)
        stores.append(store)
    if new and len(new) == len(units) + len(stores):
        raise InputError.at("options.initial_from", "that clearing has none of this case's units")
    if new:
        warnings.append(f"Not in `initial_from`, so starting as this case says: {some_of(new)}")
    offers = case.offers.model_copy(update={"generators": units, "storage": stores})
    return case.model_copy(update={"offers": offers})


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
    """The market with these commitments made must-run, wherever there is no outage."""
    units = market.units
    if (lost := (on & units.outage).any(axis=0)).any():
        warnings.append(f"Committed in `based_on`, but now out: {some_of(units.ids[lost])}")
    return replace(market, units=replace(units, must_run=units.must_run | (on & ~units.outage)))
