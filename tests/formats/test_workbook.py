import io
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridclear.case import parse_case
from gridclear.formats import example_case, read_case
from gridclear.formats.tables.workbook import workbook_bytes
from shared_files import INPUTS

CASES = sorted(set((INPUTS / "cases").glob("*.json")) - {INPUTS / "cases" / "expected.json"})
SAMPLES = [
    Path(__file__).parent / "samples" / n for n in ("four.raw", "fleet.json", "instance.json")
]
AWKWARD = ["=1+1", "@x", "-5", "+", "'", "'=a", "007", "1e3", " a ", "a;b", "[a]", "none", "Total"]
AWKWARD += [
    "3.0",
    "#N/A",
    "a\r\nb",
    "_x0041_",
    "x005F_",
    "\xa0",
    "TRUE",
    "2026-07-01",
    "id",
    "\x01",
]


def full_case(a="a", b="b", x=0.1 + 0.2):
    """Sets every field of the schema. `a` and `b` serve as ids and names."""
    blocks = [{"up_to_mw": [40, 50], "price": -x}, {"up_to_mw": 90, "price": [x, 2 * x]}]
    ends = {"from_bus": a, "to_bus": b}
    unit = {
        "id": a,
        "bus": b,
        "min_mw": [5, 5],
        "max_mw": 90,
        "blocks": blocks,
        "no_load_cost": [1, x],
        "startup": [{"after_hours": 0, "cost": 0}, {"after_hours": 3, "cost": x}],
        "shutdown_cost": 2,
        "min_up_hours": 2,
        "min_down_hours": 0,
        "notice_hours": 1.5,
        "ramp_up_mw_per_hour": 30,
        "ramp_down_mw_per_hour": 31,
        "startup_limit_mw": 32,
        "shutdown_limit_mw": 33,
        "max_energy_mwh": 500,
        "commitment": ["on", "market"],
        "shares_balance": False,
        "scheduled_mw": [6, x],
        "initial": {"on": False, "hours": 7, "mw": 0},
        "measured": {"on": True, "mw": 6},
        "reserves": {"spin": {"max_mw": [0, 4], "price": x}, "reg_down": {"max_mw": 0}},
        "min_mvar": -x,
        "max_mvar": 0,
        "v_set_pu": 1.02,
    }
    return parse_case({
        "name": b,
        "market": a,
        "horizon": {
            "periods": 2, "period_minutes": 7.5, "binding_periods": 1,
            "start": "2026-07-01T00:00:00-05:00", "timezone": "America/Chicago",
        },
        "network": {
            "base_mva": 50,
            "buses": [
                {"id": b, "name": "", "zone": a, "kv": 0, "latitude": -3, "longitude": 4},
                {"id": a, "name": a, "zone": b, "shunt_mw": x, "shunt_mvar": -x,
                 "v_min_pu": 0.95, "v_max_pu": 1.05, "splittable": False},
            ],
            "branches": [
                {"id": b, "x_pu": -x, "limit_mw": [None, None], "normally_open": True,
                 "coupler": True, "part_of": a, "current_limited": "to", **ends},
                {
                    "id": a, "x_pu": x, "r_pu": x, "shift_deg": 3, "limit_mw": [None, 5],
                    "short_term_limit_mw": [11, None],
                    "emergency_limit_mw": 9, "angle_min_deg": -1, "angle_max_deg": 0, "tap": 1.1,
                    "in_service": [True, False], "switchable": False, "b_pu": x, "penalty": x,
                    "shift_min_deg": -(x % 360), "shift_max_deg": 0, "initially_open": True, **ends,
                },
            ],
            "hubs": [{"id": a, "buses": {b: 0.25, a: 0.75}}],
            "shunts": [{"id": a, "bus": b, "mvar": -x}],
            "stations": [{"id": a, "name": b, "substation": b}],
            "switches": [{"id": b, "station": a, "kind": "disconnector", "from_node": 0,
                          "to_node": 2, "open": True, "fictitious": True}],
            "terminals": [{"id": a, "station": a, "node": 2, "kind": "load", "element": f"{b}!"}],
            "interfaces": [
                {"id": a, "branches": {a: 0, b: -x}, "min_mw": [None, -1], "max_mw": 3},
                {"id": b, "generators": {b: x, a: 0}, "penalty": 4},
            ],
            "dc_links": [{"id": a, "min_mw": -1, "max_mw": [1, 2], "loss_fraction": 0.02, **ends}],
            "contingencies": [
                {"id": a, "branches": [b, a], "generators": [a]},
                {"id": b, "generators": [b, a]},
                {"id": f"{a}!", "branches": [a],
                 "actions": [{"open": b}, {"trip": a}, {"shed": b}]},
                {"id": f"{b}?", "branches": [b], "actions": [{"close": a}]},
            ],
        },
        "offers": {
            "generators": [unit, {"id": b, "bus": a, "max_mw": 1, "blocks": blocks}],
            "storage": [{
                "id": b, "bus": a, "charge_mw": 1, "discharge_mw": 2, "capacity_mwh": 9,
                "initial_mwh": 4, "final_min_mwh": 3, "charge_efficiency": 0.9,
                "discharge_efficiency": 0.8, "discharge_price": x, "min_mwh": [0, 1],
                "final_max_mwh": 8, "self_discharge_per_hour": [0, 0.01], "charge_price": -x,
                "reserves": {"reg_up": {"max_mw": [1, 2]}}, "reserve_hours": 0.5, "measured_mwh": 5,
            }],
            "demand_bids": [{"id": a, "bus": a, "blocks": blocks[:1]}],
            "virtuals": [{"id": a, "kind": "inc", "bus": b, "blocks": blocks}],
            "plants": [{"id": a, "configurations": [b], "transitions": [
                {"before": None, "after": b, "cost": x}, {"before": b},
            ]}],
            "energy_limits": [{
                "id": a, "generators": [b, a], "max_mwh": 400, "min_mwh": 1, "first_period": 2,
                "last_period": 2, "penalty": 9,
            }],
        },
        "load": {
            "profiles": {a: [1, 1], b: [0, x]},
            "loads": [
                {"id": b, "bus": a, "mw": 0, "mvar": 3, "profile": b},
                {"id": a, "bus": a, "mw": [1, x], "mvar": [x, -1]},
            ],
            "interchange": [{"id": a, "bus": b, "mw": [-1, 0]}],
            "reserves": [
                {"id": "spin", "mw": 1, "penalty": 7},
                {"id": f"{a}!", "mw": [1, 2], "products": ["spin", "reg_up"], "zones": [a, b]},
            ],
        },
        "rights": [
            {"id": a, "source": a, "sink": b, "mw": [1, x], "kind": "option"},
            {"id": b, "source": b, "sink": f"hub:{a}", "mw": 2},
        ],
        "options": {
            "purpose": "reliability", "based_on": a, "initial_from": b, "security": "none",
            "losses": False, "susceptance": "series", "reference": {"bus": b},
            "max_bus_angle_deg": 30, "mip_gap": 0, "time_limit_s": x, "work_limit": 3,
            "security_analysis": True,
            "preset": "operable", "ac": "report", "pricing": "fixed", "shortage": "by_bus",
            "price_cap": 2000, "price_floor": -x,
            "penalties": {"energy": 1, "transmission": 2, "reserve": x, "transmission_steps": [
                {"up_to_share": 0.02, "price": 1}, {"up_to_share": 1, "price": 1.5},
            ]},
            "reserve_minutes": {
                "reg_up": 1, "reg_down": 2, "spin": None, "non_spin": 30,
                "flex_up": x, "flex_down": 4,
            },
            "switching": {
                "method": "listed", "branches": [a, b], "candidates": 3, "max_open": None,
                "cost_per_operation": x, "max_operations": 4, "min_open_hours": 2,
                "max_open_angle_deg": 20, "actions": ["lines", "splits"], "short_term_factor": 1.1,
                "keep_rights_funded": True,
            },
        },
    })  # fmt: skip


