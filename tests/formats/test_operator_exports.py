"""Load as operators publish it, and the columns that a reader may not pass over."""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from formats import exports
from formats.exports import BUSES, as_csv, periods
from gridclear.case.checks import check_case

EASTERN, CENTRAL, PACIFIC = (f"America/{city}" for city in ("New_York", "Chicago", "Los_Angeles"))
BERLIN = "Europe/Berlin"
JULY_15 = datetime.date(2024, 7, 15)
# The layout, its zone and step, and what the file does not say for itself.
EXPORTS = [
    (exports.pjm_metered, EASTERN, 60, {}),
    (exports.pjm_forecast, EASTERN, 60, {}),
    (exports.caiso_oasis, PACIFIC, 60, {}),
    (exports.caiso_hours, PACIFIC, 60, {"timezone": PACIFIC}),
    (exports.ercot_actual, CENTRAL, 60, {"timezone": CENTRAL}),
    (exports.ercot_forecast, CENTRAL, 60, {"timezone": CENTRAL}),
    (exports.ercot_native, CENTRAL, 60, {"timezone": CENTRAL}),
    (exports.ercot_quarters, CENTRAL, 15, {"timezone": CENTRAL}),
    (exports.miso_report, "EST", 60, {"timezone": "EST", "load_column": "MTLF"}),
    (exports.miso_history, "EST", 60, {"timezone": "EST", "load_column": "MTLF"}),
    (exports.nyiso_actual, EASTERN, 5, {}),
    (exports.nyiso_forecast, EASTERN, 60, {"timezone": EASTERN}),
    (exports.entsoe_old, BERLIN, 60, {"load_column": "forecast"}),
    (exports.entsoe_new, BERLIN, 15, {"load_column": "forecast"}),
]


@pytest.fixture
def load(read):
    return lambda text, **settings: read(BUSES, "buses.csv", load=text, **settings)


@pytest.fixture
def refused(refusal):
    return lambda text, **settings: refusal(BUSES, "buses.csv", load=text, **settings)


def load_mw(imported):
    return check_case(imported.case).buses.load_mw


@pytest.mark.parametrize("season", ["spring", "summer", "autumn"])
@pytest.mark.parametrize(
    ("layout", "zone", "minutes", "settings"), EXPORTS, ids=[e[0].__name__ for e in EXPORTS]
)
def test_a_day_is_taken_from_each_export(load, layout, zone, minutes, settings, season):
    spring, autumn = ("03-31", "10-27") if zone == BERLIN else ("03-10", "11-03")
    day = {"spring": spring, "summer": "07-08", "autumn": autumn}[season]
    day = datetime.date.fromisoformat(f"2024-{day}")
    series = periods(zone, day - datetime.timedelta(days=1), 3, minutes)
    imported = load(as_csv(layout(series)), date=day, **settings)
    wanted = [period for period in series if period.start.date() == day]
    horizon = imported.case.horizon
    assert (horizon.start.isoformat(), horizon.period_minutes) == (
        wanted[0].start.isoformat(),
        minutes,
    )
    assert load_mw(imported) == pytest.approx(np.array([period.mw for period in wanted]))


def test_an_old_workbook(load):
    """The sample has `exports.miso_report` for one day, with its dates as cells of that type."""
    data = (Path(__file__).parent / "samples" / "forecast.xls").read_bytes()
    imported = load(data, load_column="MTLF", timezone="EST", date=JULY_15)
    assert load_mw(imported) == pytest.approx(np.array([p.mw for p in periods("EST", JULY_15)]))


