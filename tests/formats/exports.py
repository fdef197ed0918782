"""One load, written as operators and people write it. The figures are made up."""

import datetime
from zoneinfo import ZoneInfo

UTC = datetime.UTC
ZONES = ("NORTH", "SOUTH")
BUSES = "bus,zone,load\n1,NORTH,1\n2,SOUTH,1"


class Period:
    def __init__(self, start, minutes, number, mw):
        self.start, self.number, self.mw = start, number, mw
        self.utc = start.astimezone(UTC)
        self.utc_end = self.utc + datetime.timedelta(minutes=minutes)
        self.end = self.utc_end.astimezone(start.tzinfo)
        self.wall_end = start.replace(tzinfo=None) + datetime.timedelta(minutes=minutes)
        self.by_zone = list(zip(ZONES, mw, strict=True))
        self.total = sum(mw)


def periods(zone, day, days=1, minutes=60):
    """Each has a load of its own, so that one out of place shows."""
    found = []
    for date in (day + datetime.timedelta(days=k) for k in range(days)):
        start = datetime.datetime.combine(date, datetime.time(), ZoneInfo(zone))
        for number in range(1, 400):
            k = len(found)
            found.append(Period(start, minutes, number, (1000 + 7 * k + 0.25, 3000 + 2.5 * k)))
            if (start := found[-1].end).date() != date:
                break
    return found


