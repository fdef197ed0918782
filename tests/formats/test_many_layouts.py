"""One load and one fleet, in layouts drawn at random: read the same, or refused with a cause.

A writer gives the words that a refusal must have, where it has left something open on purpose.
Any other refusal fails the test, as does any other reading.
"""

import datetime
import os
import random
from itertools import pairwise

import numpy as np
import pytest

from formats.exports import BUSES, ZONES, as_csv, periods
from gridclear.case.checks import check_case
from gridclear.errors import InputError

ROUNDS = int(os.environ.get("LAYOUT_ROUNDS", 60))
DAYS = {
    "America/New_York": ("EPT", "2024-03-10", "2024-11-03", "2024-07-15", "2024-02-05"),
    "Europe/Berlin": ("CET/CEST", "2024-03-31", "2024-10-27", "2024-07-15", "2024-02-05"),
}
# By unit: its ramp, and in each of two hours where its blocks end and their prices.
FLEET = {
    "coal": (120, [[(50, 10), (120, 20), (150, 35)], [(100, 12)]]),
    "gas": (60, [[(40, 30), (80, 45)], [(40, 30), (80, 45)]]),
    "hydro": (300, [[(30, 0), (90, 5), (150, 5)], [(20, -5), (90, 0)]]),
    "peaker": (90, [[(60, 95)], [(25, 90), (60, 95)]]),
}


def dressed(rng, rows):
    delimiter, decimal = rng.choice([(",", "."), ("\t", "."), (";", ","), ("|", ".")])
    titles = rng.choice([[], [["Export"], []]])
    return as_csv([*titles, *rows], delimiter, decimal), "comma" if decimal == "," else "point"


def time_columns(rng, prevailing):
    """Headers, a function from a period to its cells, and whether rows may come in any order."""
    form = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%Y"])
    day = rng.choice(["Date", "OperDay", "Market Day", "Tag"])

    def date(time):
        return time.strftime(form)

    def both(time):
        return f"{date(time)} {time:%H:%M}"

    own_order = "%m/%d/%Y" if prevailing == "EPT" else "%d/%m/%Y"
    named = prevailing if "/" not in form or form == own_order else "local"
    return rng.choice(
        [
            (["timestamp"], lambda p: [p.start.isoformat()], True),
            (["Time"], lambda p: [both(p.start)], False),
            ([f"Time ({named})"], lambda p: [f"{both(p.start)} - {both(p.wall_end)}"], False),
            (["Interval End"], lambda p: [both(p.end)], False),
            (["start_utc", "end_utc"], lambda p: [both(p.utc), both(p.utc_end)], True),
            (["Local time", "Time (UTC)"], lambda p: [both(p.start), both(p.utc)], True),
            ([day, "Time (UTC)"], lambda p: [date(p.utc), f"{p.utc:%H:%M}"], False),
            ([day, "Hour"], lambda p: [date(p.start), p.number], False),
            ([day, "Hour beginning"], lambda p: [date(p.start), p.start.hour], False),
            (
                [day, "HE"],
                lambda p: [date(p.start), f"{p.start.hour + 1}{'*' * p.start.fold}"],
                True,
            ),
            (
                [day, "HE"],
                lambda p: [date(p.start), 25 if p.start.fold else p.start.hour + 1],
                False,
            ),
            (
                [day, "Hour Ending", "DSTFlag"],
                lambda p: [date(p.start), p.start.hour + 1, "NY"[p.start.fold]],
                True,
            ),
            (["Time", "is_dst"], lambda p: [both(p.start), bool(p.start.dst())], True),
            (
                [day, "Time"],
                lambda p: [date(p.start), f"{p.start:%H:%M}-{p.wall_end:%H:%M}"],
                False,
            ),
            (["Time", "Offset"], lambda p: [both(p.start), p.start.isoformat()[-6:]], True),
            (
                ["Year", "Month", "Day", "Period"],
                lambda p: [*p.start.timetuple()[:3], p.number],
                False,
            ),
        ]
    )


