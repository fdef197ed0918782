"""Benchmark days with other load shapes, prices, minimum outputs and initial states, by seed."""

import numpy as np

from benchmarks.inputs import buses_of, networks
from gridclear import Case, example_case, parse_case

_MOST_BUSES = 7000


def varied_day(seed: int) -> Case:
    """The seed picks the network too."""
    dice = np.random.default_rng(seed)
    name = str(dice.choice([name for name in networks(_MOST_BUSES) if buses_of(name) > 50]))
    data = example_case(name).model_dump(exclude_unset=True)
    was = np.array(data["load"]["profiles"]["system"])
    shape = _load_shape(dice)
    data["name"], data["load"]["profiles"] = name, {"system": shape.tolist()}
    for need in data["load"]["reserves"]:
        need["mw"] = (need["mw"] * shape / was).tolist()
    for unit in data["offers"]["generators"]:
        factor = dice.lognormal(0, 0.15)
        for block in unit["blocks"]:
            block["price"] *= factor
        if unit.get("commitment") != "on":
            unit["min_mw"] = max(unit["min_mw"], dice.uniform(0, 0.3) * unit["max_mw"])
            unit["initial"] = {
                "on": bool(dice.random() < 0.75),
                "hours": float(dice.integers(6, 30)),
            }
    return parse_case(data)


def _load_shape(dice: np.random.Generator) -> np.ndarray:
    """A morning and an evening peak, of random hours and heights, over a base of 60 to 80%."""
    hours, peaks = np.arange(24), (dice.uniform(7, 12), dice.uniform(16, 21))
    bumps = sum(dice.uniform(0.4, 1) * np.exp(-(((hours - at) / 3.5) ** 2)) for at in peaks)
    base = dice.uniform(0.6, 0.8)
    return dice.uniform(0.9, 1) * (base + (1 - base) * bumps / bumps.max())
