import math
from collections import Counter
from pathlib import Path

import powerio
import pytest

from gridclear.formats import read_case
from shared_files import SHARED_DATA, needs_shared_data

SAMPLES = Path(__file__).parent / "samples"
FOUR, CON, THREE = ((SAMPLES / n).read_text("utf-8") for n in ("four.raw", "four.con", "three.m"))
T1 = "1, 1, 1, 0.0, 0.0, 2,'T1', 1\n0.003, 0.04, 100.0\n1.05, 0.0, 2.0, 80.0, 90.0\n1.0, 0.0\n"


def branches(imported):
    return {branch.id: branch for branch in imported.case.network.branches}


def test_buses_loads_and_lines(read):
    imported = read(FOUR)
    first, second = imported.case.network.buses[:2]
    assert (first.name, first.kv, first.zone, second.shunt_mw) == ("A/B, C", 230, "1", 1.5)
    assert {load.id: load.mw for load in imported.case.load.loads} == {"3-1": 70, "4-1": 20}
    one, two = branches(imported)["1-2-1"], branches(imported)["1-2-2"]
    assert (one.limit_mw, one.emergency_limit_mw, one.in_service) == (100, 120, True)
    assert (two.limit_mw, two.in_service) == (None, False)
    assert imported.needs_offers


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.removesuffix("Q\n"),
        lambda text: text.replace("1, 2,'1', 0.01, 0.1, 0.0, 100.0,", '1 2 "1" 1D-2 .1 0 100 '),
        lambda text: "@! a note\n" + text.replace("\n2,'Mill'", "\n\n@! I, NAME\n2,'Mill'"),
        lambda text: "\n".join(line.partition(" / END")[0] for line in text.split("\n")),
    ],
)
def test_spellings_read_alike(read, change):
    assert change(FOUR) != FOUR
    assert read(change(FOUR)).case == read(FOUR).case


@pytest.mark.parametrize(
    ("cw", "first", "second"),
    [(1, "1.05, 0", "0.96, 0"), (2, "241.5, 220", "110.4, 120"), (3, "1.15, 210", "0.92, 120")],
)
@pytest.mark.parametrize(
    ("cz", "impedance"),
    [(1, "0.03, 0.04, 7"), (2, "0.015, 0.02, 50"), (3, "750000, 0.025, 50")],
)
def test_one_transformer_under_every_code(read, cw, first, second, cz, impedance):
    record = f"{cw}, {cz}, 1, 0, 0, 2,'T1', 1\n{impedance}\n{first}, 2.0, 80\n{second}\n"
    line = branches(read(FOUR.replace(T1, record)))["2-3-1"]
    # Between two ideal transformers, the flow is the angle over x · t1 · t2.
    assert line.x_pu * line.tap == pytest.approx(0.04 * 1.05 * 0.96)
    assert (line.r_pu / line.x_pu, line.tap) == pytest.approx((0.75, 1.05 / 0.96))
    assert (line.shift_deg, line.limit_mw) == (2, 80)


@pytest.mark.parametrize(
    ("status", "closed"),
    [(1, [1, 1, 1]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1]), (0, [])],
)
def test_three_windings_meet_at_a_star(read, status, closed):
    lines = branches(read(FOUR.replace("'T2', 1", f"'T2', {status}")))
    windings = [line for name, line in lines.items() if name.startswith("1-3-4-T")]
    assert [line.in_service for line in windings] == closed
    if closed:
        x1, x2, x3 = (line.x_pu for line in windings)
        assert (x1 + x2, x2 + x3, x3 + x1) == pytest.approx((0.3, 0.5, 0.4))
        assert [(line.from_bus, line.limit_mw) for line in windings] == [
            ("1", 150),
            ("3", 100),
            ("4", 50),
        ]


def test_an_impedance_correction_is_interpolated(read):
    text = FOUR.replace("2.0, 80.0, 90.0", "2.0, 80.0, 90.0, 0, 3,,,,,,, 7")
    text = text.replace("\nQ", "\n7, -10, 1.6, 0, 1.0, 10, 1.5\n0\nQ")
    assert branches(read(text))["2-3-1"].x_pu == pytest.approx(0.04 * 1.1)


