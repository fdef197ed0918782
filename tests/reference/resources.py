"""Units, stores, bids and DC links. Each adds its power to `injection[t][bus]`."""

from collections import defaultdict
from math import inf

from reference.patterns import is_out, patterns
from reference.program import Sum, at

DOWNWARD = ("reg_down", "flex_down")


def area(blocks, t, mw):
    """The integral of the price from 0 to `mw`."""
    low, high = min(0, mw), max(0, mw)
    total, start = 0.0, -inf
    for block in blocks:
        end = inf if block is blocks[-1] else at(block.up_to_mw, t)
        total += at(block.price, t) * max(0, min(high, end) - max(low, start))
        start = end
    return total if mw >= 0 else -total


def add_unit(program, case, unit, injection, fixed=None):
    """Returns its state and its output in each period, and its awards by (period, product)."""
    hours, periods = case.horizon.period_minutes / 60, range(case.horizon.periods)
    on, chosen = [Sum() for _ in periods], Sum()
    for pattern, cost in patterns(unit, case.horizon):
        if fixed is None or all(f in (None, p) for f, p in zip(fixed, pattern, strict=True)):
            choice = program.binary() if fixed is None or None in fixed else program.variable(0, 1)
            chosen += choice
            program.cost += cost * choice
            on = [on[t] + choice if pattern[t] else on[t] for t in periods]
    program.equal(chosen, 1)

    mw, top, online, awards = [], [], [], defaultdict(Sum)
    for t in periods:
        mw.append(program.variable())
        injection[t][unit.bus] += mw[t]
        upward, downward = _add_reserves(program, case, unit, t, on[t], awards)
        online.append(upward)
        top.append(mw[t] + sum(upward.values()))
        program.at_most(top[t], at(unit.max_mw, t) * on[t])
        program.at_most(at(unit.min_mw, t) * on[t], mw[t] - downward)
        program.cost += hours * at(unit.no_load_cost, t) * on[t]
        program.cost += hours * _energy_cost(program, case, unit, t, on[t], mw[t])
    _add_ramps(program, case, unit, on, mw, top, online)
    if unit.max_energy_mwh is not None:
        program.at_most(hours * sum(mw), unit.max_energy_mwh)
    return on, mw, awards


def _energy_cost(program, case, unit, t, on, mw):
    if case.options.purpose == "reliability":
        return area(unit.blocks, t, at(unit.min_mw, t)) * on
    cost = program.variable()
    for block in unit.blocks:  # a convex cost is the highest of its blocks' lines
        end, price = at(block.up_to_mw, t), at(block.price, t)
        program.at_most(area(unit.blocks, t, end) * on + price * (mw - end * on), cost)
    return cost


def _add_reserves(program, case, unit, t, on, awards):
    upward, downward = {}, Sum()
    for product, offer in unit.reserves.items():
        award = online = program.variable(0)
        if product in DOWNWARD:
            downward += online
        else:
            upward[product] = online
        if product == "non_spin" and not is_out(unit, t):
            offline = program.variable(0)
            program.at_most(offline, max(at(unit.max_mw, t), 0) * (1 - on))
            award = online + offline
        program.at_most(award, at(offer.max_mw, t))
        if case.options.purpose != "reliability":
            program.cost += case.horizon.period_minutes / 60 * at(offer.price, t) * award
        awards[t, product] = award
    return upward, downward


