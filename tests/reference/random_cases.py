"""Small cases, as dicts, that are the same for the same seed."""

import numpy as np

from gridclear.case import parse_case
from gridclear.case.checks import check_case
from gridclear.case.unit_rules import least_mw
from gridclear.errors import InputError
from reference import random_offers as offers
from reference.dice import Dice


def random_case(seed, periods=None, **options):
    """A case that draws on every field. It is lossless and unswitched unless `options` say so."""
    dice = Dice(seed)
    dice.periods = periods or dice.randint(1, 4)
    while True:
        case = _any_case(dice)
        case["name"] = f"random-{seed}"
        try:
            units = check_case(parse_case(case)).units
        except InputError:
            continue  # contradictory unit data
        if (np.minimum(units.startup_limit_mw, units.shutdown_limit_mw) < least_mw(units)).any():
            continue  # units that can never start or stop have tests of their own
        case["options"] |= options
        return case


def random_switching_case(seed, periods=1, security="none", commit=False, **switching):
    """A congested mesh with a few listed candidates. Units are all on unless `commit` is set."""
    dice = Dice(seed)
    dice.periods = periods
    buses = [f"B{i}" for i in range(dice.randint(4, 5))]
    ends = list(zip(buses, buses[1:] + buses[:1], strict=True))
    ends += [dice.sample(buses, 2) for _ in range(dice.randint(3, 5))]
    branches = [_branch(dice, f"L{k}", *pair) for k, pair in enumerate(ends)]
    for branch in branches:
        branch["limit_mw"] = dice.number(8, 35) if dice.chance(0.3) else dice.number(60, 200)
        branch["emergency_limit_mw"] = round(branch["limit_mw"] * dice.uniform(1, 1.8), 2)
        branch.pop("switchable", None)
    units = [offers.plain_unit(dice, f"G{i}", bus) for i, bus in enumerate(dice.sample(buses, 3))]
    for unit in units if commit else ():
        unit |= {
            "commitment": "market",
            "min_mw": dice.number(0, 30),
            "no_load_cost": dice.number(0, 500),
            "startup": [{"cost": dice.number(0, 500)}],
        } | dice.some(0.4, ramp_up_mw_per_hour=dice.number(10, 50), min_up_hours=2)
    loads = [
        {"id": f"D{i}", "bus": bus, "mw": dice.series(lambda: dice.number(15, 70), 1)}
        for i, bus in enumerate(dice.sample(buses, 3))
    ]
    tightest = sorted(branches, key=lambda branch: branch["limit_mw"] * dice.uniform(0.3, 1))
    listed = [branch["id"] for branch in tightest[: {1: 4, 2: 3}.get(periods, 2)]]
    return {
        "name": f"switching-{seed}",
        "horizon": {"periods": periods},
        "network": {"buses": [{"id": bus} for bus in buses], "branches": branches},
        "offers": {"generators": units},
        "load": {"loads": loads},
        "options": {
            "losses": False,
            "mip_gap": 0,
            "security": security,
            "switching": {"method": "listed", "branches": listed, "max_open": dice.randint(1, 3)}
            | switching,
        },
    }


def _any_case(dice):
    minutes = dice.choice([60, 60, 30, 15, 120])
    network = _network(dice)

    def bus():
        return dice.choice(network["buses"])["id"]

    def load(i):
        mw = dice.series(lambda: dice.number(-8, 55), 0.7)
        return {"id": f"D{i}", "bus": bus(), "mw": mw} | dice.some(0.3, profile="shape")

    zones = sorted({item["zone"] for item in network["buses"] if "zone" in item})
    units = [offers.unit(dice, f"G{i}", bus(), minutes / 60) for i in range(dice.randint(2, 4))]
    return {
        "horizon": {"periods": dice.periods, "period_minutes": minutes}
        | dice.some(0.3, start="2026-07-01T00:00:00-05:00"),
        "network": network,
        "offers": {
            "generators": units + dice.few(0.6, lambda i: offers.plain_unit(dice, f"P{i}", bus())),
            "storage": dice.few(0.35, lambda i: offers.store(dice, f"S{i}", bus())),
            "demand_bids": dice.few(0.35, lambda i: offers.demand_bid(dice, f"Q{i}", bus())),
            "virtuals": dice.few(0.35, lambda i: offers.virtual(dice, f"V{i}", bus())),
        },
        "load": {
            "profiles": {"shape": [dice.number(0.3, 1.6) for _ in range(dice.periods)]},
            "loads": [load(i) for i in range(dice.randint(2, 5))],
            "interchange": dice.few(
                0.3, lambda i: {"id": f"X{i}", "bus": bus(), "mw": dice.numbers(-25, 25)}
            ),
            "reserves": _requirements(dice, zones),
        },
        "options": _options(dice, bus()),
    }