def test_dc_lines(read):
    tie, cable = read(FOUR).case.network.dc_links
    # 200 A through 10 ohms loses 0.4 MW of 100, and the converters 500 kW of 50 MW.
    assert (tie.from_bus, tie.min_mw, tie.max_mw) == ("1", 0, 100)
    assert (cable.min_mw, cable.max_mw) == (-70, 70)
    assert (tie.loss_fraction, cable.loss_fraction) == pytest.approx((0.004, 0.01))


@pytest.mark.parametrize("version", [34, 35])
@pytest.mark.parametrize("settings", ["", "GENERAL, THRSHZ=0.0001\nRATING, 1, 'A'\n0 / END\n"])
def test_later_versions(read, version, settings):
    shifted = "," * (version == 35)
    text = (
        f"@!IC,SBASE,REV\n0, 100, {version}\n\n\n{settings}1,'A',230,3\n2,'B',230\n3,'C',230\n0\n"
        "2,'1',1,,,50,0,0,0,0,0,1,1,0,8,0,1\n0\n0\n"
        f"1,'1',,,,,,,,,,,,,{shifted}1,,120,15\n0\n"
        f"1,2,'1',0,0.1,0,'A to B',70,90{',0' * 14},0\n0\n"
        f"2,3,'@1',0.0002,500{',0' * 11},2\n0\n"
        f"1,3,0,'1'\n0,0.2\n1,0,5,60{',0' * 11},3,0,{shifted},,,,,1\n1\n0\n0\n0\n0\n"
        "1,0,1,0,10,2,0,0,0,0\n0\nQ"
    )
    imported = read(text, offers="unit,price\n1-1,20")
    line, switch, transformer = imported.case.network.branches
    assert (line.limit_mw, line.emergency_limit_mw, line.in_service) == (70, 90, False)
    assert (switch.x_pu, switch.limit_mw, switch.switchable) == (0.0002, 500, False)
    assert (transformer.x_pu, transformer.limit_mw) == pytest.approx((0.3, 60))
    assert imported.case.load.loads[0].mw == 42
    (unit,) = imported.case.offers.generators
    assert (unit.bus, unit.min_mw, unit.max_mw) == ("1", 15, 120)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FOUR.replace(", 33,", ", 26,"), "line 1: the header gives version 26"),
        (FOUR.replace("1.05, 0.0, 2.0", "-1.05, 0.0, 2.0"), "line 23: WINDV gives a turns ratio"),
        (FOUR.replace("'Mill'", "'"), "line 5: a quotation mark is never closed"),
        (FOUR.replace("60.0, 5.0", "6O.0, 5.0"), "line 9: PL (field 6) should be a number"),
        (FOUR.replace("1, -2,", "1, 8,"), "line 19: J (field 2) is bus 8, which is not in"),
        (FOUR.replace("1.0, 0.0, 0.0, 50.0\n", ""), "line 25: this transformer record is cut"),
        (FOUR.partition("1, -2")[0], "ends in its branch data"),
    ],
    ids=range(7),
)
def test_bad_data_is_refused_by_line(refusal, text, expected):
    assert expected in refusal(text)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'O'HARE'", "O'HARE"),
        ("'O''HARE'", "O'HARE"),
        ("O'HARE", "O'HARE"),
        ("'JAMES' '", "JAMES'"),
        ("'L'ILE D'OR'", "L'ILE D'OR"),
        ("'ST JOHNS' B'", "ST JOHNS' B"),
        ("'O'HARE, 1/2'", "O'HARE, 1/2"),
        ("'Mill", "Mill"),
    ],
)
def test_a_stray_quote_is_part_of_a_name(read, written, name):
    imported = read(FOUR.replace("'Mill'", written).replace("'T1'", written))
    bus = imported.case.network.buses[1]
    assert (bus.name, bus.kv, branches(imported)) == (name, 230, branches(read(FOUR)))
    assert "part of a name, on lines: 5, 21" in imported.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("0, 100.0, 33", "1, 100.0, 33", "IC is not 0"),
        ("0, 100.0, 33", "0, 0.0, 33", "SBASE of 0"),
        (", 33, 0, 1, 60.0", "", "no REV, so it is read as 33"),
        (", 33, 0, 1, 60.0 /", " / PSS(R)E-32.1", "no REV, so it is read as 32"),
        ("230.0, 1, 1", "230.0, 0, 1", "bus type below 1"),
        ("90.0\n1.0, 0.0", "90.0\n0, 0", "WINDV of 0"),
        ("80.0, 90.0", "80.0, 90.0,,,,,,,,, 7", "correction table is missing"),
        (T1, T1.replace("1, 1, 1", "1, 2, 1").replace("100.0", "0"), "own SBASE is not positive"),
        (T1, T1.replace("1, 1, 1", "7, 1, 1"), "CW code of 7"),
    ],
    ids=range(9),
)
def test_an_odd_field_is_a_warning(read, old, new, warning):
    imported = read(FOUR.replace(old, new))
    assert imported.case == read(FOUR).case
    assert warning in "\n".join(imported.warnings)


