"""Random units, stores and bids."""

PRODUCTS = ("reg_up", "reg_down", "spin", "non_spin", "flex_up", "flex_down")


def blocks(dice, low_mw, high_mw, cheapest, dearest, falling=False):
    count = dice.randint(1, 3)

    def ends():
        return [*sorted(dice.number(low_mw, high_mw) for _ in range(count - 1)), high_mw]

    def prices():
        return sorted((dice.number(cheapest, dearest) for _ in range(count)), reverse=falling)

    def by_block(draw):
        if dice.chance(0.3):
            return [list(row) for row in zip(*(draw() for _ in range(dice.periods)), strict=True)]
        return draw()

    pairs = zip(by_block(ends), by_block(prices), strict=True)
    return [{"up_to_mw": end, "price": price} for end, price in pairs]


def plain_unit(dice, name, bus, size=None):
    """Always on, and free to move."""
    size = size or dice.number(60, 200)
    offer = blocks(dice, 0, size, *sorted([dice.number(5, 90), dice.number(5, 90)]))
    return {"id": name, "bus": bus, "max_mw": size, "blocks": offer, "commitment": "on"}


def unit(dice, name, bus, hours):
    size = dice.number(40, 160)
    floor = dice.choice([0, 0.2, 0.3, 0.4, 0.5, -0.2]) * size
    data = {
        "id": name,
        "bus": bus,
        "min_mw": dice.series(lambda: round(floor * dice.uniform(0.6, 1), 2), 0.2),
        "max_mw": dice.series(lambda: round(size * dice.choice([1, 1, 1, 0.8, 0.55, 0.1, 0]), 2)),
        "blocks": blocks(dice, min(floor, 0), size, -15 if dice.chance(0.15) else 8, 70),
        "reserves": {
            product: {"max_mw": dice.numbers(5, 60), **dice.some(0.7, price=dice.numbers(0, 12))}
            for product in PRODUCTS
            if dice.chance(0.35)
        },
    }
    if not isinstance(data["max_mw"], list):
        data["max_mw"] = size
    data |= dice.some(
        0.45,
        no_load_cost=dice.numbers(-20, 400),
        startup=_tiers(dice, hours),
        shutdown_cost=dice.number(0, 200),
        min_up_hours=hours * dice.choice([1, 1.3, 2, 3, 7]),
        min_down_hours=hours * dice.choice([1, 1.3, 2, 3, 7]),
        ramp_up_mw_per_hour=dice.number(0.05 * size, 0.7 * size) / hours,
        ramp_down_mw_per_hour=dice.number(0.05 * size, 0.7 * size) / hours,
        startup_limit_mw=dice.number(max(0.9 * floor, 0), 1.1 * size),
        shutdown_limit_mw=dice.number(max(0.9 * floor, 0), 1.1 * size),
    )
    data |= dice.some(0.15, max_energy_mwh=dice.number(0.2, 0.8) * size * hours * dice.periods)
    states = ["market"] * 4 + ["on", "on", "off"]
    data |= dice.some(0.4, commitment=dice.series(lambda: dice.choice(states), 0.7))
    on = dice.chance(0.6)
    initial = {"on": on} | dice.some(
        0.75,
        hours=hours * dice.choice([0, 0.5, 1, 2, 5]),
        mw=dice.number(floor, 1.05 * size) if on else 0,
    )
    return data | dice.some(0.7, initial=initial)


def _tiers(dice, hours):
    after = sorted(dice.sample([0, 1, 1.5, 2, 3, 4, 6], dice.randint(1, 3)))
    costs = sorted(dice.number(0, 1200) for _ in after)
    return [{"after_hours": a * hours, "cost": c} for a, c in zip(after, costs, strict=True)]


def store(dice, name, bus):
    capacity = dice.number(10, 80)
    return {
        "id": name,
        "bus": bus,
        "charge_mw": dice.number(5, 40),
        "discharge_mw": dice.number(5, 40),
        "capacity_mwh": capacity,
    } | dice.some(
        0.7,
        initial_mwh=dice.choice([capacity, dice.number(0, capacity)]),
        final_min_mwh=dice.number(0, capacity / 2),
        charge_efficiency=dice.number(0.7, 1),
        discharge_efficiency=dice.number(0.7, 1),
        discharge_price=dice.number(-3, 15),
    )


def demand_bid(dice, name, bus):
    return {"id": name, "bus": bus, "blocks": blocks(dice, 0, dice.number(5, 40), -5, 120, True)}


def virtual(dice, name, bus):
    kind = dice.choice(["inc", "dec"])
    offer = blocks(dice, 0, dice.number(5, 30), -5, 80, falling=kind == "dec")
    return {"id": name, "kind": kind, "bus": bus, "blocks": offer}
