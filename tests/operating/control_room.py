"""A seeded world, run day after day: the market, reliability, look-ahead and real time."""

import random
from dataclasses import dataclass

from gridclear import Result, parse_case
from gridclear.case.windows import window
from market.clearing import cleared
from reference import random_switching_case

DAYS, HOURS, MINUTES = 3, 2, 30
"""A day is this short so that three are quick."""


@dataclass(frozen=True)
class Run:
    name: str
    case: dict
    result: Result

    @property
    def options(self):
        return self.case["options"]


def world(seed):
    """Every hour of every day, as one case: a congested mesh with planned outages."""
    dice, hours = random.Random(seed), DAYS * HOURS
    data = random_switching_case(seed, hours, dice.choice(["none", "none", "n-1"]), commit=True)
    data["horizon"]["start"] = "2026-07-01T00:00Z"
    data["options"] |= {"losses": dice.random() < 0.3, "mip_gap": 1e-3}
    data["options"]["switching"] = {
        "actions": dice.choice([["lines"], ["splits"], ["lines", "splits"], ["lines", "splits"]]),
        "max_open": dice.randint(1, 3),
        "cost_per_operation": dice.choice([0, 0, 5, 60]),
        "max_operations": dice.choice([None, None, 1, 3]),
        "min_open_hours": dice.choice([None, 2]),
    }
    for branch in data["network"]["branches"]:
        out = dice.randrange(4 * hours)
        branch["in_service"] = [t not in (out, out + 1) for t in range(hours)]
        branch["initially_open"] = dice.random() < 0.1
    for unit in data["offers"]["generators"]:
        unit["startup"].append({"after_hours": 2, "cost": 600})
        unit |= {"initial": {"on": dice.random() < 0.5}, "min_down_hours": dice.choice([0, 1])}
        unit["notice_hours"] = dice.choice([0, 0.5])
    buses = [bus["id"] for bus in data["network"]["buses"]]
    backup = {"max_mw": 300, "blocks": [{"up_to_mw": 300, "price": 150}], "commitment": "on"}
    data["offers"]["generators"].append({"id": "backup", "bus": dice.choice(buses), **backup})
    store = {"charge_mw": 9, "discharge_mw": 9, "capacity_mwh": 20, "charge_efficiency": 0.9}
    data["offers"]["storage"] = [{"id": "store", "bus": dice.choice(buses), **store}]
    loads = data["load"]["loads"]
    loads.append({"id": "twin", "bus": loads[0]["bus"], "mw": dice.randint(5, 20)})
    return parse_case(data)


class ControlRoom:
    def __init__(self, seed):
        self._world, self._dice = world(seed), random.Random(seed)
        self._results, self._latest = {}, None
        self._out_until = {}
        """By the id of a unit or branch that has tripped: the minute at which it is back."""

    def runs(self):
        market = None
        for day in range(0, DAYS * HOURS * 60, HOURS * 60):
            # A market that clears before the day is over can only start from yesterday's.
            before = self._dice.choice([self._latest, market])
            yield self._clear(market := f"market {day}", self._case(day, 60, HOURS), None, before)
            forecast = self._case(day, 60, HOURS, self._dice.uniform(0.9, 1.2))
            yield self._clear(f"reliability {day}", forecast, market, self._latest)
            for minute in range(day, day + HOURS * 60, MINUTES):
                self._trip(minute)
                load = self._dice.uniform(0.85, 1.2)
                if minute % 60 == 0:
                    ahead, case = f"look_ahead {minute}", self._case(minute, MINUTES, 2, load)
                    yield self._clear(ahead, case, f"reliability {day}", self._latest)
                case = self._measured(self._case(minute, MINUTES, 1, load), minute)
                yield self._clear(f"real_time {minute}", case, ahead, self._latest)
                self._latest = f"real_time {minute}"

    def _clear(self, name, case, based_on, initial_from):
        links = {"purpose": name.split()[0], "based_on": based_on, "initial_from": initial_from}
        case["options"] |= links
        self._results[name] = cleared(case, self._results)
        return Run(name, case, self._results[name])

    def _case(self, minute, minutes, periods, load_factor=1.0):
        data = window(self._world, minute, minutes, periods).model_dump(mode="json")
        times = [minute + minutes * t for t in range(periods)]
        for load in data["load"]["loads"]:
            each = load["mw"] if isinstance(load["mw"], list) else [load["mw"]] * periods
            load["mw"] = [mw * load_factor for mw in each]
        for branch in data["network"]["branches"]:
            pairs = zip(branch["in_service"], times, strict=True)
            branch["in_service"] = [is_in and self._is_in(branch, t) for is_in, t in pairs]
            branch["initially_open"] &= not minute
        for unit in data["offers"]["generators"]:
            unit["commitment"] = [
                unit["commitment"] if self._is_in(unit, t) else "off" for t in times
            ]
            unit["initial"] = None if minute else unit["initial"]
        return data

    def _is_in(self, element, minute):
        return minute >= self._out_until.get(element["id"], 0)

    def _trip(self, minute):
        for elements in (self._world.network.branches, self._world.offers.generators[:-1]):
            if self._dice.random() < 0.2:
                self._out_until[self._dice.choice(elements).id] = minute + self._dice.choice(
                    [30, 90]
                )

    def _measured(self, case, minute):
        """Units stray from their dispatch, and now and then one starts unasked."""
        if self._latest is None:
            return case
        last = {
            row["resource"]: row
            for row in self._results[self._latest].tables["final_state"].to_dicts()
        }
        for unit in case["offers"]["generators"]:
            row = last[unit["id"]]
            if not self._is_in(unit, minute):
                unit["measured"] = {"on": False}
            elif row["on"]:
                unit["measured"] = {"on": True, "mw": row["mw"] * self._dice.uniform(0.9, 1)}
            elif self._dice.random() < 0.2:
                unit["measured"] = {"on": True, "mw": unit["min_mw"]}
        case["offers"]["storage"][0]["measured_mwh"] = 0.98 * max(last["store"]["stored_mwh"], 0)
        return case