def load_table(rng, series, prevailing):
    causes, answers = [], {}
    header, cells, any_order = time_columns(rng, prevailing)
    unit, scale = rng.choice(
        [("", 1), (" (MW)", 1), (" [kW]", 1000), (" (GW)", 0.001), (" (%)", 1)]
    )
    causes += ["must be in MW"] * ("%" in unit)
    measures = rng.choice([["Load"], ["Demand"], ["Forecast", "Actual"]])
    if len(measures) > 1:
        causes.append("which column is the load")
        answers["load_column"] = "forecast"

    def amounts(mw):
        return [(mw + k) * scale for k in range(len(measures))]

    if rng.random() < 0.5:
        places = [*ZONES, "System"][: rng.choice([2, 3])]
        header = header + [f"{place} {measure}{unit}" for place in places for measure in measures]
        rows = [
            cells(p) + [x for mw in (*p.mw, p.total)[: len(places)] for x in amounts(mw)]
            for p in series
        ]
    else:
        key = rng.choice(["Zone", "Area", "Name", "Gebiet"])
        header = [*header, key, *(measure + unit for measure in measures)]
        rows = [[*cells(p), zone, *amounts(mw)] for p in series for zone, mw in p.by_zone]
        if key == "Gebiet":
            causes.append("Gebiet")
            answers["columns"] = {"Gebiet": "zone"}
    if rng.random() < 0.2:
        header = [*header, "Scenario"]
        rows = [[*row, name] for name in ("base", "high") for row in rows]
        causes.append("Scenario")
        answers["where"] = {"Scenario": "base"}
    if any_order and rng.random() < 0.5:
        rng.shuffle(rows)
    return [header, *rows], causes, answers


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_load(read, seed):
    rng = random.Random(seed)
    zone = rng.choice(sorted(DAYS))
    prevailing, *days = DAYS[zone]
    day, spare = datetime.date.fromisoformat(rng.choice(days)), rng.choice([0, 1])
    series = periods(zone, day - datetime.timedelta(days=spare), 1 + 2 * spare)
    wanted = [period for period in series if period.start.date() == day]
    rows, causes, answers = load_table(rng, series, prevailing)
    text, decimal = dressed(rng, rows)

    def attempt(**settings):
        case = read(
            BUSES, "buses.csv", load=text, decimal=decimal, date=day, timezone=zone, **settings
        ).case
        assert case.horizon.start == wanted[0].utc
        assert check_case(case).buses.load_mw == pytest.approx(np.array([p.mw for p in wanted]))

    if causes:
        with pytest.raises(InputError, match="|".join(causes)):
            attempt()
    if "must be in MW" not in causes:
        attempt(**answers)


def fleet_table(rng):
    as_widths, is_wide, has_max = (rng.random() < share for share in (0.5, 0.6, 0.6))
    size = rng.choice(["MW", "Width MW" if as_widths else "Up to MW"])
    mw_unit, per_mw = rng.choice([("", 1), (" (kW)", 1000)])
    price_unit, per_price = rng.choice([("", 1), (" ($/MWh)", 1), (" (ct/kWh)", 0.1)])
    ramp, per_ramp = rng.choice([("Ramp up", 1), ("Ramp up (MW/min)", 1 / 60)])
    repeats = not as_widths or (has_max and size == "MW")
    padding = rng.choice([("", ""), (0, 0), (0, ""), ("-", "-"), *[None] * 2 * repeats])
    header = ["Unit", "Bus", "Hour", ramp, *[f"Pmax{mw_unit}"] * has_max]
    for k in ("1", "2", "3", "4") if is_wide else ("",):
        header += [f"{size}{k}{mw_unit}", f"Price{k}{price_unit}"]
    rows = []
    for name in rng.sample(sorted(FLEET), rng.randint(1, len(FLEET))):
        ramp_mw, hours = FLEET[name]
        for hour, offer in enumerate(hours, 1):
            ends = [mw for mw, _ in offer]
            sizes = [b - a for a, b in pairwise([0, *ends])] if as_widths else ends
            steps = [
                (mw * per_mw, price * per_price)
                for mw, (_, price) in zip(sizes, offer, strict=True)
            ]
            first = [name, 1, hour, ramp_mw * per_ramp, *[ends[-1] * per_mw] * has_max]
            if is_wide:
                steps += [padding or steps[-1]] * (4 - len(steps))
                rows.append(first + [cell for step in steps for cell in step])
            else:
                rows += [[*first, *step] for step in steps]
    is_open = size == "MW" and not has_max
    return [header, *rows], ["where each ends or how wide", "padding or more MW"] * is_open


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_fleet(read, seed):
    rng = random.Random(seed)
    rows, causes = fleet_table(rng)
    text, decimal = dressed(rng, rows)
    try:
        market = check_case(read(BUSES, "buses.csv", offers=text, decimal=decimal).case)
    except InputError as error:
        assert any(cause in str(error) for cause in causes), f"{error}\n{text}"
        return
    units, blocks = market.units, market.units.blocks
    assert list(units.ids) == list(dict.fromkeys(row[0] for row in rows[1:]))
    for k, name in enumerate(units.ids):
        ramp_mw, hours = FLEET[name]
        assert units.ramp_up_mw[k] == pytest.approx(ramp_mw)
        for t, offer in enumerate(hours):
            ends, prices = (
                values[t, blocks.owner == k] for values in (blocks.up_to_mw, blocks.price)
            )
            assert units.max_mw[t, k] == offer[-1][0], text
            for mw in range(1, offer[-1][0], 4):
                assert prices[np.searchsorted(ends, mw)] == next(
                    p for end, p in offer if mw <= end
                ), text
