"""UnitCommitment.jl's thermal and profiled units."""

from collections.abc import Mapping, Sequence
from typing import Any

from gridclear.formats.curves import CurveError, Offer, from_points, warn_of_approximations
from gridclear.formats.draft import Record
from gridclear.formats.json_object import JsonObject, one_if_constant
from gridclear.formats.ucjl.instance import Instance
from gridclear.formats.ucjl.repairs import Repairs

_CURVE_MW, _CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"


def add_units(instance: Instance, products: Mapping[str, list[str]]) -> None:
    """`products` gives those of each reserve; the nameless reserve is open to every unit."""
    draft, offers, repairs = instance.draft, [], Repairs(instance)
    for name, fields in instance.file.members("Generators"):
        unit: Record = {"id": name, "bus": fields.text("Bus")}
        match fields.text("Type", "Thermal").lower():
            case "profiled":
                unit |= _profiled(instance, fields)
            case "thermal":
                curve, each_period = _curve(instance, fields, name, repairs)
                unit |= curve | _operating_limits(instance, fields)
                unit["reserves"] = _reserve_offers(instance, fields, unit, products)
                offers.append((name, max(each_period, key=lambda offer: offer.dip)))
                repairs.mend_starts(unit)
            case _:
                raise fields.error("Type", "must be `Thermal` or `Profiled`")
        draft.add("offers.generators", unit, fields.place)
    warn_of_approximations(draft, offers)
    repairs.warn()


def _profiled(instance: Instance, unit: JsonObject) -> Record:
    high = unit.series("Maximum power (MW)", instance.periods)
    return {
        "min_mw": unit.series("Minimum power (MW)", instance.periods, 0.0),
        "max_mw": high,
        "blocks": [{"up_to_mw": high, "price": instance.hourly(unit, "Cost ($/MW)")}],
        "commitment": "on",
    }


def _curve(
    instance: Instance, unit: JsonObject, name: str, repairs: Repairs
) -> tuple[Record, list[Offer]]:
    """Each coordinate of each point may be a series."""
    mws, costs = (
        [unit.as_series(key, value, instance.periods) for value in unit.list_of(key)]
        for key in (_CURVE_MW, _CURVE_COST)
    )
    if len(mws) != len(costs) or not mws:
        raise unit.error(_CURVE_COST, f"has {len(costs)} points, and its MW curve has {len(mws)}")
    varies = any(isinstance(value, list) for value in (*mws, *costs))
    offers = []
    for t in range(instance.periods if varies else 1):
        points = [
            (_at(mw, t), _at(cost, t) * instance.steps_per_hour)
            for mw, cost in zip(mws, costs, strict=True)
        ]
        try:
            offers.append(from_points(repairs.convex(name, points), points[-1][0]))
        except CurveError as error:
            when = f" in period {t + 1}" if varies else ""
            raise unit.error(_CURVE_COST, f"{error}{when}") from None
    return {"min_mw": mws[0], "max_mw": mws[-1]} | _as_series(offers), offers


def _at(series: Any, t: int) -> Any:
    return series[t] if isinstance(series, list) else series


def _as_series(offers: Sequence[Offer]) -> Record:
    """A period with fewer blocks than another repeats its last."""
    blocks = [
        {
            "up_to_mw": one_if_constant([o.up_to_mw[min(k, len(o.prices) - 1)] for o in offers]),
            "price": one_if_constant([o.prices[min(k, len(o.prices) - 1)] for o in offers]),
        }
        for k in range(max(len(offer.prices) for offer in offers))
    ]
    return {"blocks": blocks, "no_load_cost": one_if_constant([o.no_load_cost for o in offers])}


def _operating_limits(instance: Instance, unit: JsonObject) -> Record:
    delays, costs = (
        [unit.as_number(key, value) for value in unit.list_of(key, default)]
        for key, default in (("Startup delays (h)", [1]), ("Startup costs ($)", [0]))
    )
    if len(delays) != len(costs):
        raise unit.error("Startup costs ($)", f"has {len(costs)} costs for {len(delays)} delays")
    limits = {
        "startup": [{"after_hours": h, "cost": c} for h, c in zip(delays, costs, strict=True)],
        "shutdown_cost": unit.number("Shutdown cost ($)", 0.0),
        "min_up_hours": unit.number("Minimum uptime (h)", 1.0),
        "min_down_hours": unit.number("Minimum downtime (h)", 1.0),
        "ramp_up_mw_per_hour": instance.hourly(unit, "Ramp up limit (MW)", None),
        "ramp_down_mw_per_hour": instance.hourly(unit, "Ramp down limit (MW)", None),
        "startup_limit_mw": unit.number("Startup limit (MW)", None),
        "shutdown_limit_mw": unit.number("Shutdown limit (MW)", None),
        "commitment": _commitment(instance, unit),
    }
    if "Initial status (h)" in unit:
        if not (hours := unit.number("Initial status (h)")):
            raise unit.error("Initial status (h)", "may not be 0")
        mw = unit.number("Initial power (MW)", None)
        mw = 0.0 if hours < 0 and mw and abs(mw) <= 1e-3 else mw
        limits["initial"] = {"on": hours > 0, "hours": abs(hours), "mw": mw}
    return limits


def _commitment(instance: Instance, unit: JsonObject) -> Any:
    must_run, fixed = (_flags(instance, unit, key) for key in ("Must run?", "Commitment status"))
    if any(must and state is False for must, state in zip(must_run, fixed, strict=True)):
        raise unit.error("Commitment status", "is false in a period in which the unit must run")
    states = [
        "on" if must or state else "market" if state is None else "off"
        for must, state in zip(must_run, fixed, strict=True)
    ]
    return one_if_constant(states)


def _flags(instance: Instance, unit: JsonObject, key: str) -> list[bool | None]:
    flags = instance.each_period(unit.get(key, None))
    if len(flags) != instance.periods or any(flag not in (True, False, None) for flag in flags):
        raise unit.error(key, f"expected true, false or null, or a list of {instance.periods}")
    return [None if flag is None else bool(flag) for flag in flags]


def _reserve_offers(
    instance: Instance, fields: JsonObject, unit: Record, products: Mapping[str, list[str]]
) -> Record:
    lows, highs = instance.each_period(unit["min_mw"]), instance.each_period(unit["max_mw"])
    provides = _flags(instance, fields, "Provides spinning reserves?")
    room = [
        0.0 if flag is False else high - low
        for low, high, flag in zip(lows, highs, provides, strict=True)
    ]
    names = [""] if "" in products else fields.list_of("Reserve eligibility", [])
    for name in names:
        if not isinstance(name, str) or name not in products:
            raise fields.error("Reserve eligibility", f"no reserve is called {str(name)[:40]!r}")
    offer = {"max_mw": one_if_constant([max(mw, 0.0) for mw in room])}
    return {product: offer for name in names for product in products[name]}
