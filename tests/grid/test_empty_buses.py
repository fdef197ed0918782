"""A contingency that cuts off only buses with nothing on them is secured."""

import random

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components

from market.building import case, line, unit
from market.clearing import cleared, column, lmp
from reference import solve


def sectioned(*more, **options):
    """A reaches B directly, and by a line in two sections with the empty bus M between."""
    units = [unit("cheap", "A", 10), unit("dear", "B", 50), *more]
    lines = [line("AB", limit_mw=60), line("AM", r_pu=0.01), line("MB", r_pu=0.01)]
    outages = [{"id": "both", "branches": ["MB", "AM"]}]
    return case(units, {"B": 100}, lines, contingencies=outages, **options)


def test_a_line_in_sections_is_secured():
    result = cleared(sectioned())
    assert (result.summary.total_cost, lmp(result, "B")) == (
        approx(60 * 10 + 40 * 50),
        [approx(50)],
    )
    assert result.tables["unsecured"].is_empty()
    assert column(result, "constraints", "contingency") == ["both"]


def test_with_losses_too():
    data = sectioned(losses=True)
    assert cleared(data).summary.total_cost == approx(solve(data).cost, rel=1e-4)


@pytest.mark.parametrize(("max_mw", "unsecured"), [(0, []), (1, ["both"])])
def test_a_unit_occupies_its_bus_unless_it_makes_no_power(max_mw, unsecured):
    result = cleared(sectioned(unit("condenser", "M", 99, max_mw)))
    assert column(result, "unsecured", "contingency") == unsecured


@pytest.mark.parametrize("seed", range(20))
def test_flows_hold_with_the_empty_buses_really_gone(seed):
    """Against a dense power flow on whatever each contingency leaves."""
    rng, names = random.Random(seed), "ABCDEFGH"
    ends = [(rng.randrange(k), k) for k in range(1, 8)] + [
        rng.sample(range(8), 2) for _ in range(4)
    ]
    lines = [
        line(f"{names[a]}{names[b]}{k}", rng.choice([0.1, 0.2]), limit_mw=rng.choice([30, 60, 200]))
        for k, (a, b) in enumerate(ends)
    ]
    cheap, dear, other = rng.sample(range(8), 3)
    units = [
        unit("cheap", names[cheap], 10),
        *(unit(names[k], names[k], 50) for k in (dear, other)),
    ]
    around = [[k for k, pair in enumerate(ends) if bus in pair] for bus in range(8)]
    outages = around + [rng.sample(range(11), rng.randint(1, 3)) for _ in range(6)]
    listed = [
        {"id": str(i), "branches": [lines[k]["id"] for k in o]} for i, o in enumerate(outages)
    ]
    data = case(units, {names[dear]: 70, names[other]: 40}, lines, contingencies=listed)
    result = cleared(data)
    assert result.summary.total_cost == approx(solve(data).cost)

    mw = np.zeros(8)
    mw[[cheap, dear, other]] = np.array(column(result, "dispatch", "mw", kind="generator"))
    mw[[dear, other]] -= 70, 40
    incidence = np.array([np.eye(8)[a] - np.eye(8)[b] for a, b in ends])
    splitting = []
    for i, lost in enumerate(outages):
        b = np.array([(k not in lost) / item["x_pu"] for k, item in enumerate(lines)])
        matrix = incidence.T * b @ incidence
        if len(set(connected_components(matrix != 0)[1][[cheap, dear, other]])) > 1:
            splitting.append(str(i))
        else:
            flow = b * (incidence @ np.linalg.pinv(matrix) @ mw)
            assert (np.abs(flow) <= np.array([item["limit_mw"] for item in lines]) + 1e-4).all()
    assert set(column(result, "unsecured", "contingency")) == set(splitting)