def _network(dice):
    names = [f"B{i}" for i in range(dice.randint(2, 6))]
    buses = [
        {"id": name}
        | dice.some(0.7, zone=dice.choice(["north", "south"]))
        | dice.some(0.15, shunt_mw=dice.number(-1, 4), name=f"Bus {name}", kv=230)
        | dice.some(0.15, latitude=dice.number(30, 45), longitude=dice.number(-100, -80))
        for name in names
    ]
    ends = [(dice.choice(names[:i]), names[i]) for i in range(1, len(names)) if dice.chance(0.9)]
    ends += [dice.sample(names, 2) for _ in range(dice.randint(1, 5))]
    branches = [_branch(dice, f"L{k}", *pair) for k, pair in enumerate(ends)]

    def lines():
        return [line["id"] for line in dice.sample(branches, dice.randint(1, min(3, len(ends))))]

    def interface(i):
        weights = {line: dice.choice([1, -1, 0.5]) for line in lines()}
        limits = dice.some(0.8, min_mw=dice.numbers(-50, 2), max_mw=dice.numbers(2, 50))
        return {"id": f"I{i}", "branches": weights} | limits

    def link(i):
        start, end = dice.sample(names, 2)
        data = {"id": f"H{i}", "from_bus": start, "to_bus": end, "max_mw": dice.numbers(5, 40)}
        return data | dice.some(0.7, min_mw=dice.numbers(-40, 5), loss_fraction=dice.number(0, 0.1))

    return {
        "buses": buses,
        "branches": branches,
        "interfaces": dice.few(0.3, interface),
        "dc_links": dice.few(0.3, link),
        "contingencies": dice.few(0.6, lambda i: {"id": f"C{i}", "branches": lines()}, most=3),
    } | dice.some(0.2, base_mva=dice.choice([50, 200]))


def _branch(dice, name, start, end):
    if dice.chance(0.5):
        start, end = end, start
    x = dice.number(-0.03, -0.01, 4) if dice.chance(0.07) else dice.number(0.08, 0.3, 4)
    limit = dice.series(lambda: dice.number(15, 130) if dice.chance(0.9) else None, 0.2)
    return (
        {"id": name, "from_bus": start, "to_bus": end, "x_pu": x}
        | dice.some(0.8, limit_mw=limit, r_pu=round(abs(x) * dice.uniform(0.03, 0.25), 5))
        | dice.some(0.4, emergency_limit_mw=dice.numbers(30, 180))
        | dice.some(0.15, tap=dice.number(0.9, 1.1), shift_deg=dice.number(-4, 4))
        | dice.some(0.1, angle_min_deg=dice.number(-8, -1), angle_max_deg=dice.number(1, 8))
        | dice.some(0.1, in_service=dice.series(lambda: dice.chance(0.6), 0.9), switchable=False)
    )


def _requirements(dice, zones):
    single = [{"id": product} for product in offers.PRODUCTS if dice.chance(0.12)]
    nested = dice.few(
        0.4, lambda i: {"id": f"R{i}", "products": ["reg_up", "spin", "non_spin"][: i + 2]}
    )
    return [
        need
        | {"mw": dice.numbers(0, 30)}
        | dice.some(0.4, penalty=dice.number(20, 600))
        | (dice.some(0.3, zones=[dice.choice(zones)]) if zones else {})
        for need in single + nested
    ]


def _options(dice, bus):
    penalties = dice.some(
        0.5,
        energy=dice.number(300, 5000),
        transmission=dice.number(30, 3000),
        reserve=dice.number(20, 500),
    )
    return (
        {
            "losses": False,
            "mip_gap": 0,
            "switching": {"method": "none"},
            "security": dice.choice(["none", "listed", "listed", "n-1", "n-1"]),
            "susceptance": dice.choice(["matpower", "matpower", "reactance", "series"]),
        }
        | dice.some(0.3, reference={"bus": bus}, penalties=penalties)
        | dice.some(0.15, max_bus_angle_deg=dice.number(1, 5))
    )
