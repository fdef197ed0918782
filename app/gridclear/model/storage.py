"""Stores: their energy balance, and one direction at a time."""

import numpy as np

from gridclear.case.market import Ints, Market
from gridclear.model.directions import Directions
from gridclear.model.sheet import Sheet, before, columns_of


def add_storage(sheet: Sheet, market: Market, owner: Ints) -> tuple[Ints, Directions]:
    """Returns the (period, store) columns of the energy held, and those of the directions."""
    stores, hours = market.stores, market.period_hours
    if not len(stores.ids):
        return np.empty((market.periods, 0), dtype=np.intp), Directions.none()
    per_store = sheet.axes("store", len(stores.ids))
    first, last = (np.arange(market.periods)[:, None] == t for t in (0, market.periods - 1))
    charge = sheet.variable(
        "charge", per_store, upper=stores.charge_mw, owner=owner, bus=stores.bus, mw=-1.0
    )
    discharge = sheet.variable(
        "discharge",
        per_store,
        upper=stores.discharge_mw,
        cost=hours * stores.discharge_price,
        owner=owner,
        bus=stores.bus,
        mw=1.0,
    )
    held = sheet.variable(
        "held", per_store, lower=stores.final_min_mwh * last, upper=stores.capacity_mwh, owner=owner
    )
    charging = sheet.variable("charging", per_store, upper=1, integer=True, owner=owner)

    gained = per_store.of(charge, hours * stores.charge_efficiency)
    spent = per_store.of(discharge, hours / stores.discharge_efficiency)
    held_mwh = per_store.of(held)
    change = held_mwh - before(held_mwh) - gained + spent
    sheet.require("energy held", change == per_store(stores.initial_mwh * first), over_time=True)
    drawn = per_store.of(charge) - per_store.of(charging, stores.charge_mw)
    fed = per_store.of(discharge) + per_store.of(charging, stores.discharge_mw)
    sheet.require("charge only when charging", drawn <= 0)
    sheet.require("discharge only when not", fed <= per_store(stores.discharge_mw))
    round_trip = np.tile(stores.charge_efficiency * stores.discharge_efficiency, market.periods)
    binary, drawing, feeding = (columns_of(v).ravel() for v in (charging, charge, discharge))
    return columns_of(held), Directions(binary, drawing, feeding, round_trip)