def test_a_day_is_taken_from_an_archive_of_days(load, refused):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for day in (14, 15, 16):
            rows = exports.nyiso_actual(periods(EASTERN, JULY_15.replace(day=day), 1, 5))
            archive.writestr(f"202407{day}pal.csv", as_csv(rows))
    assert load(content.getvalue(), date=JULY_15).case.horizon.start.day == 15
    assert "choose a `date`" in refused(content.getvalue())
    assert "none has anything for 2024-07-20" in refused(
        content.getvalue(), date=JULY_15.replace(day=20)
    )


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("hour,Load (kW)\n1,40000\n2,80000", {}),
        ("hour,Load（kW）\n1,40000\n2,80000", {}),
        ("Report,July\nh,Hour,Load\nH,HE,MW\nD,1,40\nD,2,80", {}),
        ("H,Hour,Load\nD,1,40\nD,2,80", {"columns": {"H": "ignore"}}),
        ("hour,load_gw\n1,0.04\n2,0.08", {}),
        ("Demand in GW\nhour,load\n1,0.04\n2,0.08", {}),
        ("hour,value,unit\n1,40000,kW\n2,80,MW", {}),
        ("time,Load (MWh)\n00:00,10\n00:15,20", {}),
        ("time,load\n00:00-01:00,40\n01:00-02:00,80", {}),
        ("hour,load\n0-1,40\n1-2,80", {}),
        ("zone,00:00 - 01:00,01:00 - 02:00\nNORTH,40,80", {}),
        ("hour,minute,load\n0,0,40\n0,30,80", {}),
        (
            "Datum;Uhrzeit;Last (kW)\n15.07.2024;00:00;40000\n15.07.2024;01:00;80000",
            {"load_column": "Last"},
        ),
        (
            "Stunde,Gebiet,Last (kW)\n1,NORTH,40000\n2,NORTH,80000",
            {"columns": {"Stunde": "hour", "Gebiet": "zone", "Last (kW)": "mw"}},
        ),
        ("hour,Forecast,Actual\n1,41,40\n2,81,80", {"columns": {"Actual": "mw"}}),
        ("hour,Forecast,Actual\n1,41,40\n2,81,80", {"columns": {"Forecast": "ignore"}}),
        ("hour,run,mw\n1,DAM,40\n1,RTM,41\n2,DAM,80\n2,RTM,81", {"where": {"run": "dam"}}),
        (
            "hour,zone,mw\n1,NORTH,40\n1,ABROAD,9\n2,NORTH,80\n2,ABROAD,9",
            {"where": {"zone": "NORTH"}},
        ),
        ("hour,East,West,ERCOT\n1,38,2,40\n2,77,3,80", {}),
        ("hour,load\n1,40\n2,80\nPeak,80", {}),
        (
            "hour,sky,zone,area,mw\n1,sun,NORTH,a,9\n2,fog,NORTH,b,8\n1,sun,NORTH,b,31\n2,fog,NORTH,a,72",
            {},
        ),
    ],
)
def test_other_ways_to_write_a_load(load, text, settings):
    assert load_mw(load(text, **settings)).sum(axis=1) == pytest.approx([40, 80])


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("Date,Hour Ending (UTC),Load\n2024-07-15,5,1\n2024-07-15,6,1", "04:00Z"),
        ("Date (UTC),Time,Load\n2024-07-15,04:00,1", "04:00Z"),
        ("Date,Time (UTC+1),Load\n2024-07-15,04:00,1", "03:00Z"),
        ("Date,Time (CPT),Load\n2024-07-15,04:00,1", "09:00Z"),
        ("Date,Time,Clock,Load\n2024-07-15,04:00,UTC,1", "04:00Z"),
        ("Date,Time,tz,Load\n2024-07-15,04:00,Europe/Berlin,1", "02:00Z"),
        ("Date,Time (Pacific),Load\n2024-07-15,04:00,1", "11:00Z"),
        ("Date,Time (+02:00),Load\n2024-07-15,04:00,1", "02:00Z"),
        ("Date,Time,GMT Offset,Load\n2024-07-15,04:00,2,1", "02:00Z"),
        ("Date,Time,Zeitzone,Load\n2024-07-15,04:00,Europe/Berlin,1", "02:00Z"),
        ("Est. hourly load (Central)\nDate,Time (hh:mm),Load\n2024-07-15,04:00,1", "08:00Z"),
        ("Hours: Eastern Standard Time (EST)\nDate,Time,Load\n2024-07-15,04:00,1", "09:00Z"),
        ("All hours are in EST\nDate,Time,Load\n2024-07-15,04:00,1", "09:00Z"),
        ("Local Time,UTC Time,Load\n2024-07-15 04:00,2024-07-15 11:00,1", "11:00Z"),
    ],
)
def test_a_zone_is_never_passed_over(load, text, start):
    found = load(text, timezone=EASTERN).case.horizon.start
    assert found == datetime.datetime.fromisoformat(f"2024-07-15T{start}")


