"""Where each unit and store stands before period 1, and the starts that no run has yet paid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.columns import names
from gridclear.case.market import Floats
from gridclear.case.offers import Generator, InitialState, Storage
from gridclear.case.telemetry import state_of
from gridclear.clearing.base import Base
from gridclear.errors import InputError, some_of
from gridclear.result import TABLES, Result

_ROUNDING_HOURS = 0.01
"""Five minutes written as 0.08 hours is still a whole period."""

_Row = Mapping[str, Any]


@dataclass(frozen=True)
class _Planned:
    """A unit as `based_on` has it in the moment before this run."""

    state: InitialState | None = None
    starts_now: bool = False
    start_cost: float = 0.0
    """Of a start that `based_on` found at this same moment."""


@dataclass(frozen=True)
class Start:
    case: Case
    """With these states as its `initial` and `initial_mwh`."""
    table: pl.DataFrame
    """`initial_state`"""
    start_cost: Floats
    """By unit."""


def starting(case: Case, previous: Result | None, base: Base | None, warnings: list[str]) -> Start:
    """Telemetry counts first, then `initial_from`, the case's own `initial`, and last `base`."""
    units, stores = case.offers.generators, case.offers.storage
    final = {} if previous is None else _final_states(case, previous, warnings)
    planned = [_Planned()] * len(units) if base is None else _planned(units, base)
    unit_rows = [
        _unit(unit, final.get(("generator", unit.id)), plan, case.horizon.period_hours)
        for unit, plan in zip(units, planned, strict=True)
    ]
    store_rows = [_store(store, final.get(("storage", store.id))) for store in stores]
    rows = [row for _, row in (*unit_rows, *store_rows) if row]
    offers = {
        "generators": [unit for unit, _ in unit_rows],
        "storage": [store for store, _ in store_rows],
    }
    start = Start(
        case.model_copy(update={"offers": case.offers.model_copy(update=offers)}),
        pl.DataFrame(rows, schema=TABLES["initial_state"].schema),
        np.array([row.get("start_cost", 0.0) for _, row in unit_rows], dtype=float),
    )
    warnings += _warnings(case, start, previous is not None)
    return start


def _final_states(case: Case, previous: Result, warnings: list[str]) -> dict[tuple[str, str], _Row]:
    rows = previous.tables["final_state"].iter_rows(named=True)
    known = {(row["kind"], row["resource"]): row for row in rows}
    ours = [("generator", unit.id) for unit in case.offers.generators]
    ours += [("storage", store.id) for store in case.offers.storage]
    new = [name for kind, name in ours if (kind, name) not in known]
    if new and len(new) == len(ours):
        raise InputError.at("options.initial_from", "that clearing has none of this case's units")
    if new:
        warnings.append(f"Not in `initial_from`, so starting as this case says: {some_of(new)}")
    return dict(known)


def _planned(units: list[Generator], base: Base) -> list[_Planned]:
    """Their outputs are left open, since a long period says little of one moment in it."""
    began = base.result.table("initial_state").filter(kind="generator")
    first = {row["resource"]: row for row in began.iter_rows(named=True)}
    on, period = base.commitments(names(units)), base.period_before
    is_wanted = base.over_our_periods(on, np.logical_or)[0]
    steady = np.logical_and.accumulate(on[:period][::-1] == on[period - 1]).sum(axis=0)
    hours = (base.offset_minutes - (period - steady) * base.theirs.period_minutes) / 60
    planned = []
    for k, unit in enumerate(units):
        row = first.get(unit.id)
        if not period and row is None:
            planned.append(_Planned())
            continue
        is_on = bool(on[period - 1, k]) if period else first[unit.id]["on"]
        time = max(float(hours[k]), 0.0)
        if steady[k] == period and (row is None or row["on"] == is_on):
            time = row["hours"] + time if row and row["hours"] is not None else np.inf
        state = InitialState(on=is_on, hours=time if np.isfinite(time) else None)
        cost = row["start_cost"] if row and not period else 0.0
        planned.append(_Planned(state, bool(is_wanted[k]) and not is_on, cost))
    return planned


def _unit(
    unit: Generator, final: _Row | None, plan: _Planned, period_hours: float
) -> tuple[Generator, _Row]:
    if final is None:
        state, source = state_of(unit, [unit.initial, plan.state]), "based_on"
        cost = _cost_without_a_run_before(unit, plan, period_hours)
        source = "case" if unit.initial else source
    else:
        # Rounding must not leave a unit a hair over the limit from which it meant to stop.
        mw = round(final["mw"], 6) if final["on"] else 0.0
        before = InitialState(on=final["on"], hours=final["hours"], mw=mw)
        state, source, cost = state_of(unit, [before]), "initial_from", _start_cost(unit, before)
    if state is None:
        return unit, {}
    row = {"resource": unit.id, "kind": "generator", **vars(state), "start_cost": cost * state.on}
    row["source"] = "measured" if unit.measured else source
    return unit if state is unit.initial else unit.model_copy(update={"initial": state}), row


def _cost_without_a_run_before(unit: Generator, plan: _Planned, period_hours: float) -> float:
    """What it is owed if it is on. `based_on` stands in for the run before, where there is one."""
    if plan.state is None:
        return _start_cost(unit, unit.initial)
    if plan.state.on:
        return plan.start_cost
    is_new = True
    if unit.initial and unit.initial.on:
        # One that has run for a whole period was on in an earlier run, which has paid it.
        hours = unit.initial.hours
        is_new = plan.starts_now if hours is None else hours <= period_hours - _ROUNDING_HOURS
    return is_new * _start_cost(unit, plan.state)


def _start_cost(unit: Generator, before: InitialState | None) -> float:
    if before is None or before.on or not unit.startup:
        return 0.0
    hours_off = np.inf if before.hours is None else before.hours
    reached = [tier for tier in unit.startup if tier.after_hours <= hours_off + 1e-9]
    return (reached or unit.startup[:1])[-1].cost


def _store(store: Storage, final: _Row | None) -> tuple[Storage, _Row]:
    mwh, source = store.initial_mwh, "case"
    if store.measured_mwh is not None:
        mwh, source = store.measured_mwh, "measured"
    elif final is not None:
        mwh, source = max(round(final["stored_mwh"], 6), 0.0), "initial_from"
    row = {"resource": store.id, "kind": "storage", "source": source, "stored_mwh": mwh}
    return store.model_copy(update={"initial_mwh": mwh}), row


def _warnings(case: Case, start: Start, has_run_before: bool) -> list[str]:
    given, used = case.offers, start.case.offers
    units = [
        unit.id
        for unit, taken in zip(given.generators, used.generators, strict=True)
        if unit.initial and not unit.measured and unit.initial != taken.initial
    ]
    stores = [
        store.id
        for store, taken in zip(given.storage, used.storage, strict=True)
        if store.measured_mwh is None and store.initial_mwh not in (0, taken.initial_mwh)
    ]
    warnings = [
        f"`{field}` is not used, since the run before gives the state. To start from telemetry,"
        f" give it as `{instead}`: {some_of(ids)}"
        for field, instead, ids in (
            ("initial", "measured", units),
            ("initial_mwh", "measured_mwh", stores),
        )
        if ids
    ]
    if len(started := names(given.generators)[start.start_cost > 0]):
        advice = "" if has_run_before else " (give `initial_from`, so that no run pays it twice)"
        warnings.append(f"Found started, so this run counts the start{advice}: {some_of(started)}")
    return warnings
