"""What combined-cycle plants cost in time, on RTS-GMLC.

`RTS_GMLC` names the folder that holds its `SourceData`.
"""

import os
from collections.abc import Iterator
from datetime import date
from typing import Any

from gridclear import Case, clear, parse_case, read_case, with_options

_DAYS = ("2020-01-15", "2020-04-15", "2020-07-06", "2020-08-12", "2020-10-15")
_OPTIONS = {"switching": {"method": "none"}, "mip_gap": 0.005, "time_limit_s": 120}
_SHARES = {"1x0": 0.33, "1x1": 0.5, "2x1": 1.0}
"""Of the unit's limits, ramps and no-load cost."""


def plants(*days: str) -> Iterator[str]:
    yield "| Day | As units | Gap | As plants | Gap | Ratio of times | Change in cost |"
    for day in days or _DAYS:
        folder = os.environ.get("RTS_GMLC", "../shared/data/rts-gmlc")
        case = with_options(read_case(folder, date=date.fromisoformat(day)).case, _OPTIONS)
        before, after = (clear(it).summary for it in (case, as_plants(case)))
        runs = " | ".join(f"{it.timings['total']:.0f} s | {it.gap:.2%}" for it in (before, after))
        ratio = after.timings["total"] / before.timings["total"]
        yield f"| {day} | {runs} | {ratio:.1f} | {after.total_cost / before.total_cost - 1:+.1%} |"


def as_plants(case: Case) -> Case:
    """A plant starts with one gas turbine, with or without steam, and moves one step at a time."""
    data = case.model_dump(mode="json")
    units, offers = data["offers"]["generators"], data["offers"]
    offers["generators"] = [unit for unit in units if "_CC_" not in unit["id"]]
    for unit in (unit for unit in units if "_CC_" in unit["id"]):
        own = [_configuration(unit, name) for name in _SHARES]
        small, half, whole = [it["id"] for it in own]
        start = unit["startup"][0]["cost"]
        ups = [(None, small, 0.33), (None, half, 0.5), (small, half, 0.17), (half, whole, 0.5)]
        moves = [{"before": a, "after": b, "cost": share * start} for a, b, share in ups]
        moves += [{"before": b, "after": a} for a, b, _ in ups]
        offers["generators"] += own
        offers["plants"].append(
            {"id": unit["id"], "configurations": [small, half, whole], "transitions": moves}
        )
    return parse_case(data)


def _configuration(unit: dict[str, Any], name: str) -> dict[str, Any]:
    """With no steam turbine, energy costs half as much again."""
    share, markup = _SHARES[name], 1.5 if name == "1x0" else 1
    sizes = ("min_mw", "max_mw", "no_load_cost", "ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
    sizes += ("startup_limit_mw", "shutdown_limit_mw")
    own = unit | {key: unit[key] * share for key in sizes if unit[key] is not None}
    own["id"] = f"{unit['id']} {name}"
    own["blocks"] = [
        {"up_to_mw": it["up_to_mw"] * share, "price": it["price"] * markup} for it in unit["blocks"]
    ]
    own["reserves"] = {key: it for key, it in unit["reserves"].items() if key != "non_spin"}
    return own if name == "2x1" else own | {"initial": None, "min_up_hours": 1, "min_down_hours": 1}
