"""What to do, and what fewer operations are worth."""

from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx

from checks.cases import ring
from checks.test_n_minus_1 import meshed
from gridclear.model.breakers import BreakerRules
from gridclear.switching.alternatives import best_paths
from gridclear.switching.orders import orders_for
from gridclear.switching.plan import Spell, Worth, spells
from market.clearing import cleared


def test_orders_have_times_and_substations():
    data = ring(load_mw=[20, 150], start="2026-07-01T06:00:00+02:00", period_minutes=30)
    data["options"]["switching"]["cost_per_operation"] = 1
    data["network"]["branches"][4]["limit_mw"] = [200, 25]
    ((period, *rest),) = cleared(data).tables["switching_orders"].rows()
    time = f"2026-07-01T06:{30 * (period - 1):02}:00+02:00"
    assert rest == [time, "open", "AC", "A", "Alder", 230, "C", "Cedar", 230, 1, None]


def test_closings_come_first_and_then_the_openings_that_save_most():
    worth = {Spell(2, range(1, 2)): Worth(5), Spell(3, range(1, 2)): Worth(9)}
    steps = [(order.action, order.branch) for order in orders_for([(7,), (2, 3)], worth)]
    assert steps == [("open", 7), ("close", 7), ("open", 3), ("open", 2)]


@pytest.mark.parametrize("seed", range(5))
def test_the_best_paths_are_those_of_enumeration(seed):
    dice = np.random.default_rng(seed)
    topologies = [opened for count in range(3) for opened in combinations(range(2), count)]
    costs = [{o: float(dice.integers(-9, 5)) * bool(o) for o in topologies} for _ in range(5)]

    def operations(plan):
        return np.array([len({*a} ^ {*b}) for a, b in zip([(), *plan], plan, strict=False)])

    def cost(plan):
        return sum(map(dict.get, costs, plan)) + operations(plan).sum()

    days = list(product(topologies, repeat=5))
    for most, plan in enumerate(best_paths(costs, BreakerRules(None, 1), 6)):
        assert operations(plan).sum() <= most
        assert cost(plan) == min(cost(day) for day in days if operations(day).sum() <= most)
    for plan in best_paths(costs, BreakerRules(None, min_open_periods=3), 6):
        assert all(len(s.periods) >= 3 or s.periods.stop == 5 for s in spells(plan))


def test_each_alternative_saves_what_its_branches_do():
    seen = 0
    for data in map(meshed, range(4)):
        result = cleared(data)
        rows = result.tables["alternatives"]
        assert rows["operations"].to_list() == list(range(1, result.summary.switching_operations))
        for count, saving, branches in rows["operations", "saving", "branches"].iter_rows():
            best = cleared(data, switching={"max_operations": count}).summary.saving
            assert saving <= best + 1e-6
            if count == 1:
                assert saving == approx(best) and ";" not in branches
                seen += 1
    assert seen
