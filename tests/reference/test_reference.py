"""The reference model gives the answers that were worked out without it."""

import json

import pytest

from reference import best_plan, random_case, solve
from shared_files import INPUTS

EXPECTED = json.loads((INPUTS / "cases" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_known_cases(name):
    case, right = json.loads((INPUTS / "cases" / f"{name}.json").read_text()), EXPECTED[name]
    solution = best_plan(case) if "opened" in right else solve(case)
    assert solution.cost == pytest.approx(right["total_cost"], abs=0.01)
    assert sorted(set().union(*solution.opened)) == right.get("opened", [])


def test_a_seed_always_gives_the_same_case():
    assert random_case(7) == random_case(7) != random_case(8)
