"""Small files that are easy to misread, each with an answer worked by hand."""

import datetime

import pytest
from pytest import approx

from gridclear.case.checks import check_case
from gridclear.errors import InputError
from gridclear.formats import read_case
from market.clearing import cleared, lmp
from shared_files import INPUTS

FILES = INPUTS / "readers"
TWO_OFFERS = "raw-offers-two.csv"
JULY_15 = datetime.date(2024, 7, 15)
PLAIN = {"losses": False, "switching": {"method": "none"}}


def read(name, **keywords):
    for role in {"offers", "load", "contingencies"} & keywords.keys():
        keywords[role] = FILES / keywords[role]
    return read_case(FILES / name, **keywords)


def blocks(imported):
    (unit,) = imported.case.offers.generators
    return unit.max_mw, [(block.up_to_mw, block.price) for block in unit.blocks]


def totals(imported):
    return check_case(imported.case).buses.load_mw.sum(axis=1).tolist()


def test_a_repeated_block_is_never_added_up():
    with pytest.raises(InputError, match="where each ends or how wide"):
        read("three.m", offers="offers-padded-repeat.csv")
    told = read("three.m", offers="offers-padded-repeat.csv", columns={"MW": "up_to_mw"})
    assert blocks(told)[0] == 120


def test_trailing_zeros_are_padding():
    assert blocks(read("three.m", offers="offers-padded-zero.csv")) == (120, [(50, 10), (120, 20)])


def test_an_hour_may_have_fewer_blocks():
    imported = read("three.m", offers="offers-hourly-fewer-blocks.csv", load="load3.csv")
    assert blocks(imported) == (
        [120, 100, 120],
        [([50, 100, 50], [10, 12, 10]), ([120, 100, 120], [20, 12, 20])],
    )


def test_impedances_in_percent():
    case = read("percent").case
    assert (case.network.branches[0].r_pu, case.network.branches[0].x_pu) == (0.002, 0.02)
    assert cleared(case).summary.total_cost == approx(2004.01, abs=0.005)


@pytest.mark.parametrize(
    ("network", "load", "settings", "start", "first", "periods"),
    [
        ("one", "utc-time-column", {"timezone": "America/New_York"}, "07-15T00:00Z", 100, 24),
        ("caiso", "caiso-hour-25", {"timezone": "America/Los_Angeles"}, "11-03T07:00Z", 300, 25),
        ("pjm", "pjm-two-clocks", {"date": JULY_15}, "07-15T04:00Z", 348, 24),
        ("pjm", "pjm-load-areas", {}, "07-15T04:00Z", 300, 24),
        ("caiso", "caiso-oasis", {}, "07-15T07:00Z", 300, 24),
        ("caiso", "caiso-oasis", {"date": JULY_15}, "07-15T07:00Z", 300, 24),
        (
            "ercot",
            "ercot-operday-fall",
            {"timezone": "America/Chicago", "date_order": "mdy"},
            "11-03T05:00Z",
            300,
            25,
        ),
        (
            "ercot",
            "ercot-native-dst",
            {"timezone": "America/Chicago", "date": JULY_15},
            "07-15T05:00Z",
            300,
            24,
        ),
        (
            "ercot",
            "ercot-native-dst",
            {"timezone": "America/Chicago", "date": datetime.date(2024, 11, 3)},
            "11-03T05:00Z",
            300,
            25,
        ),
        (
            "one",
            "forecast-and-actual",
            {"load_column": "forecast", "timezone": "UTC"},
            "07-15T00:00Z",
            100,
            24,
        ),
        ("one", "entsoe", {"load_column": "Actual"}, "01-01T00:00+01:00", 97, 24),
    ],
)
def test_operators_load(network, load, settings, start, first, periods):
    imported = read(f"net-{network}.json", load=f"load-{load}.csv", **settings)
    assert imported.case.horizon.start == datetime.datetime.fromisoformat(f"2024-{start}")
    rise = 1 if network == "one" else 2
    assert totals(imported) == approx([first + rise * k for k in range(periods)])


@pytest.mark.parametrize("load", ["load-forecast-and-actual.csv", "load-entsoe.csv"])
def test_a_forecast_beside_an_outcome_is_a_question(load):
    with pytest.raises(
        InputError, match=r"which column is the load: .*Forecast.*Actual.*`load_column`"
    ):
        read("net-one.json", load=load)


