"""Random cases with batteries as offered, own penalties, unit outages and phase shifters."""

from copy import deepcopy

from gridclear.case import parse_case
from gridclear.errors import InputError
from reference.dice import Dice
from reference.random_offers import PRODUCTS


def with_controls(case, seed, *controls):
    """The case, changed by each of the functions below. Contradictory data is drawn again."""
    dice = Dice(seed)
    dice.periods = case["horizon"]["periods"]
    for _ in range(100):
        changed = deepcopy(case)
        for control in controls:
            control(dice, changed)
        try:
            parse_case(changed)
        except InputError:
            continue
        return changed
    raise AssertionError("every draw was refused")


def batteries(dice, case):
    def battery(i):
        products = dice.sample(PRODUCTS, dice.randint(0, 3))
        return {
            "id": f"S{i}",
            "bus": dice.choice(case["network"]["buses"])["id"],
            "charge_mw": dice.numbers(5, 40),
            "discharge_mw": dice.numbers(5, 40),
            "capacity_mwh": dice.numbers(30, 80),
            "initial_mwh": dice.number(0, 30),
            "reserves": {
                name: {"max_mw": dice.numbers(5, 30), "price": dice.numbers(0, 4)}
                for name in products
            },
        } | dice.some(
            0.5,
            min_mwh=dice.numbers(0, 15),
            final_min_mwh=dice.number(0, 20),
            final_max_mwh=dice.number(10, 40),
            charge_efficiency=dice.numbers(0.8, 1),
            discharge_efficiency=dice.numbers(0.8, 1),
            self_discharge_per_hour=dice.numbers(0, 0.1),
            charge_price=dice.numbers(-20, 5),
            discharge_price=dice.numbers(0, 25),
            reserve_hours=dice.number(0, 2),
        )

    case["offers"]["storage"] = stores = dice.few(1, battery)
    needs = case["load"].setdefault("reserves", [])
    for product in sorted({name for store in stores for name in store["reserves"]}):
        if all(need["id"] != product for need in needs):
            needs.append({"id": product, "mw": dice.numbers(5, 25), "penalty": dice.number(5, 90)})


def penalties(dice, case):
    network = case["network"]
    for element in [*network["branches"], *network.get("interfaces", ())]:
        element |= dice.some(0.6, penalty=dice.number(2, 60) * dice.choice([1, 1, 100]))


def weighed_units(dice, case):
    units = [unit["id"] for unit in case["offers"]["generators"]]
    lines = [line["id"] for line in case["network"]["branches"]]

    def weights(names, least):
        return {
            name: dice.choice([1, -1, 0.5]) for name in dice.sample(names, dice.randint(least, 1))
        }

    def interface(i):
        parts = {"generators": weights(units, 1), "branches": weights(lines, 0)}
        return {
            "id": f"N{i}",
            "min_mw": dice.numbers(-50, -5),
            "max_mw": dice.numbers(5, 50),
        } | parts

    case["network"].setdefault("interfaces", []).extend(dice.few(1, interface))


def unit_outages(dice, case):
    units = [unit["id"] for unit in case["offers"]["generators"]]
    lines = [line["id"] for line in case["network"]["branches"]]

    def outage(i):
        lost = dice.sample(units, dice.choice([1, 1, 2]))
        return {
            "id": f"U{i}",
            "generators": lost,
            "branches": dice.sample(lines, dice.randint(0, 1)),
        }

    case["network"].setdefault("contingencies", []).extend(dice.few(1, outage, most=4))
    if case["options"]["security"] == "none":
        case["options"]["security"] = "listed"
    for line in case["network"]["branches"]:
        line |= dice.some(0.3, emergency_limit_mw=dice.numbers(10, 40))


def shifters(dice, case):
    lines = case["network"]["branches"]
    for line in dice.sample(lines, min(dice.randint(1, 2), len(lines))):
        line |= {"shift_min_deg": dice.number(-8, 1), "shift_max_deg": dice.number(1, 8)}
