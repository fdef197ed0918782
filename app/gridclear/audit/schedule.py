"""The schedule that a result's tables describe."""

from dataclasses import dataclass

import numpy as np

from gridclear.audit.reading import Index, Layout, Rows, Tables
from gridclear.case.market import Bools, Floats, Ints, Market, Names

BID_KINDS = ("demand_bid", "virtual")
_KINDS = {"generator", "storage", *BID_KINDS, "dc_link", "unserved", "surplus"}


@dataclass(frozen=True)
class Schedule:
    """Arrays are (period, element), unless they say otherwise. Power is positive into the grid."""

    on: Bools
    unit_mw: Floats
    store_mw: Floats
    stored_mwh: Floats
    bid_mw: Floats
    link_from_mw: Floats
    link_to_mw: Floats
    unserved_mw: Floats
    surplus_mw: Floats
    injection_mw: Floats
    """By bus: all of the above, and interchange less load, before branch losses."""
    award_mw: Floats
    """By unit's reserve offer."""
    store_award_mw: Floats
    shortfall_mw: Floats
    reserve_price: Floats
    flow_mw: Floats
    rating_mw: Floats
    """As reported; NaN if null."""
    shift_rad: Floats
    """By branch: the case's, unless the clearing sets it."""
    baseline_shift_rad: Floats
    unit_premium: Floats
    """Its own price less its bus's LMP, $/MWh."""
    limit_price: Floats
    """By energy limit, as is the next."""
    limit_excess_mwh: Floats
    limit_charge: Floats
    """(period, unit): the prices of all the energy limits that count it, $/MWh."""
    opened: Bools
    open_angle_deg: Floats


def sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    """Sum the columns of a (period, element) array by group."""
    return np.array([np.bincount(group, row, groups) for row in values], dtype=float)


def read_schedule(market: Market, tables: Tables) -> Schedule:
    dispatch, buses = tables["dispatch"], np.arange(len(market.buses.ids))
    dispatch.allow("kind", _KINDS)
    units = _sited(dispatch.of_kind("generator"), tables.units, market.units.bus, tables)
    stores = _sited(dispatch.of_kind("storage"), tables.stores, market.stores.bus, tables)
    unserved, surplus = (
        _sited(dispatch.of_kind(kind), tables.buses, buses, tables, complete=False).numbers("mw")
        for kind in ("unserved", "surplus")
    )
    unit_mw, store_mw, bid_mw = units.numbers("mw"), stores.numbers("mw"), _bids(market, tables)
    link_from_mw, link_to_mw = _link_ends(market, tables)
    links = market.links
    resources = sum_by(
        np.hstack([unit_mw, store_mw, bid_mw, link_from_mw, link_to_mw]),
        np.concatenate(
            [market.units.bus, market.stores.bus, market.bids.bus, links.from_bus, links.to_bus]
        ),
        len(buses),
    )
    fixed = market.buses.interchange_mw - market.buses.load_mw
    requirements = Index("requirement", market.requirements.ids)
    reserves = tables["reserve_prices"].by_period("requirement", requirements)
    flows = tables["flows"].by_period("branch", tables.branches)
    switching = tables["switching"].by_period("branch", tables.branches, complete=False)
    awards, of_units = _awards(market, tables["reserve_awards"]), len(market.units.reserves.unit)
    limits = market.energy_limits
    used = tables["energy_limits"].by_element("energy_limit", Index("energy limit", limits.ids))
    return Schedule(
        on=units.numbers("on") > 0,
        unit_mw=unit_mw,
        store_mw=store_mw,
        stored_mwh=stores.numbers("stored_mwh"),
        bid_mw=bid_mw,
        link_from_mw=link_from_mw,
        link_to_mw=link_to_mw,
        unserved_mw=unserved,
        surplus_mw=surplus,
        injection_mw=resources + unserved + surplus + fixed,
        award_mw=awards[:, :of_units],
        store_award_mw=awards[:, of_units:],
        shortfall_mw=reserves.numbers("shortfall_mw"),
        reserve_price=reserves.numbers("price"),
        flow_mw=flows.numbers("mw"),
        rating_mw=flows.numbers("limit_mw", nullable=True),
        shift_rad=_shifts(market, flows, "shift_deg"),
        baseline_shift_rad=_shifts(market, flows, "baseline_shift_deg"),
        unit_premium=_premiums(market, units, tables),
        limit_price=used.numbers("price"),
        limit_excess_mwh=used.numbers("excess_mwh"),
        limit_charge=(limits.covers * used.numbers("price")) @ limits.units,
        opened=switching.present,
        open_angle_deg=switching.numbers("angle_deg"),
    )


def _shifts(market: Market, flows: Layout, column: str) -> Floats:
    lines = market.branches
    is_set = ~np.isnan(lines.shift_min_rad) & lines.in_service
    if not is_set.any() and flows.rows.frame[column].null_count() == len(flows.rows):
        return np.broadcast_to(lines.shift_rad, is_set.shape)
    given = np.radians(flows.numbers(column, nullable=True)) - lines.turned_rad
    if (np.isnan(given) == is_set).any():
        raise flows.rows.fault(f"`{column}` must be given exactly where the clearing sets a shift")
    return np.where(is_set, given, lines.shift_rad)


def _premiums(market: Market, units: Layout, tables: Tables) -> Floats:
    if units.rows.frame["lmp"].null_count() == len(units.rows):
        return np.zeros(units.shape)
    at_bus = tables["lmps"].by_period("bus", tables.buses).numbers("lmp", nullable=True)
    return np.nan_to_num(units.numbers("lmp", nullable=True) - at_bus[:, market.units.bus])


def _sited(rows: Rows, index: Index, bus: Ints, tables: Tables, complete: bool = True) -> Layout:
    """The layout of dispatch rows that each name their resource's bus."""
    element = rows.positions("resource", index)
    _require_buses(rows, tables.buses.ids[bus[element]])
    return rows.laid_out(element, index, complete)


def _require_buses(rows: Rows, buses: Names) -> None:
    if len(rows) and (wrong := rows.text("bus") != buses).any():
        row = rows.frame.row(int(wrong.argmax()), named=True)
        raise rows.fault(f"{row['resource']} in period {row['period']} is not at bus {row['bus']}")


def _bids(market: Market, tables: Tables) -> Floats:
    bids = market.bids
    mw = np.zeros((market.periods, len(bids.ids)))
    for kind in BID_KINDS:
        chosen, rows = bids.kind == kind, tables["dispatch"].of_kind(kind)
        index = Index(kind, bids.ids[chosen])
        mw[:, chosen] = _sited(rows, index, bids.bus[chosen], tables).numbers("mw")
    return mw


def _link_ends(market: Market, tables: Tables) -> tuple[Floats, Floats]:
    links, rows = market.links, tables["dispatch"].of_kind("dc_link")
    from_bus = tables.buses.ids[links.from_bus[rows.positions("resource", tables.links)]]
    is_from = rows.text("bus") == from_bus
    return (
        _sited(rows.only(is_from), tables.links, links.from_bus, tables).numbers("mw"),
        _sited(rows.only(~is_from), tables.links, links.to_bus, tables).numbers("mw"),
    )


def _awards(market: Market, rows: Rows) -> Floats:
    offers = market.reserve_offers
    index = Index("reserve offer", offers.product + " from " + market.reserve_offer_ids)
    if len(rows):
        offer = rows.frame["product"] + " from " + rows.frame["resource"]
        rows = Rows(rows.name, rows.frame.with_columns(offer=offer), rows.periods)
        return rows.by_period("offer", index, complete=False).numbers("mw")
    return np.zeros(offers.max_mw.shape)
