"""A UnitCommitment.jl instance, of one scenario: its network, load, reserves and stores."""

import math
from statistics import mode
from typing import Any

from gridclear.case.fields import MAX_PERIODS
from gridclear.formats.draft import Draft, Record
from gridclear.formats.json_object import JsonObject
from gridclear.formats.ucjl.instance import Instance
from gridclear.formats.ucjl.units import add_units

# Susceptances are in MW per degree on 100 MVA. Flows depend only on their ratios.
_MW_PER_DEGREE = 100 * math.pi / 180
_NO_LIMIT_MW = 1e8
_HARD_OVER_ENERGY_PENALTY = 100
_LABELS = {"Version", "SOURCE", "LICENSE", "Scenario name", "Scenario weight", "Reactance (ohms)"}


def read_ucjl(file: JsonObject, name: str, warnings: list[str]) -> Draft:
    if "Branches" in file:
        raise file.error("Branches", "only networks given as `Transmission lines` can be read")
    parameters = file.child("Parameters")
    periods, minutes = _horizon(parameters)
    penalties: Record = {}
    data: dict[str, Any] = {
        "name": name,
        "horizon": {"periods": periods, "period_minutes": minutes},
        "options": {"losses": False, "shortage": "by_bus", "penalties": penalties},
    }
    # The format holds all reserve to the ramp of one time step.
    data["options"]["reserve_minutes"] = dict.fromkeys(("spin", "reg_up", "flex_up"), minutes)
    draft = Draft(file.place, data, warnings)
    instance = Instance(file, draft, periods, 60 / minutes)
    if minutes != 60:
        draft.warn(
            f"costs are per time step, so hourly prices are {60 / minutes:g} times the file's"
        )
    energy = instance.hourly(parameters, "Power balance penalty ($/MW)", 1000.0)
    penalties["energy"] = _largest(instance, "power balance penalties", [energy])
    for bus, fields in file.members("Buses"):
        draft.add("network.buses", {"id": bus}, fields.place)
        if mw := fields.series("Load (MW)", periods):
            draft.add("load.loads", {"id": bus, "bus": bus, "mw": mw}, fields.place)
    penalties["transmission"] = _add_lines(instance)
    _add_contingencies(instance)
    add_units(instance, _add_reserves(instance, _HARD_OVER_ENERGY_PENALTY * penalties["energy"]))
    for load, fields in file.members("Price-sensitive loads"):
        price = instance.hourly(fields, "Revenue ($/MW)")
        blocks = [{"up_to_mw": fields.series("Demand (MW)", periods), "price": price}]
        bid = {"id": load, "bus": fields.text("Bus"), "blocks": blocks}
        draft.add("offers.demand_bids", bid, fields.place)
    _add_stores(instance)
    draft.warn("fields that are not read", sorted(file.unread() - _LABELS))
    return draft


def _horizon(parameters: JsonObject) -> tuple[int, float]:
    step = parameters.number("Time step (min)", 60.0)
    if not 1 <= step <= 60:
        raise parameters.error("Time step (min)", "must be from 1 to 60")
    key = next(
        (k for k in ("Time horizon (min)", "Time (h)") if k in parameters), "Time horizon (h)"
    )
    periods = parameters.number(key) * (1 if key.endswith("(min)") else 60) / step
    if abs(periods - round(periods)) > 1e-9 or not 1 <= round(periods) <= MAX_PERIODS:
        raise parameters.error(key, f"must be 1 to {MAX_PERIODS} whole time steps")
    return round(periods), step


def _largest(instance: Instance, what: str, series: list[float | list[float]]) -> float:
    values = {value for item in series for value in instance.each_period(item)}
    if len(values) > 1:
        instance.draft.warn(
            f"{what} differ, and the largest (${max(values):g}/MWh) is used for all"
        )
    return max(values)


def _add_lines(instance: Instance) -> float:
    """Gives the commonest penalty for overloads. Lines with any other get their own."""
    draft, penalties, varying = instance.draft, [], []
    for name, line in instance.file.members("Transmission lines"):
        if not (susceptance := line.number("Susceptance (S)")):
            raise line.error("Susceptance (S)", "may not be 0")
        normal = line.series("Normal flow limit (MW)", instance.periods, None)
        absent = None if normal is None else _NO_LIMIT_MW  # not the normal limit, as in a case
        branch = {
            "id": name,
            "from_bus": line.text("Source bus"),
            "to_bus": line.text("Target bus"),
            "x_pu": _MW_PER_DEGREE / susceptance,
            "limit_mw": normal,
            "emergency_limit_mw": line.series(
                "Emergency flow limit (MW)", instance.periods, absent
            ),
        }
        draft.add("network.branches", branch, line.place)
        penalty = instance.each_period(instance.hourly(line, "Flow limit penalty ($/MW)", 5000.0))
        if branch["emergency_limit_mw"] is not None:
            penalties.append((branch, max(penalty)))
            varying += [name] * (min(penalty) < max(penalty))
    draft.warn("lines whose penalty varies in time are given their largest", varying)
    usual = mode([penalty for _, penalty in penalties] or [5000 * instance.steps_per_hour])
    for branch, own in penalties:
        branch |= {} if own == usual else {"penalty": own}
    buses = [bus["id"] for bus in draft.records("network.buses")]
    if len(buses) > 1 and not draft.records("network.branches"):
        draft.warn(f"there are no lines, so unlimited ones join every bus to {buses[0]}")
        for bus in buses[1:]:
            tie = {"id": bus, "from_bus": buses[0], "to_bus": bus, "x_pu": 0.01}
            draft.add("network.branches", tie, draft.file)
    return float(usual)


