"""On any case the checks end, their result passes the audit, and `enforce` keeps only a pass."""

import numpy as np
import pytest

from market.clearing import cleared
from reference import random_case, random_switching_case


def with_reactive_data(seed):
    dice = np.random.default_rng(seed)
    if seed % 2:
        data = random_case(seed, losses=seed % 3 == 0, switching={"method": "search"})
    else:
        security, rules = ["none", "n-1"][seed % 4 // 2], {"max_operations": 3} if seed % 3 else {}
        data = random_switching_case(seed, 1 + seed % 3, security, commit=seed % 5 < 2, **rules)
    for load in data["load"].get("loads", []):
        load["mvar"] = int(dice.integers(-3, 15))
    for branch in data["network"]["branches"]:
        branch["b_pu"] = float(dice.choice([0, 0.05]))
    for unit in data["offers"]["generators"]:
        mvar = int(dice.choice([0, 20, 100]))
        unit |= {"min_mvar": -mvar, "max_mvar": mvar, "v_set_pu": float(dice.choice([1, 1.05]))}
    return data


@pytest.mark.parametrize("seed", range(6))
def test_enforce_keeps_only_what_passes(seed):
    data = with_reactive_data(seed)
    reported, enforced = (cleared(data, ac=ac).summary for ac in ("report", "enforce"))
    assert (reported.plan_check is None) == (reported.switching_operations == 0)
    if enforced.plan_check is not None:
        assert enforced.plan_check.ac == "pass" and enforced.saving > 0
        assert enforced.plan_check.n_minus_1 == "pass" or data["options"].get("security") != "n-1"
