import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridclear.case.checks import check_case

THREE = (Path(__file__).parent / "samples" / "three.m").read_text("utf-8")
NEW_YORK = "America/New_York"
HOUR = datetime.timedelta(hours=1)


def load_mw(imported):
    """(period, bus). The network's own load is 30 MW at bus 2 in zone 1, and 90 at 3 in zone 2."""
    return check_case(imported.case).buses.load_mw


def new_york(day, days=1):
    first, end = (
        datetime.datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(NEW_YORK)) + 24 * HOUR * n
        for n in (0, days)
    )
    count = int(end.timestamp() - first.timestamp()) // 3600
    return [
        (first.astimezone(datetime.UTC) + k * HOUR).astimezone(first.tzinfo) for k in range(count)
    ]


def table(header, rows):
    return "\n".join([header, *(f"{row},{120 + k}" for k, row in enumerate(rows))])


@pytest.mark.parametrize(
    "load",
    [
        "hour,bus,mw\n1,2,10\n1,3,30\n2,2,20\n2,3,60",
        "bus,period,Load (MW)\n3,2,60\n3,1,30\n2,2,20\n2,1,10",
        "id,bus,hour,mw\na,2,1,10\nb,3,1,25\nc,3,1,5\na,2,2,20\nb,3,2,55\nc,3,2,5",
        "Hour,2,3\n0,10,30\n1,20,60",
        "Forecast of load\n\nHE;Bus 2 (MW);Genève;Total\nHE01;10,0;30;40\nHE02;20;60;80",
        "bus,1,2\n2,10,20\n3,30,60",
        "id,bus,1,2\na,2,10,20\nb,3,30,60",
        "Zone,HE 1,HE 2\n1,10,20\n2,30,60",
        "area,00:00,01:00\n1,10,20\n2,30,60",
        "hour,zone 1,Area 2\n1,10,30\n2,20,60",
        "hour,System load\n1,40\n2,80",
        "period,mw\n1,40\n2,80",
        "hour,load,temperature\n1,40,18\n2,80,17",
        "Year,Month,Day,Period,2,3\n2026,7,1,1,10,30\n2026,7,1,2,20,60",
        "date,1,2\n2026-07-01,40,80",
        ",2,3\n2026-07-01 00:00:00,10,30\n2026-07-01 01:00:00,20,60",
        "bus,2026-07-01 00:00,2026-07-01 01:00\n2,10,20\n3,30,60",
        "date,time,load\n13.07.2026,23:00,40\n14.07.2026,00:00,80",
    ],
)
def test_every_layout_gives_the_same_load(read, load):
    assert load_mw(read(THREE, load=load)) == pytest.approx(np.array([[0, 10, 30], [0, 20, 60]]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M%z", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M",
        "%d.%m.%Y %H:%M", "%d-%b-%Y %H:%M", '"%A, %B %d, %Y %I %p"', "%Y/%m/%d %H:%M %Z",
        "%Y%m%d %H:%M",
    ],
)  # fmt: skip
def test_date_spellings(read, spelling):
    hours = new_york("2026-07-13")
    load = table("timestamp,mw", [hour.strftime(spelling) for hour in hours])
    horizon = read(THREE, load=load, timezone=NEW_YORK).case.horizon
    assert (horizon.periods, horizon.start) == (24, hours[0])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Time Stamp,Time Zone", lambda k, t: t.strftime("%m/%d/%Y %H:%M:%S,%Z")),
        ("Time Stamp", lambda k, t: t.strftime("%m/%d/%Y %H:%M")),
        ("time", lambda k, t: t.isoformat()),
        ("datetime_utc", lambda k, t: t.astimezone(datetime.UTC).strftime("%Y-%m-%d %H:%M")),
        ("date,hour", lambda k, t: f"{t.date()},{k + 1}"),
        ("date,hour ending", lambda k, t: f"{t.date()},{t.hour + 1}"),
        ("date,HE", lambda k, t: f"{t.date()},{t.hour + 1:02}{'X' * t.fold}"),
        ("date,hour ending", lambda k, t: f"{t.date()},{t.hour + 1:02}:00"),
    ],
)
@pytest.mark.parametrize(("day", "periods"), [("2026-03-08", 23), ("2026-11-01", 25)])
@pytest.mark.parametrize("timezone", [None, NEW_YORK])
def test_days_on_which_the_clocks_change(read, header, spell, day, periods, timezone):
    hours = new_york(day)
    load = table(f"{header},load", [spell(k, hour) for k, hour in enumerate(hours)])
    imported = read(THREE, load=load, timezone=timezone)
    assert load_mw(imported).sum(axis=1) == pytest.approx(120 + np.arange(periods))
    start = imported.case.horizon.start
    assert start == hours[0] or (start is None and timezone is None)
    if timezone:
        starts = imported.case.horizon.period_starts()
        assert [time.isoformat() for time in starts] == [hour.isoformat() for hour in hours]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%m/%d/%Y %H:%M"])
def test_an_ambiguous_local_time_is_refused_by_name(refusal, spelling):
    hours = [hour.strftime(spelling) for hour in new_york("2026-11-01") if not hour.fold]
    message = refusal(THREE, load=table("time,mw", hours), timezone=NEW_YORK)
    assert message.startswith(f"load.txt, row 3: {hours[1]} is ambiguous: it happens twice")


