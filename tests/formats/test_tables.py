import io
import json
from pathlib import Path

import openpyxl
import pytest

from gridclear.formats import read_case
from gridclear.formats.tables.workbook import workbook_bytes

SAMPLES = Path(__file__).parent / "samples"
THREE, FOUR, OFFERS = (
    (SAMPLES / n).read_text("utf-8") for n in ("three.m", "four.raw", "offers.csv")
)


def units(imported):
    return [
        (u.id, u.bus, u.min_mw, u.max_mw, [(b.up_to_mw, b.price) for b in u.blocks])
        for u in imported.case.offers.generators
    ]


def workbook(**sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


EXPECTED = [
    ("Rhône", "1", 10, 1200.5, [(600, 20.25), (1200.5, 31.5)]),
    ("Peaker", "3", 0, 100, [(100, 1050.75)]),
]


@pytest.mark.parametrize(
    "offers",
    [
        OFFERS,
        OFFERS.replace(",", ";").replace(".", ","),
        OFFERS.replace(",", "\t").encode("utf-16"),
        OFFERS.replace(",1,", ",1.0,").replace("price\n", "price\n,,MW,[MW],$,MW,$/MWh\n"),
        "sep=|\n" + OFFERS.replace(",", "|"),
        "Offers, July\nUnit,\n\n" + OFFERS.replace("\n", ",,\r\n,,,\r\n"),
        OFFERS.replace("1200.5", '"1,200.50"').replace("1050.75", '"$1,050.75"'),
        OFFERS.replace(",", ";")
        .replace(".", ",")
        .replace("1200", "1.200")
        .replace("1050", "1\xa0050"),
        OFFERS.replace("unit,bus,min_mw,max_mw", " Unit ID ,BUS,Pmin (MW),Max MW").replace(
            "price", "Price ($/MWh)"
        ),
        "id,bus,pmin,pmax,mw1,price1,mw2,price2\nRhône,1,10,1200.5,600,20.25,1200.5,31.5\nPeaker,3,0,100,100,1050.75",
        "id,bus,pmin,pmax,mw1,price1,mw2,price2\nRhône,1,10,1200.5,600,20.25,600.5,31.5\nPeaker,3,0,100,100,1050.75",
        "id,bus,min,block,width_mw,price\nRhône,1,10,2,600.5,31.5\nRhône,,,1,600,20.25\nPeaker,3,0,1,100,1050.75",
        workbook(
            Notes=[["From the trading desk"]],
            Generators=[
                ["Fleet"],
                [],
                [None, "Unit", "Bus", "Min MW"],
                [None, "Rhône", 1.0, 10],
                [None, "Peaker", 3],
            ],
            Sheet3=[
                ["Unit", "Up to MW", "Price"],
                ["Rhône", 600, 20.25],
                ["Rhône", "1,200.5", 31.5],
                ["Peaker", 100, 1050.75],
            ],
        ),
    ],
    ids=range(13),
)
def test_offers_as_people_save_them(read, offers):
    assert units(read(THREE, offers=offers)) == EXPECTED


def test_a_unit_with_no_bus_is_the_networks_own(read):
    imported = read(FOUR, offers="unit,price\n1-1,25")
    assert units(imported) == [("1-1", "1", 10, 200, [(200, 25)])]
    assert "does not name: 4-G2" in "\n".join(imported.warnings)
    assert not imported.needs_offers


def test_offers_by_hour(read):
    offers = "unit,bus,hour,max_mw,commitment,price\nA,1,,150,,\nA,,1,,,20\nA,,2,90,OFF,25"
    case = read(THREE, offers=offers).case
    (unit,) = case.offers.generators
    assert (case.horizon.periods, unit.max_mw, unit.commitment) == (2, [150, 90], ["market", "off"])
    assert unit.blocks[0].price == [20, 25]


@pytest.mark.parametrize(
    ("offers", "expected"),
    [
        ("id;bus;max_mw;price\nA;1;1.200;20", "row 2, column max_mw: '1.200' could be 1.2 or 1200"),
        ('id,bus,max_mw,price\nA,1,"1,200",20', "'1,200' could be 1.2 or 1200"),
        ("id,bus,max_mw,price\nA,1,100,20,5", "row 2: has 5 cells, but the header has 4"),
        ("id,bus,max_mw,price\nA,1,100,#N/A", "row 2, column price: '#N/A' is not a number"),
        ("id,bus,max_mw,price\nA,1,100,NaN", "row 2, column price: 'NaN' is not a number"),
        ('id,bus,max_mw,price\n"A,1,100,20\nB,1,1,1', "line 2: a quotation mark is never closed"),
        ("id,bus,max_mw,price\n\nA,9,100,20", "row 3: bus: no bus is called '9'"),
        ("id,bus,max_mw,price\nA,1,100,20\nA,2,100,20", "row 3: `bus` is '2', but an earlier row"),
        ("id,bus,max_mw\nA,1,100\nA,1,100", "row 3: the id 'A' repeats row 2"),
        ("id,bus,up_to_mw,price\nA,1,50,40\nA,1,100,20", "blocks[1].price: an offer's price falls"),
        ("id,bus,mw,price\nA,1,40,20\nA,1,60,30", "could be where each ends or how wide"),
        (
            "id,bus,max_mw,price,Ramp up (%/min)\nA,1,9,9,3",
            "not in the units of `ramp_up_mw_per_hour`",
        ),
        ("id,bus,max_mw,price,startup_csot\nA,1,9,9,3", "did you mean `startup_cost`?"),
        ("id,bus,max_mw,pmax,price\nA,1,9,9,3", "means the same as the column max_mw"),
        ("id,price\nA,20", "unit 'A' has no `bus`, and is not in the network's file"),
        ("id,bus,hour,max_mw,price\nA,1,1,9,9\nA,1,3,9,9", "has no value for period 2"),
        (
            workbook(units=[["id", "bus", "max_mw", "price"], ["A", 1, "=2*50", 9]]),
            "row 2: a formula has no saved",
        ),
    ],
    ids=range(17),
)
def test_what_is_wrong_or_ambiguous_is_refused_by_row(refusal, offers, expected):
    message = refusal(THREE, offers=offers)
    assert message.startswith("offers.txt, ")
    assert expected in message


@pytest.mark.parametrize(("decimal", "mw"), [("point", 1.2), ("comma", 1200)])
def test_the_decimal_mark_can_be_stated(read, decimal, mw):
    imported = read(THREE, offers="id;bus;max_mw;price\nA;1;1.200;20", decimal=decimal)
    assert units(imported)[0][3] == mw


def test_an_unknown_column_is_a_warning(read):
    imported = read(THREE, offers="id,bus,max_mw,price,fuel\nA,1,100,20,coal")
    assert "offers.txt: columns that are not read: fuel" in imported.warnings


def test_a_whole_case_from_a_folder_of_tables(tmp_path):
    (tmp_path / "buses.csv").write_text("Bus,Area,Load (MW)\n007,N,\nB,S,40\nTotal,,40\n")
    (tmp_path / "a.csv").write_text("From,To,X (pu),Rating (MW),Status\n007,B,0.1,35,closed\n")
    (tmp_path / "b.csv").write_text("Generator,Node,Capacity,Cost\nG,007,100,-5\n")
    (tmp_path / "outages.csv").write_text("contingency,branches\nlost,1\n")
    imported = read_case(tmp_path)
    network = imported.case.network
    assert [(bus.id, bus.zone) for bus in network.buses] == [("007", "N"), ("B", "S")]
    assert [(b.id, b.x_pu, b.limit_mw) for b in network.branches] == [("1", 0.1, 35)]
    assert network.contingencies[0].branches == ["1"]
    assert [(load.bus, load.mw) for load in imported.case.load.loads] == [("B", 40)]
    assert units(imported) == [("G", "007", 0, 100, [(100, -5)])]
    assert "row 4: a row of totals is not read" in imported.warnings[0]


def test_offers_and_load_may_be_parts_in_json(read):
    unit = {"id": "A", "bus": 2, "max_mw": 9, "blocks": [{"up_to_mw": 9, "price": 1}]}
    load = {"load": {"loads": [{"id": "L", "bus": 1, "mw": 4}]}}
    imported = read(THREE, offers=json.dumps({"generators": [unit]}), load=json.dumps(load))
    assert units(imported) == [("A", "2", 0, 9, [(9, 1)])]
    assert [load.id for load in imported.case.load.loads] == ["L"]


def test_tables_draw_on_a_network_that_is_itself_a_workbook(read):
    book = workbook_bytes(read(THREE).case)
    imported = read(book, offers="unit,price\n2,45", load="hour,mw\n1,60\n2,240")
    assert units(imported) == [("2", "3", 0, 100, [(100, 45)])]
    assert [load.mw for load in imported.case.load.loads] == [30, 90]
    assert imported.case.load.profiles == {"system": [0.5, 2]}


def test_a_table_with_no_rows_is_refused(refusal):
    assert refusal(THREE, offers="unit,bus,price\n") == "offers.txt: holds no rows of offers"