def test_a_winding_in_kv_at_a_bus_with_no_base_voltage(read):
    record = "2, 1, 1, 0, 0, 2,'T1', 1\n0, 0.04\n241.5, 230\n115, 0\n"
    imported = read(FOUR.replace("'Mill', 230.0", "'Mill', 0").replace(T1, record))
    assert branches(imported)["2-3-1"].tap == pytest.approx(1.05)
    assert "no base voltage" in "\n".join(imported.warnings)


@pytest.mark.parametrize(
    ("old", "new", "link"),
    [
        ("100.0, 500.0", "100.0, 0", 0),
        ("100.0, 500.0", "100.0, 1.0", 0),
        ("3, 2, 1, 50.0", "3, 1, 1, 50.0", 1),
        ("2, 1, 1, 200.0", "2, 2, 1, 200.0", 1),
        ("2, 1, 1, 200.0", "2, 1, 1, 0", 1),
    ],
)
def test_an_odd_converter_keeps_its_range_and_loses_nothing(read, old, new, link):
    imported = read(FOUR.replace(old, new))
    odd, usual = (each.case.network.dc_links[link] for each in (imported, read(FOUR)))
    assert odd == usual.model_copy(update={"loss_fraction": 0})
    assert f"are lossless: {odd.id}" in "\n".join(imported.warnings)


def test_a_second_rating_holds_with_no_first(read):
    line = branches(read(FOUR.replace("100.0, 120.0", "0, 120.0")))["1-2-1"]
    assert (line.limit_mw, line.emergency_limit_mw) == (None, 120)


@pytest.mark.parametrize(("version", "header"), [(30, ", 30"), (30, ""), (31, ", 31")])
def test_earlier_versions(read, version, header):
    def raw(version, header):
        buses = [f"{k},'B{k}',230,1,{k + 4},1,1,1.02,0" for k in (1, 2, 3)]
        shunts = ["2,'1',1,1.5,30"]
        switched = [
            "3,1,1.05,0.95,0,100,' ',12" if version < 32 else "3,1,0,1,1.05,0.95,0,100,' ',12"
        ]
        if version == 30:
            buses = [
                f"{k},'B{k}',230,1,{1.5 * (k == 2)},{30 * (k == 2)},{k + 4},1,1.02,0,1"
                for k in (1, 2, 3)
            ]
        loads, units = ["3,'1',1,1,1,40,5"], ["1,'1',0,0,9,-9,1,0,100,0,1,0,0,1,1,100,90,10"]
        lines = [f"{ends},'1',0,0.1,0,70,80,0,0,0,0,0,1" for ends in ("1,2", "2,3")]
        early = [buses, loads, units, lines, [], [], [], [], switched, [], [], ["1,3,'&1',2"]]
        late = [
            buses,
            loads,
            shunts,
            units,
            lines,
            *[[]] * 6,
            ["1,3,'&1',1,2"],
            *[[]] * 4,
            switched,
        ]
        rows = [row for section in (early if version == 30 else late) for row in (*section, "0")]
        return "\n".join([f"0, 100{header}", "", "", *rows])

    con = "CONTINGENCY a\nOPEN LINE FROM BUS 1 TO BUS 3 CKT &1\nEND\nEND"
    old, new = (
        read(text, offers="unit,price\n1-1,20", contingencies=con).case
        for text in (raw(version, header), raw(33, ", 33"))
    )
    assert old == new
    assert [(b.zone, b.shunt_mw, b.shunt_mvar) for b in old.network.buses[1:]] == [
        ("6", 1.5, 30),
        ("7", 0, 12),
    ]
    assert old.network.contingencies[0].branches == ["1-2-1", "2-3-1"]


def test_a_unit_with_no_stated_minimum_cannot_draw_power(read):
    imported = read(FOUR.replace("200.0, 10.0", "200.0"), offers="unit,price\n1-1,20")
    assert imported.case.offers.generators[0].min_mw == 0
    assert "PB is not stated" in "\n".join(imported.warnings)


