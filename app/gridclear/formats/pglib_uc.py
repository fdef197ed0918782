"""PGLib-UC's JSON: a fleet and its demand, with no network."""

from gridclear.formats.curves import CurveError, Offer, from_points, warn_of_approximations
from gridclear.formats.draft import Draft, Record
from gridclear.formats.json_object import JsonObject

_BUS = "system"
# The format's demand and reserve are hard constraints, so giving way must never be the cheaper.
_PENALTIES = {"energy": 100_000.0, "reserve": 100_000.0}
_RESERVE_MINUTES = {"spin": 60}
"""The format holds reserve to the ramp of its hourly period."""


def read_pglib_uc(file: JsonObject, name: str, warnings: list[str]) -> Draft:
    periods = file.count("time_periods")
    data = {
        "name": name,
        "horizon": {"periods": periods},
        "network": {"buses": [{"id": _BUS}]},
        "options": {"losses": False, "penalties": _PENALTIES, "reserve_minutes": _RESERVE_MINUTES},
    }
    draft = Draft(file.place, data, warnings)
    demand = {"id": "demand", "bus": _BUS, "mw": file.series("demand", periods)}
    draft.add("load.loads", demand, file.at("demand"))
    reserve = file.series("reserves", periods, 0.0)
    if has_reserve := any(reserve) if isinstance(reserve, list) else bool(reserve):
        draft.add("load.reserves", {"id": "spin", "mw": reserve}, file.at("reserves"))
    offers = []
    for unit, fields in file.members("thermal_generators"):
        record, offer = _thermal(fields, has_reserve)
        offers.append((unit, offer))
        draft.add("offers.generators", {"id": unit} | record, fields.place)
    for unit, fields in file.members("renewable_generators"):
        draft.add("offers.generators", {"id": unit} | _renewable(fields, periods), fields.place)
    warn_of_approximations(draft, offers)
    draft.warn("fields that are not read", file.unread() - {"name"})
    return draft


def _thermal(unit: JsonObject, has_reserve: bool) -> tuple[Record, Offer]:
    low, high = unit.number("power_output_minimum"), unit.number("power_output_maximum")
    up, down = unit.number("ramp_up_limit"), unit.number("ramp_down_limit")
    points = [(p.number("mw"), p.number("cost")) for p in unit.items("piecewise_production")]
    try:
        offer = from_points(points, high)
    except CurveError as error:
        raise unit.error("piecewise_production", str(error)) from None
    on = unit.flag("unit_on_t0")
    record = offer.fields() | {
        "bus": _BUS,
        "min_mw": low,
        "max_mw": high,
        "startup": [
            {"after_hours": tier.number("lag"), "cost": tier.number("cost")}
            for tier in unit.items("startup")
        ],
        "min_up_hours": unit.number("time_up_minimum"),
        "min_down_hours": unit.number("time_down_minimum"),
        "ramp_up_mw_per_hour": up,
        "ramp_down_mw_per_hour": down,
        # The format ramps output above the minimum, from and to zero, across starts and stops too.
        "startup_limit_mw": min(unit.number("ramp_startup_limit"), low + up),
        "shutdown_limit_mw": min(unit.number("ramp_shutdown_limit"), low + down),
        "commitment": "on" if unit.flag("must_run") else "market",
        "initial": {
            "on": on,
            "hours": (unit.number("time_down_t0"), unit.number("time_up_t0"))[on],
            "mw": (0.0, unit.number("power_output_t0"))[on],
        },
    }
    if has_reserve and high > low:
        record["reserves"] = {"spin": {"max_mw": high - low}}
    return record, offer


def _renewable(unit: JsonObject, periods: int) -> Record:
    high = unit.series("power_output_maximum", periods)
    return {
        "bus": _BUS,
        "min_mw": unit.series("power_output_minimum", periods),
        "max_mw": high,
        "blocks": [{"up_to_mw": high, "price": 0.0}],
        "commitment": "on",
    }