def _add_contingencies(instance: Instance) -> None:
    idle = []
    for name, outage in instance.file.members("Contingencies"):
        lines = outage.list_of("Affected lines", [])
        units = outage.list_of("Affected generators", []) + outage.list_of("Affected units", [])
        if lines or units:
            contingency = {"id": name, "branches": lines, "generators": units}
            instance.draft.add("network.contingencies", contingency, outage.place)
        else:
            idle.append(name)
    instance.draft.warn("contingencies that lose nothing are left out", idle)


def _add_reserves(instance: Instance, hard_penalty: float) -> dict[str, list[str]]:
    """Gives each reserve's products. Reserves are held apart, so each needs products of its own."""
    draft, reserves = instance.draft, instance.file.child("Reserves")
    if "Spinning (MW)" in reserves:  # before version 0.3, there was only this one
        mw = reserves.series("Spinning (MW)", instance.periods)
        draft.add(
            "load.reserves", {"id": "spin", "mw": mw, "penalty": hard_penalty}, reserves.place
        )
        return {"": ["spin"]}
    free, products = ["spin", "reg_up", "flex_up"], {}
    for name, reserve in instance.file.members("Reserves"):
        kind = reserve.text("Type").lower()
        if kind not in ("spinning", "flexiramp"):
            raise reserve.error("Type", "must be `spinning` or `flexiramp`")
        products[name] = ["flex_up", "flex_down"] if kind == "flexiramp" else free[:1]
        if not products[name] or products[name][0] not in free:
            raise reserve.error(
                "Type", "at most three reserves, one of them flexiramp, can be read"
            )
        free.remove(products[name][0])
        if products[name] != ["spin"]:
            draft.warn(f"reserve {name} is cleared as the product", products[name])
        penalty = reserve.number("Shortfall penalty ($/MW)", -1.0) * instance.steps_per_hour
        for product in products[name]:
            requirement = {
                "id": f"{name} down" if product == "flex_down" else name,
                "mw": reserve.series("Amount (MW)", instance.periods),
                "products": [product],
                "penalty": hard_penalty if penalty < 0 else max(penalty, 1e-6),
            }
            draft.add("load.reserves", requirement, reserve.place)
    return products


def _add_stores(instance: Instance) -> None:
    for name, fields in instance.file.members("Storage units"):
        instance.draft.add("offers.storage", {"id": name} | _store(instance, fields), fields.place)


def _store(instance: Instance, fields: JsonObject) -> Record:
    periods = instance.periods
    lost = fields.series("Loss factor", periods, 0.0)
    shares = instance.each_period(lost)
    if not all(0 <= share < 1 for share in shares):
        raise fields.error("Loss factor", "must be at least 0, and below 1")
    hourly = [1 - (1 - share) ** instance.steps_per_hour for share in shares]
    return {
        "bus": fields.text("Bus"),
        "charge_mw": fields.series("Maximum charge rate (MW)", periods),
        "discharge_mw": fields.series("Maximum discharge rate (MW)", periods),
        "capacity_mwh": fields.series("Maximum level (MWh)", periods),
        "min_mwh": fields.series("Minimum level (MWh)", periods, 0.0),
        "initial_mwh": fields.number("Initial level (MWh)", 0.0),
        "final_min_mwh": fields.number("Last period minimum level (MWh)", 0.0),
        "final_max_mwh": fields.number("Last period maximum level (MWh)", None),
        "charge_efficiency": fields.series("Charge efficiency", periods, 1.0),
        "discharge_efficiency": fields.series("Discharge efficiency", periods, 1.0),
        "self_discharge_per_hour": hourly if isinstance(lost, list) else hourly[0],
        "charge_price": instance.hourly(fields, "Charge cost ($/MW)"),
        "discharge_price": instance.hourly(fields, "Discharge cost ($/MW)"),
    }