def test_a_three_winding_transformer_is_secured():
    files = {"offers": "three-winding-offers.csv", "contingencies": "three-winding.con"}
    result = cleared(read("three-winding.raw", **files).case, **PLAIN)
    assert (result.summary.total_cost, lmp(result, "2")) == (approx(2600), [approx(50)])


def test_solved_flows_are_not_angle_limits():
    result = cleared(read("version-1-solved.m").case, **PLAIN)
    assert lmp(result, "1") + lmp(result, "2") == approx([10, 10])


@pytest.mark.parametrize(
    ("name", "options", "cost", "warning"),
    [
        ("rate-a-zero.m", {"security": "n-1"}, 2600, ""),
        ("quadratic-huge-pmax.m", {}, approx(1937.5, rel=2.5e-4), "linearised"),
        ("ucjl-shutdown-limit.json", {}, 2000, "cannot stop: g1"),
        ("ucjl-delays.json", {}, 2000, "start-up delays"),
        ("apostrophe.raw", {}, 1000, "part of a name"),
        ("ic-1.raw", {}, 1000, "IC is not 0"),
        ("ratio-0.raw", {}, 1000, "WINDV of 0"),
    ],
)
def test_what_a_file_costs(name, options, cost, warning):
    imported = read(name, **({"offers": "raw-offers.csv"} if name.endswith("raw") else {}))
    summary = cleared(imported.case, **PLAIN | options).summary
    assert round(summary.total_cost, 6) == cost
    assert warning in "\n".join(imported.warnings + summary.warnings)


def lost(imported):
    return {it.id: it.branches + it.generators for it in imported.case.network.contingencies}


def test_machines_are_numbered_at_their_bus():
    assert lost(read("two.m", contingencies="two.con")) == {"U1": ["2"], "U2": ["3"]}


@pytest.mark.parametrize(
    ("name", "mvar"),
    [("v35-wmod.raw", (16.4, 16.4)), ("v35-four-owners.raw", (-60, 60)), ("v33.raw", (-60, 60))],
)
def test_the_control_mode_comes_after_the_owners(name, mvar):
    unit = read(name, offers=TWO_OFFERS).case.offers.generators[1]
    assert (unit.min_mvar, unit.max_mvar) == mvar


def test_a_dispatch_list_is_a_warning():
    imported = read("v33.raw", offers=TWO_OFFERS, contingencies="dispatch.con")
    assert lost(imported) == {"L": ["1-2-1"], "G": ["2-1"]}
    assert any("DISPATCH is not modelled" in w and "G (line 4)" in w for w in imported.warnings)


def test_a_file_may_say_that_it_numbers_its_buses():
    assert lost(read("v33.raw", contingencies="busnumbers.con")) == {"L": ["1-2-1"]}


@pytest.mark.parametrize(("name", "mvar"), [("cm2", -6.17), ("stat4", 0)])
def test_magnetising_current(name, mvar):
    bus = read(f"magnetising-{name}.raw").case.network.buses[0]
    assert bus.shunt_mvar == approx(mvar, abs=0.005)


@pytest.mark.parametrize(
    ("network", "load", "settings", "start", "mw"),
    [
        (
            "two.m",
            "entsoe-one-area",
            {"load_column": "Actual"},
            "07-01T00:00+02:00",
            range(300, 348, 2),
        ),
        (
            "net-nsw.json",
            "aemo-interval-end",
            {"date": datetime.date(2026, 7, 2), "timezone": "Australia/Brisbane"},
            "07-02T00:00+10:00",
            range(1048, 1096),
        ),
        (
            "two.m",
            "isone-row-tags",
            {"timezone": "America/New_York"},
            "07-20T00:00-04:00",
            range(1000, 1024),
        ),
    ],
)
def test_more_operators_load(network, load, settings, start, mw):
    imported = read(network, load=f"{load}.csv", **settings)
    assert imported.case.horizon.start == datetime.datetime.fromisoformat(f"2026-{start}")
    assert totals(imported) == approx(list(mw))


def test_a_named_encoding_wins():
    assert (
        read("two.m", offers="offers-gbk.csv", encoding="gbk").case.offers.generators[0].id == "平"
    )
