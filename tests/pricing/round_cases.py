"""Small seeded cases of round numbers, in which loads often meet a limit exactly."""

from copy import deepcopy
from random import Random

from gridclear.case import parse_case
from gridclear.errors import InputError
from market.building import bid, case, line
from reference.dice import Dice

_PRICES = (-20, 0, 10, 20, 20, 30, 40, 50, 80)


def round_case(seed, **options):
    dice = Dice(seed)
    dice.periods = dice.choice([1, 1, 2, 3])
    while True:
        data = _any_case(dice)
        data["options"] |= options
        try:
            parse_case(data)
        except InputError:
            continue
        return data


def shuffled(data, seed=0):
    """The same case with every list of elements in another order."""
    data, dice = deepcopy(data), Random(seed)
    for part in ("network", "offers", "load"):
        for items in data[part].values():
            if isinstance(items, list):
                dice.shuffle(items)
    return data


def _any_case(dice):
    buses = "ABCD"[: dice.randint(1, 4)]
    pairs = [a + b for a in buses for b in buses if a < b]
    names = [
        pair + copy for pair in pairs for copy, p in (("", 0.65), ("2", 0.1)) if dice.chance(p)
    ]
    lines = [
        line(name, dice.choice([0.1, 0.1, 0.2]), r_pu=dice.choice([0, 0.01, 0.05]))
        | dice.some(0.6, limit_mw=dice.choice([20, 30, 50, 100]))
        | dice.some(0.3, emergency_limit_mw=dice.choice([50, 100]))
        for name in names
    ]
    units = [_unit(dice, f"G{i}", dice.choice(buses)) for i in range(dice.randint(2, 4))]
    loads = {
        bus: [dice.choice([0, 20, 30, 50, 50, 100]) for _ in range(dice.periods)]
        for bus in dice.sample(buses, dice.randint(1, min(len(buses), 2)))
    }

    def link(i):
        ends = dict(zip(("from_bus", "to_bus"), dice.sample(buses, 2), strict=True))
        sizes = {"min_mw": dice.choice([-50, -50, 0]), "max_mw": dice.choice([20, 50])}
        return {"id": f"H{i}", "loss_fraction": dice.choice([0, 0.02, 0.2])} | ends | sizes

    def demand(i):
        return bid(f"Q{i}", dice.choice(buses), dice.choice([10, 50]), dice.choice(_PRICES))

    return case(
        units,
        loads,
        lines,
        buses=[{"id": bus} for bus in buses],
        storage=dice.few(0.3, lambda i: _store(dice, f"S{i}", dice.choice(buses))),
        dc_links=dice.few(0.4 * (len(buses) > 1), link),
        demand_bids=dice.few(0.2, demand),
        reserves=[
            {"id": product, "mw": dice.choice([0, 10, 20])}
            for product in ("spin", "reg_down")
            if dice.chance(0.25)
        ],
        security=dice.choice(["none", "none", "n-1"]),
        period_minutes=dice.choice([60, 60, 30]),
    )


def _unit(dice, name, bus):
    size = dice.choice([50, 50, 100])
    prices = sorted(dice.sample(_PRICES, 2))
    blocks = [{"up_to_mw": mw, "price": p} for mw, p in zip((size / 2, size), prices, strict=True)]
    offers = {
        product: {"max_mw": dice.choice([10, 20]), "price": dice.choice([0, 2, 5])}
        for product in ("spin", "reg_down")
    }
    return (
        {
            "id": name,
            "bus": bus,
            "min_mw": dice.choice([0, 0, 0, 20, size]),
            "max_mw": size,
            "blocks": blocks[dice.randint(0, 1) :],
            "reserves": dice.some(0.7, **offers),
        }
        | dice.some(
            0.2,
            commitment="on",
            no_load_cost=100,
            startup=[{"cost": 500}],
            initial={"on": False},
            min_up_hours=2,
            ramp_up_mw_per_hour=20,
            ramp_down_mw_per_hour=20,
        )
        | dice.some(0.07, max_energy_mwh=50)
    )


def _store(dice, name, bus):
    sizes = {"charge_mw": 20, "discharge_mw": 20, "capacity_mwh": dice.choice([20, 40])}
    return (
        {"id": name, "bus": bus}
        | sizes
        | dice.some(0.5, initial_mwh=20, charge_efficiency=0.8, discharge_price=5)
    )