def _add_ramps(program, case, unit, on, mw, top, upward):
    hours, initial = case.horizon.period_minutes / 60, unit.initial
    periods = range(case.horizon.periods)
    big = 2 * max(abs(at(limit, t)) for limit in (unit.min_mw, unit.max_mw) for t in periods)
    big += abs(initial.mw or 0) if initial else 0
    for t in periods:
        if t > 0:
            was_on, mw_before, top_before = on[t - 1], mw[t - 1], top[t - 1]
            max_before = at(unit.max_mw, t - 1)
        elif initial:
            was_on, mw_before, top_before, max_before = int(initial.on), *[initial.mw] * 3
        else:
            continue
        if unit.startup_limit_mw is not None:
            program.at_most(top[t], unit.startup_limit_mw + big * (1 - on[t] + was_on))
        if mw_before is None:
            if was_on and unit.shutdown_limit_mw is not None and not is_out(unit, t):
                least = min(at(unit.min_mw, k) for k in periods if not is_out(unit, k))
                program.at_most(least * (1 - on[t]), unit.shutdown_limit_mw)
            continue
        unless_running = big * (2 - on[t] - was_on)
        if unit.shutdown_limit_mw is not None and not is_out(unit, t):
            program.at_most(top_before, unit.shutdown_limit_mw + big * (1 + on[t] - was_on))
        if unit.ramp_up_mw_per_hour is not None:
            minutes = {p: max(m or 0, 60 * hours) for p, m in case.options.reserve_minutes}
            for within in {60 * hours, *(minutes[product] for product in upward[t])}:
                due = sum(held for p, held in upward[t].items() if minutes[p] <= within)
                reach = unit.ramp_up_mw_per_hour * within / 60
                program.at_most(mw[t] + due - mw_before, reach + unless_running)
        if unit.ramp_down_mw_per_hour is not None:
            fall = max(unit.ramp_down_mw_per_hour * hours, max_before - at(unit.max_mw, t))
            program.at_most(mw_before - mw[t], fall + unless_running)


def add_store(program, case, store, injection):
    """Returns its awards by (period, product)."""
    hours, level, awards = case.horizon.period_minutes / 60, store.initial_mwh, defaultdict(Sum)
    if store.measured_mwh is not None:
        level = store.measured_mwh
    for t in range(case.horizon.periods):
        charge, discharge, charging = program.variable(0), program.variable(0), program.binary()
        into, out_of = at(store.charge_efficiency, t), at(store.discharge_efficiency, t)
        program.at_most(charge, at(store.charge_mw, t) * charging)
        program.at_most(discharge, at(store.discharge_mw, t) * (1 - charging))
        level *= (1 - at(store.self_discharge_per_hour, t)) ** hours
        level += hours * into * charge - hours / out_of * discharge
        injection[t][store.bus] += discharge - charge
        cost = at(store.discharge_price, t) * discharge + at(store.charge_price, t) * charge
        for product, offer in store.reserves.items():
            awards[t, product] = program.variable(0, at(offer.max_mw, t))
            cost += at(offer.price, t) * awards[t, product]
        down = sum(awards[t, product] for product in DOWNWARD)
        up = sum(awards[t, product] for product in store.reserves if product not in DOWNWARD)
        program.at_most(discharge - charge + up, at(store.discharge_mw, t))
        program.at_most(charge - discharge + down, at(store.charge_mw, t))
        program.at_most(at(store.min_mwh, t), level - store.reserve_hours / out_of * up)
        program.at_most(level + store.reserve_hours * into * down, at(store.capacity_mwh, t))
        if case.options.purpose != "reliability":
            program.cost += hours * cost
    program.at_most(store.final_min_mwh, level)
    if store.final_max_mwh is not None:
        program.at_most(level, store.final_max_mwh)
    return awards


def add_bid(program, case, bid, injection):
    sign = 1 if getattr(bid, "kind", None) == "inc" else -1
    for t in range(case.horizon.periods):
        start = 0
        for block in bid.blocks:
            mw = sign * program.variable(0, at(block.up_to_mw, t) - start)
            injection[t][bid.bus] += mw
            program.cost += case.horizon.period_minutes / 60 * at(block.price, t) * mw
            start = at(block.up_to_mw, t)


def add_link(program, case, link, injection):
    for t in range(case.horizon.periods):
        low, high = at(link.min_mw, t), at(link.max_mw, t)
        forth, back, forward = program.variable(0), program.variable(0), program.binary()
        program.at_most(forth, max(high, 0) * forward)
        program.at_most(back, max(-low, 0) * (1 - forward))
        program.at_most(low, forth - back)
        program.at_most(forth - back, high)
        injection[t][link.from_bus] += (1 - link.loss_fraction) * back - forth
        injection[t][link.to_bus] += (1 - link.loss_fraction) * forth - back
