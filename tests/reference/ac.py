"""An AC power flow that tries every state of the reactive limits, and small grids to try it on.

It reads the case's dict, and shares no code with the product. Matrices are dense, voltages are
rectangular, and MINPACK finds the roots. The grid must be one island, in one period, on 100 MVA.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import approx_fprime, root

FAR_PU = 0.1


@dataclass(frozen=True)
class Root:
    v: np.ndarray
    mva: np.ndarray
    """By branch, at the end that carries more."""
    is_stable: bool
    """Whether a little more reactive power at every bus would lower no voltage."""
    limited: int
    """Buses at a reactive limit."""


def tight_grid(seed, most_units=3):
    """A ring with chords, whose units can hardly meet its reactive load. Also a branch to open."""
    dice = np.random.default_rng(seed)
    count = int(dice.integers(3, 11))
    pairs = [(k, (k + 1) % count) for k in range(count)]
    pairs += [dice.choice(count, 2, replace=False) for _ in range(dice.integers(1, 4))]
    band, weakest = dice.choice([0.05, 0.1]), dice.choice([0.1, 0.2, 0.35])
    buses = [
        {"id": f"b{k}", "v_min_pu": 1 - band, "v_max_pu": 1 + band}
        | {"shunt_mvar": float(dice.choice([0, 0, 0, 0, 0, 10, -10, -25]))}
        for k in range(count)
    ]
    branches = []
    for k, (start, end) in enumerate(pairs):
        x_pu = round(dice.uniform(0.03, weakest), 2)
        branch = {"id": f"l{k}", "from_bus": f"b{start}", "to_bus": f"b{end}", "x_pu": x_pu}
        branch |= {"r_pu": x_pu * dice.choice([0, 0.1, 0.2]), "b_pu": dice.choice([0, 0.02, 0.04])}
        branches.append(branch | {"limit_mw": 250.0, "tap": dice.choice([1.0] * 8 + [0.97, 1.03])})
    load_mw = np.ceil(dice.dirichlet(np.ones(count)) * dice.uniform(40, 200))
    load_mvar = np.round(load_mw * dice.uniform(0, 0.4, count))
    loads = [
        {"id": f"d{k}", "bus": f"b{k}", "mw": mw, "mvar": mvar}
        for k, (mw, mvar) in enumerate(zip(load_mw, load_mvar, strict=True))
    ]
    places = dice.choice(count, min(dice.integers(1, most_units + 1), count), replace=False)
    need = load_mvar.sum() - sum(b["shunt_mvar"] for b in buses)
    need += 0.1 * load_mw.sum() - 100 * sum(b["b_pu"] for b in branches)
    units = []
    for k, (bus, share) in enumerate(zip(places, dice.dirichlet([2] * len(places)), strict=True)):
        below, above = np.ceil(dice.uniform(0, dice.choice([10, 30, 60]), 2))
        size = float(dice.choice([250, 400]))
        unit = {"id": f"g{k}", "bus": f"b{bus}", "max_mw": size, "commitment": "on"}
        unit |= {"blocks": [{"up_to_mw": size, "price": 15.0 + 15 * k}]}
        unit |= {"min_mvar": round(share * need) - below, "max_mvar": round(share * need) + above}
        units.append(unit | {"v_set_pu": round(dice.uniform(0.98, 1.05), 2)})
    data = {
        "horizon": {"periods": 1},
        "network": {"buses": buses, "branches": branches},
        "offers": {"generators": units},
        "load": {"loads": loads},
        "options": {"losses": False},
    }
    unit_mw = dice.dirichlet(np.ones(len(units))) * load_mw.sum()
    return data, unit_mw, int(dice.integers(len(branches)))


def valid_roots(data, unit_mw, opened=(), v_set=None):
    """Those that meet every unit's conditions: the stable ones, or failing any, those near limits.

    `opened` holds positions of branches, and `v_set` is by unit. No two units share a bus.
    """
    buses, units = data["network"]["buses"], data["offers"]["generators"]
    count, place = len(buses), {bus["id"]: k for k, bus in enumerate(buses)}
    at, ends, y = [place[unit["bus"]] for unit in units], *_admittances(data, place, opened)
    taken = np.zeros(count, complex)
    for load in data["load"]["loads"]:
        taken[place[load["bus"]]] += (load["mw"] + 1j * load.get("mvar", 0)) / 100
    taken[at] -= np.divide(unit_mw, 100)
    size, low, high, own = (
        _numbers(units, k) for k in ("max_mw", "min_mvar", "max_mvar", "v_set_pu")
    )
    v_set, found = own if v_set is None else v_set, []

    def unpacked(x):
        voltage = x[:count] + 1j * np.append(0, x[count + 1 :])
        made = voltage * (y @ voltage).conj() + taken
        made[at] -= x[count] * size / size.sum()
        return voltage, made

    def errors(x, sides, more=0.0):
        voltage, made = unpacked(x)
        second = made.imag - more
        limit = np.where(sides > 0, high, low) / 100
        second[at] = np.where(sides, second[at] - limit, abs(voltage[at]) - v_set)
        return np.append(made.real, second)

    for sides, level in product(map(np.array, product((0, 1, -1), repeat=len(at))), (1, 1.15)):
        x = root(errors, np.append(np.full(count, level), np.zeros(count)), sides, tol=1e-11).x
        voltage, made = unpacked(x)
        v, mvar = abs(voltage), 100 * made.imag[at]
        if abs(errors(x, sides)).max() > 1e-8 or not 0.5 <= v.min() <= v.max() <= 1.5:
            continue
        if (mvar < low - 1e-4).any() or (mvar > high + 1e-4).any():
            continue
        if (sides * (v[at] - v_set) > 1e-8).any():
            continue
        slopes = approx_fprime(x, errors, 1e-7, sides)
        nudged = x - np.linalg.solve(slopes, errors(x, sides, 1e-6))
        is_stable = (abs(unpacked(nudged)[0]) - v).min() > -1e-10
        flows = [abs(voltage[pair] * (two @ voltage[pair]).conj()).max() for pair, two in ends]
        found.append(Root(v, 100 * np.array(flows), is_stable, np.count_nonzero(sides)))
    stable = [one for one in found if one.is_stable]
    return stable or [one for one in found if outside_pu(data, one).max() <= FAR_PU]


def outside_pu(data, found):
    low, high = (_numbers(data["network"]["buses"], k) for k in ("v_min_pu", "v_max_pu"))
    return abs(found.v - found.v.clip(low, high))


def is_worse(data, closed, switched):
    """Whether no root of the switched grid passes beside any of the closed grid's."""
    low, high = (_numbers(data["network"]["buses"], k) for k in ("v_min_pu", "v_max_pu"))
    rating = _numbers(data["network"]["branches"], "limit_mw")
    allowed = [(low, high, rating)] + [
        (np.minimum(low, one.v), np.maximum(high, one.v), np.maximum(rating, one.mva))
        for one in closed
        if outside_pu(data, one).max() <= FAR_PU
    ]
    return not any(
        (abs(one.v - one.v.clip(least, most)) <= 0.005 + 1e-6).all()
        and (one.mva <= mva + 0.01 * rating + 1e-4).all()
        for one, (least, most, mva) in product(switched, allowed)
    )


def _admittances(data, place, opened):
    """Each branch's ends and 2 × 2 matrix, and the whole grid's."""
    y = np.diag([0.01j * bus.get("shunt_mvar", 0) for bus in data["network"]["buses"]])
    ends = []
    for k, line in enumerate(data["network"]["branches"]):
        series, tap = 1 / (line["r_pu"] + 1j * line["x_pu"]), line.get("tap", 1)
        two = series * np.array([[1, -1], [-1, 1]]) + 0.5j * line["b_pu"] * np.eye(2)
        two *= np.outer([1 / tap, 1], [1 / tap, 1]) * (k not in opened)
        pair = [place[line["from_bus"]], place[line["to_bus"]]]
        y[np.ix_(pair, pair)] += two
        ends.append((pair, two))
    return ends, y


def _numbers(items, name):
    return np.array([item[name] for item in items], float)
