"""Turns a case whose references are sound into a `Market`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gridclear.case import market as m
from gridclear.case.columns import names, numbers, positions, series, totals, weights, whole_periods
from gridclear.case.offers import InitialState, StartupTier
from gridclear.case.plants import as_configured, plants_of
from gridclear.case.purposes import OPERATING
from gridclear.case.schema import Case
from gridclear.case.store_rules import eased
from gridclear.case.telemetry import state_of
from gridclear.case.trading import hubs_of, rights_of
from gridclear.case.turns import needless_turns, whole_turns

REACTANCE_FLOOR_PU = 1e-6
ZERO_REACTANCE_PU = 1e-8
V_MIN_PU, V_MAX_PU = 0.9, 1.1

_Index = Mapping[str, int]


def to_arrays(case: Case) -> m.Market:
    bus_index = {bus.id: i for i, bus in enumerate(case.network.buses)}
    branch_index = {branch.id: i for i, branch in enumerate(case.network.branches)}
    buses, units = _buses(case, bus_index), _units(case, bus_index)
    stores = _stores(case, bus_index)
    unit_index = {unit.id: i for i, unit in enumerate(case.offers.generators)}
    options, lines = case.options, case.network.branches
    may_be_split = "splits" in options.switching.actions or options.initial_from or options.based_on
    sheds = any(a.shed is not None for outage in case.network.contingencies for a in outage.actions)
    return m.Market(
        periods=case.horizon.periods,
        binding_periods=case.horizon.binding_periods or case.horizon.periods,
        period_hours=case.horizon.period_hours,
        base_mva=case.network.base_mva,
        options=case.options,
        buses=buses,
        branches=_branches(case, bus_index),
        interfaces=_interfaces(case, branch_index, unit_index),
        contingencies=_contingencies(case, branch_index, unit_index),
        units=units,
        stores=stores,
        bids=_bids(case, bus_index),
        links=_links(case, bus_index),
        requirements=_requirements(case, buses, units, stores),
        energy_limits=_energy_limits(case, unit_index),
        plants=plants_of(case, units, unit_index),
        hubs=hubs_of(case, bus_index),
        rights=rights_of(case),
        reactive=_reactive(case, bus_index),
        standing=m.Standing(
            tuple(
                k for k, line in enumerate(lines) if line.initially_open and not line.normally_open
            )
        ),
        loads=loads_of(case, bus_index) if may_be_split or sheds or case.network.stations else None,
        switch_level=case.network if case.network.stations else None,
    )


def _buses(case: Case, index: _Index) -> m.Buses:
    buses, load, periods = case.network.buses, case.load, case.horizon.periods
    imports = series(load.interchange, "mw", periods)
    return m.Buses(
        ids=names(buses),
        zone=names(buses, "zone"),
        load_mw=_bus_loads(case, "mw", index) + numbers(buses, "shunt_mw"),
        interchange_mw=totals(imports, positions(load.interchange, "bus", index), len(buses)),
        splittable=numbers(buses, "splittable").astype(bool),
    )


def _bus_loads(case: Case, field: str, index: _Index) -> m.Floats:
    return totals(_shaped(case, field), positions(case.load.loads, "bus", index), len(index))


def _shaped(case: Case, field: str) -> m.Floats:
    loads, profiles, periods = case.load.loads, case.load.profiles, case.horizon.periods
    shapes = np.array([[1.0] * periods, *profiles.values()]).T
    shape_index: dict[Any, int] = {name: i for i, name in enumerate([None, *profiles])}
    shaped: m.Floats = (
        series(loads, field, periods) * shapes[:, positions(loads, "profile", shape_index)]
    )
    return shaped


def loads_of(case: Case, index: _Index) -> m.Loads:
    loads, exchanges = case.load.loads, case.load.interchange
    load_mw, imports_mw = _shaped(case, "mw"), series(exchanges, "mw", case.horizon.periods)
    return m.Loads(
        ids=names([*loads, *exchanges]),
        kind=np.array(["load"] * len(loads) + ["interchange"] * len(exchanges), dtype=object),
        bus=positions([*loads, *exchanges], "bus", index),
        load_mw=np.hstack([load_mw, 0 * imports_mw]),
        interchange_mw=np.hstack([0 * load_mw, imports_mw]),
        mvar=np.hstack([_shaped(case, "mvar"), 0 * imports_mw]),
    )


def _reactances(case: Case) -> m.Floats:
    x = numbers(case.network.branches, "x_pu")
    return np.where(np.abs(x) < ZERO_REACTANCE_PU, REACTANCE_FLOOR_PU, x)


def _reactive(case: Case, index: _Index) -> m.Reactive | None:
    buses, lines, units = case.network.buses, case.network.branches, case.offers.generators
    given = ((unit.min_mvar, unit.max_mvar, unit.v_set_pu) != (None,) * 3 for unit in units)
    if not any(given) and not any(load.mvar for load in case.load.loads):
        return None
    low, high = numbers(buses, "v_min_pu"), numbers(buses, "v_max_pu")
    shunts, limited = case.network.shunts, names(lines, "current_limited")
    shunt_mvar = totals(numbers(shunts, "mvar"), positions(shunts, "bus", index), len(buses))
    return m.Reactive(
        load_mvar=_bus_loads(case, "mvar", index),
        shunt_mw=numbers(buses, "shunt_mw"),
        shunt_mvar=numbers(buses, "shunt_mvar") + shunt_mvar,
        v_min_pu=np.where(np.isnan(low), np.fmin(V_MIN_PU, high), low),
        v_max_pu=np.where(np.isnan(high), np.fmax(V_MAX_PU, low), high),
        r_pu=numbers(lines, "r_pu"),
        x_pu=_reactances(case),
        b_pu=numbers(lines, "b_pu"),
        tap=numbers(lines, "tap"),
        shift_rad=np.radians(numbers(lines, "shift_deg")),
        limits_current=np.array([(limited == end) | (limited == "both") for end in ("from", "to")]),
        min_mvar=numbers(units, "min_mvar", -np.inf),
        max_mvar=numbers(units, "max_mvar", np.inf),
        v_set_pu=numbers(units, "v_set_pu", 1.0),
    )


def _branches(case: Case, index: _Index) -> m.Branches:
    lines, base, periods = case.network.branches, case.network.base_mva, case.horizon.periods
    r, x = numbers(lines, "r_pu"), _reactances(case)
    shift = np.zeros(len(lines))
    match case.options.susceptance:
        case "matpower":
            susceptance = 1 / (x * numbers(lines, "tap"))
            shift = np.radians(numbers(lines, "shift_deg"))
        case "reactance":
            susceptance = 1 / x
        case "series":
            susceptance = x / (r**2 + x**2)
    limit = series(lines, "limit_mw", periods, np.inf)
    emergency = series(lines, "emergency_limit_mw", periods)
    start, end = positions(lines, "from_bus", index), positions(lines, "to_bus", index)
    least, most = (np.radians(numbers(lines, f"shift_{side}_deg")) for side in ("min", "max"))
    usual = np.where(np.isnan(least + most), shift, (least + most) / 2)
    turned = needless_turns(usual, start, end, len(index))
    shift = shift - whole_turns(shift - usual) - turned
    low = np.radians(numbers(lines, "angle_min_deg", -np.inf))
    high = np.radians(numbers(lines, "angle_max_deg", np.inf))
    # Limits on the angle across a branch are in the turn in which they come nearest its shift.
    away = whole_turns(np.clip(shift, low, high) - shift)
    switchable = np.array([line.switchable and line.part_of is None for line in lines], bool)
    may_open = "lines" in case.options.switching.actions
    in_service, is_open = (
        series(lines, "in_service", periods, dtype=bool),
        names(lines, "normally_open"),
    )
    closable = in_service & is_open.astype(bool) if is_open.any() else np.False_
    return m.Branches(
        ids=names(lines),
        from_bus=start,
        to_bus=end,
        mw_per_rad=base * susceptance,
        shift_rad=shift,
        shift_min_rad=least - turned,
        shift_max_rad=most - turned,
        turned_rad=turned,
        loss_per_mw2=r / base if case.options.losses else np.zeros(len(lines)),
        limit_mw=limit,
        emergency_mw=np.where(np.isnan(emergency), limit, emergency),
        short_term_mw=series(lines, "short_term_limit_mw", periods, np.inf),
        angle_min_rad=low - away,
        angle_max_rad=high - away,
        in_service=in_service & ~closable if is_open.any() else in_service,
        closable=np.broadcast_to(closable, in_service.shape),
        switchable=switchable & may_open,
        may_correct=switchable,
        penalty=numbers(lines, "penalty", case.options.penalties.transmission),
    )


def _interfaces(case: Case, index: _Index, unit_index: _Index) -> m.Interfaces:
    interfaces, periods = case.network.interfaces, case.horizon.periods
    return m.Interfaces(
        ids=names(interfaces),
        weights=weights([interface.branches for interface in interfaces], index),
        unit_weights=weights([interface.generators for interface in interfaces], unit_index),
        min_mw=series(interfaces, "min_mw", periods, -np.inf),
        max_mw=series(interfaces, "max_mw", periods, np.inf),
        penalty=numbers(interfaces, "penalty", case.options.penalties.transmission),
    )


def _contingencies(case: Case, index: _Index, unit_index: _Index) -> m.Contingencies:
    listed = [] if case.options.security == "none" else case.network.contingencies
    places = {"trip": unit_index, "shed": {load.id: i for i, load in enumerate(case.load.loads)}}
    outages, units, schemes = dict[str, list[str]](), [], {}
    for k, outage in enumerate(listed):
        actions = [pair for action in outage.actions for pair in action.given]
        outages[outage.id] = outage.branches + [name for verb, name in actions if verb == "open"]
        units.append(outage.generators + [name for verb, name in actions if verb == "trip"])
        if actions:
            schemes[k] = m.Scheme(
                tuple(index[name] for name in outage.branches),
                tuple(unit_index[name] for name in outage.generators),
                tuple((verb, places.get(verb, index)[name]) for verb, name in actions),
            )
    if case.options.security == "n-1":
        covered = {o.branches[0] for o in listed if len(o.branches) == 1 and not o.generators}
        equipment = defaultdict[tuple[str, bool], list[str]](list)
        for line in case.network.branches:
            if not line.coupler and line.id not in covered:
                equipment[line.part_of or line.id, line.part_of is None].append(line.id)
        for (name, _), branches in equipment.items():
            while name in outages:
                name += " (n-1)"
            outages[name] = branches
    units += [[]] * (len(outages) - len(units))
    return m.Contingencies(
        ids=np.array(list(outages), dtype=object),
        members=weights([dict.fromkeys(lost, 1.0) for lost in outages.values()], index),
        units=weights([dict.fromkeys(lost, 1.0) for lost in units], unit_index),
        schemes=schemes,
    )


def _steps(owners: Sequence[Any], periods: int) -> m.Steps:
    blocks = [block for owner in owners for block in owner.blocks]
    return m.Steps(
        owner=_owner_of([owner.blocks for owner in owners]),
        up_to_mw=series(blocks, "up_to_mw", periods),
        price=series(blocks, "price", periods),
    )


def _owner_of(groups: Sequence[Any]) -> m.Ints:
    return np.repeat(np.arange(len(groups)), np.array(list(map(len, groups)), dtype=np.intp))


def _units(case: Case, index: _Index) -> m.Units:
    units, periods, hours = as_configured(case), case.horizon.periods, case.horizon.period_hours
    min_mw, max_mw = series(units, "min_mw", periods), series(units, "max_mw", periods)
    commitment = series(units, "commitment", periods, dtype=object)
    # A unit that never makes power, but has a reactive range, is a synchronous condenser.
    has_mvar = numbers(units, "max_mvar", 0) > numbers(units, "min_mvar", 0)
    is_zeroed = (max_mw == 0) & (min_mw == 0) & ~(has_mvar & ~max_mw.any(axis=0))
    outage = (commitment == "off") | (max_mw < min_mw) | is_zeroed
    min_up = numbers(units, "min_up_hours", 0) / hours
    min_down = numbers(units, "min_down_hours", 0) / hours
    cold, free = InitialState(on=False), [StartupTier(cost=0)]
    states = [state_of(unit, [unit.initial]) for unit in units]
    initial = [state or cold for state in states]
    initial_on = numbers(initial, "on").astype(bool)
    initial_periods = numbers(initial, "hours", np.inf) / hours
    tiers = [tier for unit in units for tier in unit.startup or free]
    return m.Units(
        ids=names(units),
        bus=positions(units, "bus", index),
        min_mw=min_mw,
        max_mw=max_mw,
        blocks=_steps(units, periods),
        no_load_cost=series(units, "no_load_cost", periods),
        startup=m.StartupTiers(
            unit=_owner_of([unit.startup or free for unit in units]),
            after_periods=numbers(tiers, "after_hours") / hours,
            cost=numbers(tiers, "cost"),
        ),
        shutdown_cost=numbers(units, "shutdown_cost"),
        min_up_periods=np.maximum(whole_periods(min_up), 1),
        min_down_periods=np.maximum(whole_periods(min_down), 1),
        ramp_up_mw=numbers(units, "ramp_up_mw_per_hour", np.inf) * hours,
        ramp_down_mw=numbers(units, "ramp_down_mw_per_hour", np.inf) * hours,
        startup_limit_mw=numbers(units, "startup_limit_mw", np.inf),
        shutdown_limit_mw=numbers(units, "shutdown_limit_mw", np.inf),
        max_energy_mwh=numbers(units, "max_energy_mwh", np.inf),
        shares_balance=numbers(units, "shares_balance").astype(bool),
        scheduled_mw=series(units, "scheduled_mw", periods),
        outage=outage,
        must_run=(commitment == "on") & ~outage,
        kept_off=np.broadcast_to(False, outage.shape),
        has_initial=np.array([state is not None for state in states], dtype=bool),
        initial_on=initial_on,
        initial_periods=initial_periods,
        initial_mw=numbers(initial, "mw"),
        owed_periods=whole_periods(np.where(initial_on, min_up, min_down) - initial_periods),
        found_start_cost=np.zeros(len(units)),
        reserves=_reserve_offers(units, case),
    )


def _reserve_offers(owners: Sequence[Any], case: Case) -> m.ReserveOffers:
    periods, period_minutes = case.horizon.periods, case.horizon.period_minutes
    products = [name for owner in owners for name in owner.reserves]
    minutes = vars(case.options.reserve_minutes)
    offers = [offer for owner in owners for offer in owner.reserves.values()]
    return m.ReserveOffers(
        unit=_owner_of([owner.reserves for owner in owners]),
        product=np.array(products, dtype=object),
        max_mw=series(offers, "max_mw", periods),
        price=series(offers, "price", periods),
        ramp_periods=np.array([max((minutes[p] or 0) / period_minutes, 1.0) for p in products]),
    )


def _stores(case: Case, index: _Index) -> m.Stores:
    stores, periods, hours = case.offers.storage, case.horizon.periods, case.horizon.period_hours
    measured_mwh = numbers(stores, "measured_mwh")
    is_carried = case.options.initial_from is not None or case.options.purpose in OPERATING
    given = m.Stores(
        ids=names(stores),
        bus=positions(stores, "bus", index),
        charge_mw=series(stores, "charge_mw", periods),
        discharge_mw=series(stores, "discharge_mw", periods),
        capacity_mwh=series(stores, "capacity_mwh", periods),
        min_mwh=series(stores, "min_mwh", periods),
        charge_efficiency=series(stores, "charge_efficiency", periods),
        discharge_efficiency=series(stores, "discharge_efficiency", periods),
        retention=(1 - series(stores, "self_discharge_per_hour", periods)) ** hours,
        charge_price=series(stores, "charge_price", periods),
        discharge_price=series(stores, "discharge_price", periods),
        initial_mwh=np.where(np.isnan(measured_mwh), numbers(stores, "initial_mwh"), measured_mwh),
        final_min_mwh=numbers(stores, "final_min_mwh"),
        final_max_mwh=numbers(stores, "final_max_mwh", np.inf),
        reserve_hours=numbers(stores, "reserve_hours"),
        reserves=_reserve_offers(stores, case),
        is_as_found=is_carried | ~np.isnan(measured_mwh),
        is_eased=np.zeros(len(stores), dtype=bool),
    )
    return eased(given, hours)


def _bids(case: Case, index: _Index) -> m.Bids:
    demand, virtuals = case.offers.demand_bids, case.offers.virtuals
    bids = [*demand, *virtuals]
    return m.Bids(
        ids=names(bids),
        kind=np.array(["demand_bid"] * len(demand) + ["virtual"] * len(virtuals), dtype=object),
        bus=positions(bids, "bus", index),
        sign=np.array([-1.0] * len(demand) + [1.0 if v.kind == "inc" else -1.0 for v in virtuals]),
        blocks=_steps(bids, case.horizon.periods),
    )


def _links(case: Case, index: _Index) -> m.Links:
    links, periods = case.network.dc_links, case.horizon.periods
    return m.Links(
        ids=names(links),
        from_bus=positions(links, "from_bus", index),
        to_bus=positions(links, "to_bus", index),
        min_mw=series(links, "min_mw", periods),
        max_mw=series(links, "max_mw", periods),
        loss_fraction=numbers(links, "loss_fraction"),
    )


def _requirements(case: Case, buses: m.Buses, units: m.Units, stores: m.Stores) -> m.Requirements:
    needs = case.load.reserves

    def counts(part: m.Units | m.Stores) -> sparse.csr_array:
        offers, zone = part.reserves, buses.zone[part.bus[part.reserves.unit]]
        qualifies = np.zeros((len(needs), len(zone)), dtype=bool)
        for i, need in enumerate(needs):
            in_zone = need.zones is None or np.isin(zone, np.array(need.zones, dtype=object))
            qualifies[i] = np.isin(offers.product, need.products or [need.id]) & in_zone
        return sparse.csr_array(qualifies).astype(float)

    return m.Requirements(
        ids=names(needs),
        mw=series(needs, "mw", case.horizon.periods),
        penalty=numbers(needs, "penalty", case.options.penalties.reserve),
        counts=counts(units),
        store_counts=counts(stores),
    )


def _energy_limits(case: Case, unit_index: _Index) -> m.EnergyLimits:
    limits, period = case.offers.energy_limits, np.arange(case.horizon.periods)[:, None] + 1
    first, last = numbers(limits, "first_period"), numbers(limits, "last_period", np.inf)
    return m.EnergyLimits(
        ids=names(limits),
        units=weights([dict.fromkeys(limit.generators, 1.0) for limit in limits], unit_index),
        covers=(first <= period) & (period <= last),
        min_mwh=numbers(limits, "min_mwh", -np.inf),
        max_mwh=numbers(limits, "max_mwh", np.inf),
        penalty=numbers(limits, "penalty", 10 * case.options.penalties.energy),
    )