def assert_reads_back(read, case):
    imported = read(workbook_bytes(case))
    assert imported.case.model_dump() == case.model_dump()
    assert imported.warnings == []


@pytest.mark.parametrize("path", CASES + SAMPLES, ids=lambda path: path.name)
def test_cases_read_back(read, path):
    assert_reads_back(read, read_case(path).case)


def test_an_example_day_reads_back(read):
    assert_reads_back(read, example_case("24_ieee_rts"))


def test_the_full_case_sets_every_field():
    """So that a field added to the schema cannot be forgotten here."""
    unset = {}

    def visit(value):
        if hasattr(value, "model_fields_set"):
            left = unset.setdefault(type(value).__name__, set(type(value).model_fields))
            left -= value.model_fields_set
            value = dict(value)
        for item in (
            value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        ):
            visit(item)

    visit(full_case())
    assert {model: left for model, left in unset.items() if left} == {"Switching": {"mode"}}


@pytest.mark.parametrize("text", AWKWARD)
def test_awkward_text_reads_back(read, text):
    assert_reads_back(read, full_case(a=text))


@settings(max_examples=25, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    ids=st.lists(
        st.text(st.characters(min_codepoint=1, codec="utf-8"), min_size=1, max_size=6),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    x=st.floats(1e-9, 8e4),
)
def test_any_text_and_number_reads_back(read, ids, x):
    assert_reads_back(read, full_case(*ids, x))


def test_text_is_never_a_formula():
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(full_case(a="=1+1"))))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {(cell.data_type, cell.quotePrefix) for cell in cells if cell.value == "=1+1"} == {
        ("s", True)
    }
    assert "f" not in {cell.data_type for cell in cells}


def test_an_edit_is_read(read):
    book, content = (
        openpyxl.load_workbook(io.BytesIO(workbook_bytes(example_case("pjm5")))),
        io.BytesIO(),
    )
    header = [cell.value for cell in book["blocks"][1]]
    book["blocks"].cell(2, header.index("price") + 1, 99)
    notes = book.create_sheet("Changes")
    for row in (["Date", "Name"], ["2026-07-01", "Dearer gas"]):
        notes.append(row)
    book.save(content)
    assert read(content.getvalue()).case.offers.generators[0].blocks[0].price == 99
