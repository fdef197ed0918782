"""Units in headers, padding, and the columns that tell rows of offers apart."""

import datetime
import io
from pathlib import Path

import openpyxl
import pytest

THREE = (Path(__file__).parent / "samples" / "three.m").read_text("utf-8")
WIDE = "unit,bus,pmax,mw1,price1,mw2,price2,mw3,price3,mw4,price4\n"
JULY_15 = datetime.date(2024, 7, 15)
TWO_DAYS = "Trade Date,unit,bus,up_to_mw,price\n07/14/2024,A,1,50,10\n07/15/2024,A,1,120,20"


def blocks(imported):
    return [[(b.up_to_mw, b.price) for b in u.blocks] for u in imported.case.offers.generators]


@pytest.mark.parametrize(
    ("header", "written", "field", "value"),
    [
        ("Pmin (kW)", 7000, "min_mw", 7),
        ("pmin_kw", 7000, "min_mw", 7),
        ("Min output in GW", 0.007, "min_mw", 7),
        ("Ramp up (MW/min)", 3, "ramp_up_mw_per_hour", 180),
        ("ramp_down_mw_per_min", 3, "ramp_down_mw_per_hour", 180),
        ("Min up time [minutes]", 90, "min_up_hours", 1.5),
        ("Shutdown cost ($'000)", 1.5, "shutdown_cost", 1500),
        ("Max energy (GWh)", 0.5, "max_energy_mwh", 500),
    ],
)
def test_a_unit_in_a_header_is_converted(read, header, written, field, value):
    offers = f"unit,bus,max_mw,price,{header}\nA,1,100,20,{written}"
    assert getattr(read(THREE, offers=offers).case.offers.generators[0], field) == value


@pytest.mark.parametrize(
    "header", ["Pmin (%)", "Pmin %", "%Pmin", "pmin_pct", "Ramp up (%/min)", "Price2 (¢)"]
)
def test_a_unit_that_cannot_be_converted_is_refused(refusal, header):
    offers = f"unit,bus,max_mw,price1,{header}\nA,1,100,20,30"
    assert f"column {header}: is not in the units of" in refusal(THREE, offers=offers)


def test_a_cell_shown_as_a_percentage_is_not_divided_again(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "storage"
    book.active.append(
        [
            "id",
            "bus",
            "charge_mw",
            "discharge_mw",
            "capacity_mwh",
            "Charge efficiency (%)",
            "Discharge efficiency (%)",
        ]
    )
    book.active.append(["S", 1, 5, 5, 20, 0.9, 80])
    book.active["F2"].number_format = "0%"
    book.save(content)
    (store,) = read(THREE, offers=content.getvalue()).case.offers.storage
    assert (store.charge_efficiency, store.discharge_efficiency) == (0.9, 0.8)


@pytest.mark.parametrize("second", [120, 70])
@pytest.mark.parametrize(
    "padding", ["0,0", ",", "0,", ",0", "0,20", "0,999", "{},20", "{},0", "{},", "-,-", "NaN,NaN"]
)
def test_padding_is_padding(read, second, padding):
    pad = padding.format(second)
    offers = f"{WIDE}A,1,120,50,10,{second},20,{pad},{pad}"
    assert blocks(read(THREE, offers=offers)) == [[(50, 10), (120, 20)]]


def test_one_row_shows_what_mw_means_in_the_rest(read):
    offers = f"{WIDE}A,1,,50,10,120,20,120,20\nB,1,90,40,10,90,20"
    assert blocks(read(THREE, offers=offers))[0] == [(50, 10), (120, 20)]
    offers = f"{WIDE}A,1,,50,10,120,20\nB,1,,50,10,40,20"
    assert blocks(read(THREE, offers=offers))[0] == [(50, 10), (170, 20)]


def test_offers_are_those_of_the_day(read):
    assert blocks(read(THREE, offers=TWO_DAYS, date=JULY_15)) == [[(120, 20)]]
    assert blocks(read(THREE, offers=TWO_DAYS, load="date,hour,mw\n2024-07-14,1,9")) == [[(50, 10)]]


@pytest.mark.parametrize(
    ("offers", "settings", "expected"),
    [
        ("unit,bus,Tag,hour,price\nA,1,2024-07-16,1,5", {"date": JULY_15}, "has nothing for"),
        ("unit,bus,time,price\nA,1,2024-07-15 00:00,5\nA,1,2024-07-15 01:00,5", {}, "stood: time"),
        ("unit,bus,hour,tz,price\nA,1,1,UTC,5", {}, "column tz: only load may have a time zone"),
        (TWO_DAYS, {}, "column Trade Date: holds several days"),
        (TWO_DAYS, {"date": JULY_15.replace(day=16)}, "has nothing for 2024-07-16"),
        (TWO_DAYS.replace("Trade Date", "Handelstag"), {}, "not understood: Handelstag"),
        (
            "unit,bus,market,up_to_mw,price\nA,1,DA,50,10\nA,1,RT,120,20",
            {},
            "row 3: is told from row 2",
        ),
        (f"{WIDE}A,1,,100,10,50,20,50,20", {}, "could be padding or more MW"),
        (
            f"{WIDE}A,1,120,50,10,120,20\nB,1,90,50,10,40,20",
            {},
            "row 3: its blocks' MW are widths, but",
        ),
        ("unit,bus,hour,up_to_mw,price\nA,1,1,50,10\nA,1,2,50,", {}, "row 3: block 1 has no price"),
    ],
    ids=range(10),
)
def test_what_is_unsure_is_asked(refusal, offers, settings, expected):
    assert expected in refusal(THREE, offers=offers, **settings)


def test_any_column_can_be_named(read):
    offers = "Anlage,Knoten,Markt,Leistung (kW),Preis (ct/kWh)\nA,1,DA,50000,1.5\nA,1,RT,9,9"
    columns = {
        "Anlage": "unit",
        "Knoten": "bus",
        "Leistung (kW)": "max_mw",
        "Preis (ct/kWh)": "price",
    }
    assert blocks(read(THREE, offers=offers, columns=columns, where={"Markt": "DA"})) == [
        [(50, 15)]
    ]
