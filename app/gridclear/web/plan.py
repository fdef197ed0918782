"""A switching plan as an operator reads it: the orders, the smaller plans and the checks."""

from datetime import datetime
from typing import Any

import polars as pl

from gridclear.result.timing import in_ranges
from gridclear.web.reading import Reading

_MOST_ROWS = 200


def orders(result: Reading) -> list[dict[str, Any]]:
    """Each with its time on the clock or, if the case has no start, since the horizon began."""
    rows, minutes = (
        result.table("switching_orders").to_dicts(),
        result.clearing.horizon["period_minutes"],
    )
    switches = result.table("switch_operations").sort("step")
    for row in rows:
        elapsed = round((row["period"] - 1) * minutes)
        row["clock"] = f"{elapsed // 60:02}:{elapsed % 60:02}"
        if row["time"]:
            row["clock"] = f"{datetime.fromisoformat(row['time']):%Y-%m-%d %H:%M %z}"
        row["switches"] = switches.filter(order=row["step"]).to_dicts()
    return sorted(rows, key=lambda row: row["step"])


def armed(result: Reading) -> list[dict[str, Any]]:
    """Each corrective action, with the periods in which it is armed."""
    keys = ("contingency", "action", "element", "chosen")
    rows = result.table("corrective_actions").group_by(keys, maintain_order=True).agg("period")
    return [row | {"periods": in_ranges(row["period"])} for row in rows.to_dicts()]


def before_orders(result: Reading) -> list[str]:
    """What is open or split before the first order."""
    states = (
        f"bus {bus} split" if bus else f"{name} {'closed' if kind == 'closing' else 'open'}"
        for bus, kind, name in result.table("initial_topology").rows()
    )
    return list(dict.fromkeys(states))


def splits(result: Reading, period: int) -> list[dict[str, Any]]:
    """Each bus that is split, with what stands on its second busbar and the prices of both."""
    elements = pl.concat_str(pl.col("kind").str.replace("_", " "), "element", separator=" ")
    buses = (
        result.table("splits", period=period)
        .group_by("bus", maintain_order=True)
        .agg(pl.col("lmp", "angle_deg").first(), elements=elements.str.join("; "))
        .to_dicts()
    )
    for row in buses:
        row["first_lmp"] = result.table("lmps", period=period, bus=row["bus"])["lmp"].item()
    return buses


def plan_view(result: Reading) -> dict[str, Any]:
    """An alternative that adds nothing to the one before is left out."""
    adds = pl.col("saving") > pl.col("saving").shift(fill_value=0)
    spells = result.table("switching_plan").sort("saving", descending=True, nulls_last=True)
    violations = result.table("violations")
    gravity = (pl.col("value") - pl.col("limit")).abs() / pl.col("limit").replace(0, 100)
    return {
        "orders": orders(result),
        "before": before_orders(result),
        "armed": armed(result),
        "spells": spells.head(_MOST_ROWS).to_dicts(),
        "spell_count": len(spells),
        "alternatives": result.table("alternatives").sort("operations").filter(adds).to_dicts(),
        "checks": result.table("plan_checks").to_dicts(),
        "violations": violations.sort(gravity, descending=True).head(_MOST_ROWS).to_dicts(),
        "violation_count": len(violations),
    }
