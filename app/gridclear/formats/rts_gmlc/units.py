"""RTS-GMLC's generators and stores."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile

from gridclear.errors import InputError
from gridclear.formats.curves import CurveError, Offer, from_points, warn_of_approximations
from gridclear.formats.draft import Draft, Record
from gridclear.formats.json_object import one_if_constant
from gridclear.formats.rts_gmlc.folder import Folder, Line


@dataclass(frozen=True)
class Reserve:
    product: str
    minutes: float
    """How soon it must be delivered."""
    zones: list[str]
    categories: list[str]


def add_units(draft: Draft, folder: Folder, reserves: Sequence[Reserve]) -> None:
    zone_of = {bus["id"]: bus["zone"] for bus in draft.records("network.buses")}
    stores = folder.table("storage.csv") if folder.has("storage.csv") else ()
    heads = {line.text("GEN UID"): line for line in stores if line.text("position") == "head"}
    offers, idle, solar_thermal = [], [], []
    for line in folder.table("gen.csv"):
        name, kind = line.text("GEN UID"), line.text("Unit Type").upper()
        unit: Record = {"id": name, "bus": line.text("Bus ID")}
        if kind in ("STORAGE", "CSP") and name not in heads:
            raise InputError.at(line.place, f"storage.csv has no `head` store for {name}")
        if kind == "STORAGE":
            draft.add("offers.storage", unit | _store(line, heads[name]), line.place)
            continue
        unit |= line.given(min_mvar="QMin MVAR", max_mvar="QMax MVAR", v_set_pu="V Setpoint p.u.")
        if not (capacity := line.number("PMax MW")):
            if unit.get("max_mvar") or unit.get("min_mvar"):  # a synchronous condenser
                draft.add("offers.generators", unit | _free_energy(line, 0.0, 0.0), line.place)
            else:
                idle.append(name)
            continue
        if kind == "CSP":
            inflow = folder.series(heads[name].text("Storage"), "Natural_Inflow", name) or [0.0]
            unit |= _free_energy(line, 0.0, one_if_constant([min(mw, capacity) for mw in inflow]))
            solar_thermal.append(name)
        elif available := folder.series(name, "PMax MW"):
            unit |= _free_energy(line, folder.series(name, "PMin MW") or 0.0, available)
        else:
            offers.append((name, _heat_rate_offer(line)))
            unit |= offers[-1][1].fields() | _operating_limits(line)
        per_minute = line.number("Ramp Rate MW/Min")
        unit["reserves"] = {
            reserve.product: {"max_mw": min(per_minute * reserve.minutes, capacity)}
            for reserve in reserves
            if line.text("Category") in reserve.categories
            and zone_of.get(unit["bus"]) in reserve.zones
        }
        draft.add("offers.generators", unit, line.place)
    draft.warn("units with no capacity are left out", idle)
    draft.warn("solar thermal plants run on each hour's inflow, with no store", solar_thermal)
    warn_of_approximations(draft, offers)


def _free_energy(line: Line, low: float | list[float], high: float | list[float]) -> Record:
    """Wind, sun and water. Where the series gives a minimum too, the output is fixed."""
    blocks = [{"up_to_mw": high, "price": line.number("VOM")}]
    return {"min_mw": low, "max_mw": high, "blocks": blocks, "commitment": "on"}


def _heat_rate_offer(line: Line) -> Offer:
    """An average heat rate up to the first point and incremental ones after it, in BTU/kWh."""
    capacity, fuel_price = line.number("PMax MW"), line.number("Fuel Price $/MMBTU")
    points, mw, cost = [], 0.0, 0.0
    for k in takewhile(lambda k: line.has(f"Output_pct_{k}"), count()):
        heat_rate = line.number(f"HR_incr_{k}" if k else "HR_avg_0")
        step = line.number(f"Output_pct_{k}") * capacity - mw
        mw, cost = mw + step, cost + step * (heat_rate / 1000 * fuel_price + line.number("VOM"))
        points.append((mw, cost))
    try:
        return from_points(points, capacity)
    except CurveError as error:
        raise InputError.at(line.place, f"{line.text('GEN UID')}: {error}") from None


def _operating_limits(line: Line) -> Record:
    rest, ramp = line.number("Min Down Time Hr"), 60 * line.number("Ramp Rate MW/Min")
    fuel_price, fixed = line.number("Fuel Price $/MMBTU"), line.number("Non Fuel Start Cost $")
    # No start comes sooner than the minimum down time. Of tiers that coincide, the colder wins.
    tiers = {
        max(line.number(f"Start Time {heat} Hr"), rest): line.number(f"Start Heat {heat} MBTU")
        for heat in ("Hot", "Warm", "Cold")
    }
    return {
        "min_mw": line.number("PMin MW"),
        "max_mw": line.number("PMax MW"),
        "startup": [
            {"after_hours": h, "cost": mmbtu * fuel_price + fixed} for h, mmbtu in tiers.items()
        ],
        "shutdown_cost": line.number("Non Fuel Shutdown Cost $"),
        "min_up_hours": line.number("Min Up Time Hr"),
        "min_down_hours": rest,
        "ramp_up_mw_per_hour": ramp,
        "ramp_down_mw_per_hour": ramp,
    }


def _store(line: Line, head: Line) -> Record:
    """It must end as full as it began, or each day would spend a charge that it never bought."""
    initial_mwh = 1000 * head.number("Initial Volume GWh")
    return {
        "charge_mw": line.number("Pump Load MW"),
        "discharge_mw": line.number("PMax MW"),
        "capacity_mwh": 1000 * head.number("Max Volume GWh"),
        "initial_mwh": initial_mwh,
        "final_min_mwh": initial_mwh,
        "charge_efficiency": line.number("Storage Roundtrip Efficiency") / 100,
    }