def _american(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


def pjm_metered(series):
    yield [
        "datetime_beginning_utc", "datetime_beginning_ept", "nerc_region", "mkt_region",
        "zone", "load_area", "mw", "is_verified",
    ]  # fmt: skip
    for p in series:
        when, (north, south) = (_american(p.utc), _american(p.start)), p.mw
        yield [*when, "RFC", "WEST", "NORTH", "NAPT", north - 400, "True"]
        yield [*when, "RFC", "WEST", "NORTH", "NOPT", 400, "False"]
        yield [*when, "SERC", "MIDATL", "SOUTH", "SOUTH", south, "True"]
        yield [*when, "RTO", "RTO", "RTO", "RTO", p.total, "False"]


def pjm_forecast(series):
    stems = ("evaluated_at_datetime", "forecast_datetime_beginning", "forecast_datetime_ending")
    yield [
        *(f"{s}_{z}" for s in stems for z in ("utc", "ept")),
        "forecast_area",
        "forecast_load_mw",
    ]
    for p in series:
        times = [
            "1/1/2020 3:17:00 PM",
            "1/1/2020 10:17:00 AM",
            *map(_american, (p.utc, p.start, p.utc_end, p.end)),
        ]
        for area, mw in (*p.by_zone, ("WESTERN_REGION", p.mw[0]), ("RTO_COMBINED", p.total)):
            yield [*times, area, mw]


def _caiso_hour(p):
    return 25 if p.start.fold else p.start.hour + 1


def caiso_oasis(series):
    yield [
        "INTERVALSTARTTIME_GMT", "INTERVALENDTIME_GMT", "LOAD_TYPE", "OPR_DT",
        "OPR_HR", "OPR_INTERVAL", "MARKET_RUN_ID", "TAC_AREA_NAME",
        "POS", "MW", "GROUP",
    ]  # fmt: skip
    for p in series:
        times = [f"{time:%Y-%m-%dT%H:%M:%S}-00:00" for time in (p.utc, p.utc_end)]
        for group, (area, mw) in enumerate((*p.by_zone, ("CA ISO-TAC", p.total)), 1):
            yield [*times, 1, p.start.date(), _caiso_hour(p), 0, "DAM", area, 3.8, mw, group]


def caiso_hours(series):
    yield ["OPR_DT", "OPR_HR", *ZONES]
    for p in sorted(series, key=lambda p: (p.start.date(), _caiso_hour(p))):
        yield [p.start.date(), _caiso_hour(p), *p.mw]


def ercot_actual(series):
    yield ["OperDay", "HourEnding", *ZONES, "TOTAL", "DSTFlag"]
    for p in series:
        yield [
            f"{p.start:%m/%d/%Y}",
            f"{p.start.hour + 1:02}:00",
            *p.mw,
            p.total,
            "NY"[p.start.fold],
        ]


def ercot_forecast(series):
    yield [
        "DeliveryDate", "HourEnding", "North", "South",
        "SystemTotal", "Model", "InUseFlag", "DSTFlag",
    ]  # fmt: skip
    for p in series:
        when, repeated = (f"{p.start:%m/%d/%Y}", f"{p.start.hour + 1}:00"), "NY"[p.start.fold]
        yield [*when, p.mw[0] + 9, p.mw[1], p.total + 9, "A3", "N", repeated]
        yield [*when, *p.mw, p.total, "E", "Y", repeated]


def ercot_native(series):
    yield ["Hour Ending", *ZONES, "ERCOT"]
    for p in series:
        yield [
            f"{p.start:%m/%d/%Y} {p.start.hour + 1:02}:00{' DST' * p.start.fold}",
            *p.mw,
            p.total,
        ]


def ercot_quarters(series):
    yield ["Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag", *ZONES]
    for p in series:
        yield [
            f"{p.start:%m/%d/%Y}",
            p.start.hour + 1,
            p.start.minute // 15 + 1,
            "NY"[p.start.fold],
            *p.mw,
        ]


def miso_report(series):
    yield from (["FORECASTED AND"], ["ACTUAL LOAD REPORT"], ["Published Date:", "01/03/2023"])
    measures = [f"{z} {m} (MWh)" for z in (*ZONES, "MISO") for m in ("MTLF", "ActualLoad")]
    for p in series:
        if p.number == 1:
            yield from (["Market Day", "HourEnding", *measures], [f"{p.start:%B %d, %Y}"])
        yield [
            f"{p.start:%m/%d/%Y}",
            p.number,
            *(x for mw in (*p.mw, p.total) for x in (mw, mw + 1)),
        ]
    yield ["MISO MAKES NO REPRESENTATIONS OR WARRANTIES"]


def miso_history(series):
    yield ["MarketDay", "HourEnding", "LoadResource Zone", "MTLF (MWh)", "ActualLoad (MWh)"]
    for p in series:
        for zone, mw in (*p.by_zone, ("MISO", p.total)):
            yield [f"{p.start:%m/%d/%Y}", p.number, zone, mw, mw + 1]


def nyiso_actual(series):
    yield ["Time Stamp", "Time Zone", "Name", "PTID", "Load"]
    for p in series:
        extra = [p.start.replace(minute=p.start.minute + 2, second=34)] * (p.number == 40)
        for time in (p.start, *extra):
            for k, (zone, mw) in enumerate(p.by_zone):
                yield [f"{time:%m/%d/%Y %H:%M:%S}", f"{time:%Z}", zone, 61757 + k, mw]


def nyiso_forecast(series):
    yield ["Time Stamp", "North", "South", "NYISO"]
    for p in series:
        yield [f"{p.start:%m/%d/%Y %H:%M}", *p.mw, p.total]


def entsoe_old(series):
    measures = ("Day-ahead Total Load Forecast", "Actual Total Load")
    yield ["Time (CET/CEST)", *(f"{m} [MW] - BZN|{zone}" for zone in ZONES for m in measures)]
    for p in series:
        yield [
            f"{p.start:%d.%m.%Y %H:%M} - {p.wall_end:%d.%m.%Y %H:%M}",
            *(x for mw in p.mw for x in (mw, mw - 3)),
        ]
        if p.end.utcoffset() > p.start.utcoffset():
            yield [f"{p.wall_end:%d.%m.%Y %H:%M} - {p.end:%d.%m.%Y %H:%M}", "", "", "", ""]


def entsoe_new(series):
    def spelled(time):
        is_doubtful = time.utcoffset() != time.replace(fold=1 - time.fold).utcoffset()
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * is_doubtful

    yield ["MTU (CET/CEST)", "Area", "Actual Total Load (MW)", "Day-ahead Total Load Forecast (MW)"]
    for p in series:
        for zone, mw in p.by_zone:
            yield [f"{spelled(p.start)} - {spelled(p.end)}", f"BZN|{zone}", mw - 3, mw]


def as_csv(rows, delimiter=",", decimal="."):
    def spelled(cell):
        text = f"{cell:.10g}".replace(".", decimal) if isinstance(cell, float) else str(cell)
        return f'"{text}"' if delimiter in text else text

    return "\n".join(delimiter.join(map(spelled, row)) for row in rows)
