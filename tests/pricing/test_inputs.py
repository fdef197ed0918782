"""Cases whose right answers were worked by hand, and Egret's optima."""

import json

import pytest
from pytest import approx

from gridclear import read_case
from market.clearing import cleared, column
from shared_files import INPUTS, SHARED_DATA, needs_shared_data

_EGRET = SHARED_DATA / "egret" / "expected.json"
_EGRET_OPTIMA = json.loads(_EGRET.read_text()) if _EGRET.exists() else {}


def market_input(name, **options):
    case = read_case(INPUTS / "market" / f"{name}.json").case
    return cleared(case, switching={"method": "none"}, **options)


@pytest.mark.parametrize(
    ("name", "prices"),
    [
        ("price-idle-dc-link", [30, 30 / 0.98]),
        ("price-exact-capacity", [35, 35, 90]),
        ("price-block-loaded", [20, 80, 35]),
        ("price-island-no-load", [30, 45, None]),
    ],
)
def test_tied_prices(name, prices):
    assert column(market_input(name), "lmps", "lmp") == approx(prices)


def test_the_result_says_where_a_price_is_not_the_next_mws_cost():
    result = market_input("price-exact-capacity")
    assert result.tables["price_ties"].rows() == [
        (2, "bus", "A", "last_mw", 35, 35, None),
        (3, "bus", "A", "next_mw", 90, 35, 90),
    ]
    assert result.summary.warnings == [
        "LMPs that are not the cost of the next MW, in period 2: A."
        " The `price_ties` table says what they are"
    ]
    assert column(market_input("price-block-loaded"), "price_ties", "rule") == ["dearest_offer"] * 2


@needs_shared_data
@pytest.mark.parametrize("name", _EGRET_OPTIMA)
def test_egrets_optima(name):
    best, tolerance = (_EGRET_OPTIMA[name][key] for key in ("total_cost", "tolerance"))
    case = read_case(_EGRET.with_name(f"{name}.json")).case
    summary = cleared(case, switching={"method": "none"}, mip_gap=tolerance).summary
    assert summary.status == "optimal"
    assert summary.lower_bound <= best + tolerance * abs(best)
    assert summary.total_cost >= best - tolerance * abs(best)