def test_a_header_may_give_the_order_of_its_dates(load):
    text = "Date (DD/MM/YYYY),hour,mw\n01/02/2024,1,40"
    assert load(text, timezone="UTC").case.horizon.start.month == 2


def test_an_hours_end_may_be_read_off_the_changed_clock(load):
    for day in (datetime.date(2024, 3, 10), datetime.date(2024, 11, 3)):
        series = periods(EASTERN, day)
        rows = [
            ["Interval End", *exports.ZONES],
            *([f"{p.end:%Y-%m-%d %H:%M}", *p.mw] for p in series),
        ]
        found = load_mw(load(as_csv(rows), timezone=EASTERN))
        assert found == pytest.approx(np.array([p.mw for p in series]))


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        (
            "hour,run,mw\n1,DAM,40\n1,RTM,41",
            {},
            "not understood: run. Take some rows with `where` (run=DAM)",
        ),
        ("hour,case,mw\n1,1,40\n2,1,40\n1,2,41\n2,2,41", {}, "not understood: case"),
        ("bus,season,mw\n1,wet,40\n1,dry,41", {}, "not understood: season"),
        ("hour,area,subarea,kind,mw\n1,NORTH,a,BZN,4\n1,NORTH,b,CTA,4", {}, "not understood: kind"),
        ("hour,Gebiet,mw\n1,NORTH,40\n2,NORTH,41", {}, "column Gebiet: holds the names of zones"),
        (
            "hour,zone,Forecast,Actual\n1,NORTH,40,41",
            {},
            "which column is the load: 'Forecast', 'Actual'",
        ),
        ("hour,zone,A,B\n1,NORTH,40,41", {}, "which column is the load: 'A', 'B'"),
        ("hour,Load,Prognose\n1,40,41", {}, "which column is the load"),
        ("hour,Load,Net load\n1,40,4", {}, "which column is the load"),
        ("hour,load,load\n1,40,4", {}, "which column is the load"),
        ("hour,NORTH,Actual Load\n1,400,401", {}, "is not the sum of the rest"),
        ("hour,Load (%)\n1,40", {}, "load must be in MW"),
        ("Date,Hour,Time (UTC),Load\n2024-07-15,1,04:00,1", {}, "either Time (UTC) or Hour"),
        ("Date,Trade date,Hour,Load\n2024-07-15,2024-07-14,1,1", {}, "either Date or Trade date"),
        ("Date,Time (IST),Load\n2024-07-15,04:00,1", {}, "the zone IST is unknown"),
        ("Tag,hour,mw\n2024-07-16,1,40", {"date": JULY_15}, "has nothing for 2024-07-15"),
        ("Tag,hour,mw\n20240716,1,40", {"date": JULY_15}, "has nothing for 2024-07-15"),
        ("Date,Time IST,Load\n2024-07-15,04:00,1", {"timezone": EASTERN}, "zone IST is unknown"),
        ("hour,zone,Load (000 MW)\n1,NORTH,4", {}, "which column is the load"),
        ("hour,mw" + "".join(f"\n{h},4\n{h},5" for h in range(1, 25)), {}, "as most times are"),
        ("Month,Day,hour,mw\n7,16,1,40", {"date": JULY_15}, "has nothing for 2024-07-15"),
        ("date,bus,mw\n2024-07-16,1,40", {"date": JULY_15}, "has nothing for 2024-07-15"),
        ("Market date 07/16/2024\nhour,mw\n1,40", {"date": JULY_15}, "has nothing for 2024-07-15"),
        (
            "date,hour,mw\n07/08/2024,1,4\n07/09/2024,1,4",
            {"date": datetime.date(2024, 8, 7)},
            "has nothing for",
        ),
        ("hour,mw\n1,40", {"load_column": "actual"}, "the columns of numbers are 'mw'"),
        (
            "hour,mw\n1,40",
            {"columns": {"Last": "mw"}},
            "columns: no table has a column called 'Last'",
        ),
        ("hour,run,mw\n1,DAM,40", {"where": {"run": "RTM"}}, "no row has 'RTM'; it holds DAM"),
    ],
    ids=range(27),
)
def test_what_is_unsure_is_asked(refused, text, settings, expected):
    assert expected in refused(text, **settings)