def test_what_is_left_out_is_told(read):
    text = FOUR.replace("\nQ", "\n0\n0\n0\n0\n0\n0\n'UPFC', 1, 2\n0\nQ")
    assert "FACTS device data is left out: line 46" in "\n".join(read(text).warnings)


def test_contingencies(read):
    imported = read(FOUR, contingencies=CON)
    assert {outage.id: outage.branches for outage in imported.case.network.contingencies} == {
        "Line 1/2": ["1-2-1"],
        "both": ["2-3-1", "1-3-4-T w1", "1-3-4-T w2", "1-3-4-T w3"],
        "tertiary": ["1-3-4-T w3"],
        "unit": ["1-2-1"],
    }
    assert "units that the case does not have are left out" in "\n".join(imported.warnings)


def test_contingencies_lose_units(read):
    con = "CONTINGENCY a\nREMOVE MACHINE 1 FROM BUS 1\nEND\nCONTINGENCY b\nSET BUS 2 LOAD TO 0\nEND"
    imported = read(FOUR, offers="unit,price\n1-1,20", contingencies=con)
    assert [(it.id, it.generators) for it in imported.case.network.contingencies] == [
        ("a", ["1-1"])
    ]
    assert "NOT secured: b (line 4)" in "\n".join(imported.warnings)


def test_phase_shifters_are_free_only_when_asked(read):
    text = FOUR.replace("1.0, 0.0, 0.0, 150.0", "1.0, 0.0, 5.0, 150.0, 0, 0, 3, 0, 30.0, -20.0")
    for asked, wanted in ((None, []), (True, [("1-3-4-T w1", -20, 30)])):
        lines = read(text, phase_shifters=asked).case.network.branches
        free = [(k.id, k.shift_min_deg, k.shift_max_deg) for k in lines if k.shift_max_deg]
        assert free == wanted


def test_contingencies_apply_to_any_network(read, refusal):
    con = "CONTINGENCY a\nOPEN LINE FROM BUS 3 TO BUS 1 CKT 1\nEND\nEND"
    assert read(THREE, contingencies=con).case.network.contingencies[0].branches == ["3"]
    message = refusal(THREE, contingencies=con.replace("CKT 1", "CKT 2"))
    assert "line 2: no circuit 2 between buses 3 and 1: its circuits are 1" in message
    assert "line 1: this block has no END" in refusal(THREE, contingencies=con[:-8])


@needs_shared_data
def test_rts_gmlc_has_the_same_flows_as_raw_and_as_matpower(dc_flows):
    raw, matpower = (
        read_case(SHARED_DATA / "rts-gmlc" / n).case for n in ("RTS-GMLC.RAW", "RTS_GMLC.m")
    )

    def flows(case):
        injections = Counter({load.bus: -load.mw for load in case.load.loads})
        for unit in matpower.offers.generators:
            injections[unit.bus] += 0.94 * unit.max_mw
        between = Counter()
        for line, mw in dc_flows(case.network, injections).items():
            ends = line.from_bus, line.to_bus
            between[min(ends), max(ends)] += mw if ends[0] < ends[1] else -mw
        return dict(between)

    assert flows(raw) == pytest.approx(flows(matpower), abs=1e-6)


@needs_shared_data
@pytest.mark.parametrize(
    "name",
    [
        "case5",
        "case14",
        "case24",
        "three_winding_test",
        "two-terminal-hvdc_test",
        "case4_3wtf_vnom0_cw2",
        "case4_3wtf_vnom0_cw3",
    ],
)
def test_public_files_agree_with_another_parser(name):
    path = SHARED_DATA / "powermodels" / f"{name}.raw"
    ours, theirs = read_case(path).case, powerio.parse(str(path)).value
    lines = [line for line in ours.network.branches if "star" not in line.to_bus]
    assert [(b.from_bus, b.to_bus, b.x_pu, b.tap, b.shift_deg, b.in_service) for b in lines] == [
        (str(b["from_id"]), str(b["to_id"]), b["x"], b["tap"] or 1, b["shift"], b["in_service"])
        for b in theirs.branches
    ]
    assert math.fsum(load.mw for load in ours.load.loads) == math.fsum(
        load["p"] for load in theirs.loads
    )
