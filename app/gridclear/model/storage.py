"""Stores: their energy balance, one direction at a time, and the reserve that they can back."""

import numpy as np
from linopy import LinearExpression

from gridclear.case.market import Ints, Market
from gridclear.model.directions import Directions
from gridclear.model.reserves import Reserves, is_downward
from gridclear.model.sheet import Axes, Sheet, before, columns_of


def add_storage(
    sheet: Sheet, market: Market, owner: Ints, reserves: Reserves
) -> tuple[Ints, Directions]:
    """Returns the (period, store) columns of the energy held, and those of the directions."""
    stores, hours = market.stores, market.period_hours
    if not len(stores.ids):
        return np.empty((market.periods, 0), dtype=np.intp), Directions.none()
    per_store = sheet.axes("store", len(stores.ids))
    charge, discharge = (
        sheet.variable(
            name, per_store, upper=most_mw, cost=hours * price, owner=owner, bus=stores.bus, mw=mw
        )
        for name, most_mw, price, mw in (
            ("charge", stores.charge_mw, stores.charge_price, -1.0),
            ("discharge", stores.discharge_mw, stores.discharge_price, 1.0),
        )
    )
    least_mwh, most_mwh = stores.level_range_mwh
    held = sheet.variable("held", per_store, lower=least_mwh, upper=most_mwh, owner=owner)
    charging = sheet.variable("charging", per_store, upper=1, integer=True, owner=owner)

    gained = per_store.of(charge, hours * stores.charge_efficiency)
    spent = per_store.of(discharge, hours / stores.discharge_efficiency)
    kept = before(per_store.of(held, np.roll(stores.retention, -1, axis=0)))
    at_first = stores.retention * stores.initial_mwh * (np.arange(market.periods)[:, None] == 0)
    change = per_store.of(held) - kept - gained + spent
    sheet.require("energy held", change == per_store(at_first), over_time=True)
    drawn = per_store.of(charge) - per_store.of(charging, stores.charge_mw)
    fed = per_store.of(discharge) + per_store.of(charging, stores.discharge_mw)
    sheet.require("charge only when charging", drawn <= 0)
    sheet.require("discharge only when not", fed <= per_store(stores.discharge_mw))
    if reserves.store_award.size:
        net_mw = per_store.of(discharge) - per_store.of(charge)
        _back_reserves(sheet, market, per_store, reserves.store_award, net_mw, columns_of(held))
    round_trip = (stores.charge_efficiency * stores.discharge_efficiency).ravel()
    binary, drawing, feeding = (columns_of(v).ravel() for v in (charging, charge, discharge))
    return columns_of(held), Directions(binary, drawing, feeding, round_trip)


def _back_reserves(
    sheet: Sheet, market: Market, per_store: Axes, award: Ints, net_mw: LinearExpression, held: Ints
) -> None:
    """With H its `reserve_hours`:

    net + up ≤ discharge_mw         held − H·up/ηdischarge ≥ min_mwh
    down − net ≤ charge_mw          held + H·down·ηcharge ≤ capacity_mwh
    """
    stores, down = market.stores, is_downward(market.stores.reserves)
    each = np.arange(len(stores.ids))
    for name, mine, sign, most_mw, mwh_a_mw, limit_mwh in (
        ("upward", ~down, 1, stores.discharge_mw, 1 / stores.discharge_efficiency, stores.min_mwh),
        ("downward", down, -1, stores.charge_mw, stores.charge_efficiency, stores.capacity_mwh),
    ):
        if not len(store := stores.reserves.unit[mine]):
            continue
        where = per_store(np.isin(each, store))
        power = per_store.by_owner(award[:, mine], store) + sign * net_mw
        sheet.require(f"power for {name} reserve", power <= per_store(most_mw), where)
        called = (stores.reserve_hours * mwh_a_mw)[:, store]
        energy = per_store.by_owner(award[:, mine], store, called)
        energy = energy - per_store.by_owner(held, each, sign)
        sheet.require(f"energy for {name} reserve", energy <= per_store(-sign * limit_mwh), where)