def test_a_day_is_chosen_from_a_longer_series(read, refusal):
    load = table("time,mw", [hour.isoformat() for hour in new_york("2026-10-30", days=4)])
    day = datetime.date(2026, 11, 1)
    assert load_mw(read(THREE, load=load, date=day)).sum(axis=1) == pytest.approx(
        168 + np.arange(25)
    )
    assert read(THREE, load=load, date=day, hours=36).case.horizon.periods == 36
    assert "short of 72 hours" in refusal(THREE, load=load, date=day, hours=72)
    message = refusal(THREE, load=load, date=datetime.date(2026, 12, 1))
    assert "has nothing for 2026-12-01; it runs from 2026-10-30 to 2026-11-02" in message
    assert "there is neither" in refusal(THREE, date=day)


def test_the_order_of_a_date_is_asked_for_only_where_it_matters(read, refusal):
    load = "date,hour,mw\n01/02/2026,1,40\n01/02/2026,2,80"
    assert read(THREE, load=load).case.horizon.start is None
    assert "set `date_order`" in refusal(THREE, load=load, timezone="UTC")
    assert read(THREE, load=load, timezone="UTC", date_order="dmy").case.horizon.start.month == 2


@pytest.mark.parametrize(
    "load",
    [
        table("time,mw", [f"{k // 4}:{k % 4 * 15:02}" for k in range(96)]),
        table("date,interval,mw", [f"2026-07-01,{k + 1}" for k in range(96)]),
    ],
    ids=["clock", "numbered"],
)
def test_quarter_hours(read, load):
    horizon = read(THREE, load=load).case.horizon
    assert (horizon.periods, horizon.period_minutes) == (96, 15)


@pytest.mark.parametrize("spelling", ["{}", "{:02}:00", "2026-07-01 {:02}:00"])
def test_a_last_hour_called_0_stays_last(read, spelling):
    load = table("time,mw", [spelling.format(hour % 24) for hour in range(1, 25)])
    assert load_mw(read(THREE, load=load)).sum(axis=1) == pytest.approx(120 + np.arange(24))


def test_a_chosen_day_must_start_at_midnight(read, refusal):
    ends = [f"{hour + HOUR:%Y-%m-%d %H:%M}" for hour in new_york("2026-07-01")]
    day = datetime.date(2026, 7, 1)
    assert "the start of 2026-07-01 is missing" in refusal(
        THREE, load=table("time,mw", ends), date=day
    )
    assert read(THREE, load=table("hour ending,mw", ends), date=day).case.horizon.periods == 24


def test_zones_by_name_with_a_column_for_the_time_zone(read):
    buses = "bus,zone,load\n1,N.Y.C.,1\n2,Hud Vl,1\n3,Hud Vl,3"
    rows = [
        f'"{hour:%m/%d/%Y %H:%M:%S}","{hour:%Z}","{zone}",{ptid},{mw}'
        for hour in new_york("2026-11-01")
        for zone, ptid, mw in (("HUD VL", 61758, 800), ("N.Y.C.", 61761, 4000.5))
    ]
    load = "\r\n".join(['"Time Stamp","Time Zone","Name","PTID","Integrated Load"', *rows])
    assert load_mw(read(buses, "buses.csv", load=load)).tolist() == [[4000.5, 200, 600]] * 25


def test_load_that_a_table_does_not_cover_is_told(read):
    imported = read(THREE, load="bus,mw\n2,35")
    assert load_mw(imported).tolist() == [[0, 35, 0]]
    assert "90 MW of the network's own load is dropped" in imported.warnings[0]


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        ("hour,mw\n1,40\n2,40\n4,40", "row 4: 4 comes 120 minutes after the time before it"),
        ("hour,mw\n1,40\n2,40\n2,40", "row 4: 2 is given twice"),
        ("hour,mw\n7,40\n8,40", "row 2: 7 is the first period"),
        ("hour,mw\n1,40\n2,", "row 3, column mw: is empty"),
        ("hour,bus,mw\n1,2,40\n2,2,40\n1,3,9", "row 3: 2 has no value for 3"),
        ("hour,1,2\n1,40,40", "column 1: '1' is ambiguous; write `bus 1` or `zone 1`"),
        ("hour,3,44\n1,40,9", "column 44: no bus or zone is called '44'"),
        ("hour,3,total\n1,40,99", "'total' is not the sum of the rest"),
        ("hour,Load (pu)\n1,40", "load must be in MW"),
        ("date,hour,mw\n2026-02-30,1,40", "row 2: '2026-02-30' is not a date"),
        (
            "time,mw\n2026-07-01 01:00,4\n2026-07-01 01:00,4",
            "row 3: 2026-07-01 01:00 is given twice",
        ),
        (
            table("date,hour,mw", [f"2026-07-01,{k + 1}" for k in range(25)]),
            "row 26: 2026-07-01 25 is past",
        ),
        ("bus,mw\n2,40\n2,50", "row 3: repeats row 2"),
        ("time,mw\n22:00,1\n23:00,1\n0:00,1\n1:00,1", "out of order; add their dates"),
    ],
    ids=range(14),
)
def test_what_is_wrong_or_ambiguous_is_refused_by_row(refusal, load, expected):
    assert expected in refusal(THREE, load=load)
