"""Whoever does what a refusal says gets the case that they meant.

Where the advice is a setting, it is taken from the message itself.
"""

import datetime
import re
import zipfile

import pytest
from pytest import approx

from formats.test_json_and_archives import THREE, zipped
from gridclear.case.checks import check_case
from gridclear.errors import InputError
from gridclear.formats import case_json, example_case
from gridclear.formats.source import parse_pairs

# The network's own tables have columns that the load's may share.
NETWORK = zipped(
    {
        "buses.csv": "bus,name,zone,load\n1,Alder,NORTH,1\n2,Birch,SOUTH,3",
        "branches.csv": "from,to,x\n1,2,0.1",
        "units.csv": "id,bus,hour,max_mw,price\nG,1,,99,5",
    }
)
JULY_15, AUTUMN = datetime.date(2024, 7, 15), datetime.date(2024, 11, 3)
NEW_YORK = "America/New_York"
LONG = "Forecast made by the transmission system operator on the day before"
SETTING = re.compile(r"`(columns|where|load_column)` \(((?:[^()]|\([^()]*\))*)\)")


def followed(message, settings, *which):
    offered, settings = SETTING.findall(message), dict(settings)
    for setting, text in (offered[k] for k in which):
        is_pair = setting != "load_column"
        settings[setting] = settings.get(setting, {}) | parse_pairs("", [text]) if is_pair else text
    return settings


def totals(imported):
    return check_case(imported.case).buses.load_mw.sum(axis=1).tolist()


def series(header, cells, first=1):
    return "\n".join([header, *(f"{cell},{k}" for k, cell in enumerate(cells, first))])


def ends(days=1):
    midnight = datetime.datetime(2024, 7, 15)
    return [midnight + datetime.timedelta(hours=k + 1) for k in range(24 * days)]


