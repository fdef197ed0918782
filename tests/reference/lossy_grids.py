"""Meshed grids whose losses are hard to follow: few ratings, and units far beyond the load."""

from reference.dice import Dice


def lossy_grid(seed, **options):
    dice = Dice(seed)
    count, periods = dice.choice([4, 8, 15, 30, 60]), dice.choice([1, 1, 2, 4])
    size_mw = dice.choice([50, 300, 2000])
    ends = [(dice.randrange(max(0, i - 4), i), i) for i in range(1, count)]
    ends += [tuple(dice.sample(range(count), 2)) for _ in range(count // 3 + 1)]
    rated, resistance = dice.choice([0, 0, 0.3]), dice.choice([0.3, 1, 3]) / size_mw
    branches = [
        {"id": f"l{k}", "from_bus": f"b{a}", "to_bus": f"b{b}", "x_pu": dice.number(0.02, 0.2)}
        | {"r_pu": round(resistance * dice.uniform(0.2, 1), 8)}
        | dice.some(rated, limit_mw=round(size_mw * dice.uniform(1, 3)))
        for k, (a, b) in enumerate(ends)
    ]
    commits = dice.choice([0, 0.7])

    def unit(i):
        most = dice.choice([9999, 9999, 99_999, 4 * size_mw])
        blocks = [{"up_to_mw": most, "price": dice.choice([20, dice.number(15, 35)])}]
        data = {"id": f"g{i}", "bus": f"b{dice.randrange(count)}", "max_mw": most, "blocks": blocks}
        return data | dice.some(
            commits, min_mw=size_mw / 2, no_load_cost=size_mw * dice.number(0, 3)
        )

    loads = [
        {
            "id": f"d{i}",
            "bus": f"b{i}",
            "mw": [size_mw * dice.number(0.2, 1) for _ in range(periods)],
        }
        for i in range(count)
    ]
    return {
        "horizon": {"periods": periods},
        "network": {"buses": [{"id": f"b{i}"} for i in range(count)], "branches": branches},
        "offers": {"generators": [unit(i) for i in range(count // 4 + 2)]},
        "load": {"loads": loads},
        "options": {"switching": {"method": "none"}} | options,
    }
