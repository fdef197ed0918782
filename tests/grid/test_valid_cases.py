"""Cases that look contradictory, but can be cleared."""

import pytest
from pytest import approx

from gridclear import InputError, read_case
from market.building import case, line, unit
from market.clearing import cleared, column, states
from pricing.test_inputs import market_input
from shared_files import INPUTS


def test_reactances_that_cancel_inside_a_mesh():
    result = market_input("cancelling-pair")
    assert result.summary.total_cost == approx(500)
    assert column(result, "flows", "mw") == approx([100, -100, 50, 50])


@pytest.mark.parametrize("method", ["search", "cr"])
def test_switching_leaves_closed_what_holds_such_a_mesh_together(method):
    data = read_case(INPUTS / "market" / "cancelling-pair.json").case.model_dump(mode="json")
    data["network"]["branches"][2]["limit_mw"] = 30
    data["offers"]["generators"].append(unit("dear", "B", 50))
    assert (
        cleared(data, switching={"method": method}).summary.total_cost <= 30 * 10 + 20 * 50 + 1e-6
    )


@pytest.mark.parametrize(
    "lines",
    [
        [line("AB", 0.1), line("AB2", 0.2), line("AB3", -0.2 / 3), line("BC")],
        [line("AB", 0.1), line("BC", 0.1), line("AC", -0.2)],
    ],
)
def test_a_singular_network_is_still_refused(lines):
    with pytest.raises(InputError, match="reactances cancel"):
        cleared(case([unit("g", "A", 10)], {"C": 50}, lines))


def test_an_outage_written_as_zero_limits():
    result = market_input("outage-as-zero-limits")
    assert result.summary.total_cost == approx(5600)
    assert states(result)["a"] == [True, False, True]


def test_a_pump_or_a_condenser_with_no_output_is_not_out():
    pump = unit("pump", "A", 30, 0, min_mw=-20)
    condenser = unit("condenser", "A", 0, 0, min_mvar=-10, max_mvar=10, commitment="on")
    result = cleared(case([unit("g", "A", 10), pump, condenser], {"A": 50}))
    assert states(result) == {"g": [True], "pump": [True], "condenser": [True]}