ISO_NE = '"C","Hourly load"\n"C","Report generated 07/21/2024"\n"H","Date","Hour Ending","Load"\n'
AEMO = "C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2024/07/16,04:00:05\n"


@pytest.mark.parametrize(
    "text",
    [
        f'{ISO_NE}"H","Date","HE","kW"\n"D","07/15/2024","01",40000\n'
        '"D","07/15/2024","02",80000\n"T","2 lines"',
        f'{ISO_NE}"H","String","String","Number"\n"D","07/15/2024","01",40\n'
        '"H","Date","Hour Ending","Load"\n"H","String","String","Number"\n"D","07/15/2024","02",80',
        f"{AEMO}I,DISPATCH,REGIONSUM,1,SETTLEMENTDATE,RUNNO,REGIONID,TOTALDEMAND\n"
        'D,DISPATCH,REGIONSUM,1,"2024/07/15 00:05:00",1,NORTH,40\n'
        'D,DISPATCH,REGIONSUM,1,"2024/07/15 00:10:00",1,NORTH,80\nC,"END OF REPORT",5',
        f"{AEMO}I,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,"
        "LASTCHANGED\nD,OPERATIONAL_DEMAND,ACTUAL,3,VIC1,2024/07/15 00:30:00,40,2024/07/15 00:30:02"
        "\nD,OPERATIONAL_DEMAND,ACTUAL,3,VIC1,2024/07/15 01:00:00,80,2024/07/15 01:00:03",
    ],
    ids=range(4),
)
def test_rows_that_begin_with_a_tag(load, text):
    named = {"load_column": "OPERATIONAL_DEMAND"} if "OPERATIONAL" in text else {}
    imported = load(text, date=JULY_15, timezone="UTC", **named)
    assert imported.case.horizon.start.isoformat() == "2024-07-15T00:00:00+00:00"
    assert load_mw(imported).sum(axis=1) == pytest.approx([40, 80])


def test_a_lone_area_is_the_system_but_a_lone_bus_is_not(load, refused):
    imported = load("hour,area,mw\n1,Norway,40")
    assert load_mw(imported).sum() == pytest.approx(40)
    assert "'Norway' names no bus or zone, so it is the whole" in "".join(imported.warnings)
    assert "no bus is called '99'" in refused("hour,bus,mw\n1,99,40")


def test_a_settlement_date_with_no_time_is_only_a_date(load):
    text = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,Demand" + "".join(
        f"\n2024-07-15,{k},{k}" for k in range(1, 49)
    )
    imported = load(text, date=JULY_15, timezone="Europe/London")
    assert load_mw(imported).sum(axis=1) == pytest.approx(range(1, 49))


def test_ids_are_not_tags(read):
    buses = read("bus,load\nC,1\nH,2\nD,3", "buses.csv").case.network.buses
    assert [bus.id for bus in buses] == ["C", "H", "D"]