@pytest.mark.parametrize(
    ("load", "settings", "outcomes"),
    [
        ("hour,run,mw\n1,DAM,40\n1,RTM,41", {}, {(0,): [40]}),
        ("hour,run,mw\n1,A+,40\n1,A-,41", {}, {(0,): [40]}),
        ('hour,run,mw\n1,"a, b",40\n1,a,41', {}, {(0,): [40]}),
        ("hour,,mw\n1,DAM,40\n1,RTM,41", {}, {(0,): [40]}),
        (f"hour,{LONG},mw\n1,{LONG} A,40\n1,{LONG} B,41", {}, {(0,): [40]}),
        ("Load\nhour,Lauf,mw\n1,DAM,40\n1,RTM,41", {"columns": {"Lauf": "run"}}, {(0,): [40]}),
        ("hour,Gebiet,mw\n1,NORTH,40", {}, {(0,): [40], (1,): [40]}),
        ("hour,zone,mw\n1,NORTH,40\n1,SOUTH,2\n1,ABROAD,9", {}, {(0,): [42]}),
        ("hour,bus,mw\n1,2,40\n1,44,9", {}, {(0,): [40]}),
        ("hour,area,mw\n1,Norway,40\n1,Sweden,9", {}, {(0,): [40]}),
        ("hour,region,area,mw\n1,EU,Norway,40\n1,EU,Sweden,9", {}, {(0, 1): [40]}),
        ("hour,zone,area,mw\n1,EU,Norway,40\n1,EU,Sweden,9", {}, {(0, 1): [40]}),
        ("hour,Norway\n1,40", {}, {(0,): [40]}),
        ("hour,Norway,Sweden\n1,40,9", {}, {(0,): [40]}),
        ("hour,NORTH,Sweden\n1,40,9", {}, {(0,): [40]}),
        ("hour,NORTH,SOUTH,Sweden,Finland\n,MW,MW,MW,kW\n1,40,2,9,7", {}, {(0, 1): [42]}),
        ("hour,NORTH,SOUTH,Total\n1,40,2,99", {}, {(0,): [99], (1,): [42]}),
        ("hour,zone,mw\n1,NORTH,40\n1,SOUTH,2\n1,Total,99", {}, {(0,): [99], (1,): [42]}),
        ("Date,Trade date,Hour,Load\n2024-07-15,2024-07-14,1,40", {}, {(0,): [40]}),
        ("Date,Date,Hour,Load\n2024-07-15,2024-07-14,1,40", {}, {(0,): [40]}),
        ("Date,Hour,Time (UTC),Load\n2024-07-15,1,04:00,40", {}, {(0,): [40]}),
        (series("time,mw", ends()), {"date": JULY_15}, {(0,): range(1, 25)}),
        (series("Zeit (UTC),mw", ends()), {"date": JULY_15}, {(0,): range(1, 25)}),
        (series("hour,mw", ends()), {"date": JULY_15}, {(0,): range(1, 25)}),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_setting_for_load_works_as_it_is_printed(read, refusal, load, settings, outcomes):
    message = refusal(NETWORK, load=load, **settings)
    assert len(SETTING.findall(message)) == len({k for which in outcomes for k in which})
    for which, mw in outcomes.items():
        imported = read(NETWORK, load=load, **followed(message, settings, *which))
        assert totals(imported) == approx(list(mw))
        assert [bus.zone for bus in imported.case.network.buses] == ["NORTH", "SOUTH"]


@pytest.mark.parametrize("header", ["Hour Ending (IST)", "Time ending IST", "Time ending (Oslo)"])
def test_an_unknown_zone(read, refusal, header):
    load = f"Date,{header},Load\n2024-07-15,04:00,1\n2024-07-15,05:00,1"
    settings = followed(refusal(NETWORK, load=load), {}, 0)
    start = read(NETWORK, load=load, **settings).case.horizon.start
    assert start == datetime.datetime.fromisoformat("2024-07-15T03:00+01:00")
    ((name, title),) = settings["columns"].items()
    named = {name: title.replace("UTC+1", "Europe/Berlin")}
    start = read(NETWORK, load=load, columns=named).case.horizon.start
    assert start == datetime.datetime.fromisoformat("2024-07-15T03:00+02:00")


def test_times_that_look_like_ends_are_told_on_any_day(read):
    load, settings = series("time,mw", ends(14)), {"date": JULY_15.replace(day=20)}
    warnings = "".join(read(NETWORK, load=load, **settings).warnings)
    imported = read(NETWORK, load=load, **followed(warnings, settings, 0))
    assert totals(imported) == approx(list(range(121, 145)))
    assert "midnight" not in "".join(imported.warnings)


@pytest.mark.parametrize(
    ("offers", "outcomes"),
    [
        *(
            (f"id,bus,{size},price\nG,1,40,5\nG,1,60,6", {(0,): 60, (1,): 100})
            for size in ("MW", "Quantity", "Block MW", "Quantity (MW)")
        ),
        *(
            (f"id,bus,{size % 1},price1,{size % 2},price2\nG,1,40,5,60,6", {(0,): 60, (1,): 100})
            for size in ("mw%d", "Quantity %d", "Block %d MW", "Quantity %d (MW)")
        ),
        ("id,bus,mw1,price1,mw2,price2,mw3,price3\nG,1,60,5,40,6,40,6", {(0,): 140}),
        ("id,bus,market,up_to_mw,price\nG,1,DA,40,5\nG,1,RT,60,6", {(0,): 40, (1,): 60}),
        ("id,bus,hour,tz,max_mw,price\nG,1,1,UTC,40,5\nG,1,2,UTC,40,5", {(0,): [40, 40]}),
    ],
)
def test_a_setting_for_offers_works_as_it_is_printed(read, refusal, offers, outcomes):
    files = {"offers": offers, "load": "date,hour,tz,MW\n2024-07-15,1,UTC,7\n2024-07-15,2,UTC,8"}
    message = refusal(NETWORK, **files)
    assert len(SETTING.findall(message)) == len(outcomes)
    for which, max_mw in outcomes.items():
        imported = read(NETWORK, **files, **followed(message, {}, *which))
        assert (imported.case.offers.generators[0].max_mw, totals(imported)) == (max_mw, [7, 8])
        assert imported.case.horizon.start.isoformat() == "2024-07-15T00:00:00+00:00"


def test_offers_of_several_days(read, refusal):
    offers = "id,bus,date,hour,max_mw,price\nG,1,2024-07-15,1,40,5\nG,1,2024-07-16,2,60,5"
    load = "date,time,mw\n2024-07-15,23:00,7\n2024-07-16,00:00,8"
    for files in ({"offers": offers, "load": load}, {"offers": offers}):
        imported = read(NETWORK, **files, **followed(refusal(NETWORK, **files), {}, 0))
        assert imported.case.offers.generators[0].max_mw == [40, 60]
    assert "choose a `date`" in refusal(NETWORK, offers=offers)
    assert read(NETWORK, offers=offers, date=JULY_15).case.offers.generators[0].max_mw in (40, [40])


@pytest.mark.parametrize(
    "load",
    [
        "hour,Forecast,Actual\n1,40,41",
        "hour,load,load\n1,40,41",
        "hour,zone,A,B\n1,NORTH,40,41",
        "hour,Load,Net load\n,MW,MW\n1,40,41",
        f"hour,zone,{LONG} A,{LONG} B\n1,NORTH,40,41",
    ],
)
def test_each_column_that_is_offered_can_be_the_load(read, refusal, load):
    names = re.findall("'(.*?)'", refusal(NETWORK, load=load))
    assert [totals(read(NETWORK, load=load, load_column=name)) for name in names] == [[40], [41]]


HOURS = [f"{hour:02}:00" for hour in range(24)]
TWO_DAYS = zipped({f"{day}.csv": f"date,hour,mw\n2024-07-{day},1,{day}" for day in (15, 16)})
TAGGED = "H,hour,mw\nD,1,40"


@pytest.mark.parametrize(
    ("load", "settings", "advice", "change", "mw"),
    [
        ('hour,mw\n1,"1,234"', {}, "set `decimal`", {"decimal": "point"}, [1234]),
        ("date,hour,mw\n01/02/2026,1,4", {"timezone": "UTC"}, "`dmy`", {"date_order": "dmy"}, [4]),
        (
            "Stunde,Last\n1,4",
            {},
            "which `columns` can name",
            {"columns": {"Stunde": "hour", "Last": "mw"}},
            [4],
        ),
        (TWO_DAYS, {}, "choose a `date`", {"date": JULY_15}, [15]),
        (
            series("hour,mw", range(1, 2100)),
            {},
            "set `hours` to 2016 or fewer$",
            {"hours": 2016},
            range(1, 2017),
        ),
        (
            series("time ending,mw", ends(90)),
            {},
            "or choose a `date`",
            {"date": JULY_15},
            range(1, 25),
        ),
        (
            series("time,mw", sorted([*HOURS, "01:00"])),
            {},
            "set `date` and `timezone`",
            {"date": AUTUMN, "timezone": NEW_YORK},
            range(1, 26),
        ),
        *(
            (
                series("time,mw", [f"2024-{day} {hour}" for hour in HOURS]),
                {"timezone": NEW_YORK},
                r"one such as Etc/GMT\+5",
                {"timezone": "Etc/GMT+5"},
                range(1, 25),
            )
            for day in ("03-10", "11-03")
        ),
        (
            "Time (UTC),Local time,mw\n2024-07-15 04:00,2024-07-18 04:00,4",
            {},
            "set `timezone`",
            {"timezone": NEW_YORK},
            [4],
        ),
        (
            "É\nhour,mw\n1,4".encode("cp1252"),
            {"encoding": "gbk"},
            "set `encoding`",
            {"encoding": "cp1252"},
            [4],
        ),
        (
            "负荷\nhour,mw\n1,4".encode("utf-16-le"),
            {},
            "such as to utf-16-le",
            {"encoding": "utf-16-le"},
            [4],
        ),
        # These ask for a change to the file.
        ("hour,mw\n1,x", {}, "a column of numbers", {"load": "hour,mw\n1,4"}, [4]),
        ("hour,bus,mw\n1,44,4", {}, "ids or names", {"load": "hour,bus,mw\n1,Birch,4"}, [4]),
        (f"{TAGGED}\nH,hour,price\nD,1,9", {}, "keep only the rows", {"load": TAGGED}, [40]),
        ("sep=:\nhour:mw\n1:4", {}, "semicolon", {"load": "sep=;\nhour;mw\n1;4"}, [4]),
        (
            "time,mw\n2024-07-15 04:00 XYZ,4",
            {},
            "write an offset, such as -05:00",
            {"load": "time,mw\n2024-07-15 04:00 -05:00,4"},
            [4],
        ),
        (
            series("time,mw", ["23:00", "00:00", "01:00"]),
            {},
            "add their dates",
            {
                "load": series(
                    "time,mw", ["2024-07-15 23:00", "2024-07-16 00:00", "2024-07-16 01:00"]
                )
            },
            [1, 2, 3],
        ),
        *(
            (
                series(
                    "date,hour,mw", [f"{AUTUMN},{k}" for k in (*range(1, 10), 25, *range(10, 25))]
                ),
                {"timezone": NEW_YORK},
                "put the hours in order, or mark the repeated one",
                {"load": series("date,hour,mw", [f"{AUTUMN},{k}" for k in hours])},
                range(1, 26),
            )
            for hours in (range(1, 26), (1, 2, "2*", *range(3, 25)))
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_advice_in_words(read, load, settings, advice, change, mw):
    with pytest.raises(InputError, match=advice):
        read(NETWORK, load=load, **settings)
    assert totals(read(NETWORK, **{"load": load} | settings | change)) == approx(list(mw))


@pytest.mark.parametrize(
    ("offers", "advice", "old", "new"),
    [
        ("id,bus,price,max_mv\nG,1,5,40", "did you mean `max_mw`", "max_mv", "max_mw"),
        ("id,bus,price,Pmax (%)\nG,1,5,40", "units of `max_mw`; convert it", "Pmax (%)", "max_mw"),
        (
            "id,bus,mw1,price1,mw2,price2,mw3,price3,x\nG,1,30,5,10,6,10,6,40",
            "add `max_mw`",
            ",x",
            ",max_mw",
        ),
        (
            "id,bus,max_mw,mw1,price1,mw2,price2\nG,1,40,30,5,10,6\nH,1,40,30,5,40,6",
            "write them all one way",
            "5,10,6",
            "5,40,6",
        ),
    ],
)
def test_a_change_to_a_table_of_offers(read, refusal, offers, advice, old, new):
    assert advice in refusal(NETWORK, offers=offers)
    assert read(NETWORK, offers=offers.replace(old, new)).case.offers.generators[0].max_mw == 40


def test_a_name_that_is_a_bus_and_a_zone(read, refusal):
    buses = "bus,zone,load\n1,1,1\n2,1,3"
    for load in ("hour,%s\n1,8", "hour,name,mw\n1,%s,8"):
        names = re.findall("`(.*?)`", refusal(buses, "buses.csv", load=load % 1))
        cases = [read(buses, "buses.csv", load=load % name).case for name in names]
        assert [check_case(case).buses.load_mw.tolist() for case in cases] == [[[8, 0]], [[2, 6]]]


def test_load_with_nothing_to_share_it_by(read, refusal):
    buses = "bus,zone\n1,N\n2,N"
    assert "give the load by bus" in refusal(buses, "buses.csv", load="hour,mw\n1,8")
    assert totals(read(buses, "buses.csv", load="hour,bus,mw\n1,2,8")) == [8]


def test_advice_that_could_not_work_is_not_given(refusal):
    late = series("time,mw", ends()[4:])
    assert refusal(NETWORK, load=late, date=JULY_15).endswith("2024-07-15 is missing")
    twice = zipped({f"{name}.csv": "date,hour,mw\n2024-07-15,1,4" for name in "ab"})
    assert refusal(NETWORK, load=twice, date=JULY_15).endswith("put it in one table")


def test_advice_about_whole_files(read, refusal):
    assert "zip it again" in refusal(zipped({"three.m": THREE}, zipfile.ZIP_BZIP2))
    text = case_json(read(zipped({"three.m": THREE})).case).decode()
    limit = re.search(r'"limit_mw":[\d.]+,?', text)[0]
    assert "leave a limit out" in refusal(text.replace(limit, '"limit_mw":Infinity,', 1))
    without = re.sub(r',"limit_mw":[\d.]+', "", text)
    assert {branch.limit_mw for branch in read(without).case.network.branches} == {None}


def test_the_examples_that_are_suggested_exist():
    with pytest.raises(InputError, match="try ") as caught:
        example_case("14_iee")
    for name in str(caught.value).partition("try ")[2].split(", "):
        assert example_case(name, snapshot=True).network.buses
