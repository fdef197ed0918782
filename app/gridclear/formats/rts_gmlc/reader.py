"""RTS-GMLC's network, load and reserves for the day-ahead market."""

from collections import defaultdict
from datetime import datetime, time, timedelta

from gridclear.case.fields import DOWNWARD_PRODUCTS, PRODUCTS
from gridclear.errors import InputError
from gridclear.formats.draft import Draft, Record
from gridclear.formats.rts_gmlc.folder import Files, Folder
from gridclear.formats.rts_gmlc.units import Reserve, add_units
from gridclear.formats.source import Settings
from gridclear.formats.tables.layouts import key_of


def read_rts_gmlc(name: str, files: Files, settings: Settings, warnings: list[str]) -> Draft:
    folder = Folder(name, files, settings, warnings)
    data = {"name": f"rts-gmlc-{settings.date}", "horizon": {"periods": folder.hours}}
    draft = Draft(name, data, warnings)
    _add_buses(draft, folder)
    _add_branches(draft, folder)
    reserves = _add_reserves(draft, folder)
    add_units(draft, folder, reserves)
    upward = [r for r in reserves if r.product not in DOWNWARD_PRODUCTS and r.minutes > 0]
    draft.data["options"] = {"reserve_minutes": {r.product: r.minutes for r in upward}}
    draft.warn("day-ahead series that are not read", [" ".join(key) for key in folder.pointers])
    _set_start(draft, settings, folder.hours)
    return draft


def _set_start(draft: Draft, settings: Settings, hours: int) -> None:
    assert settings.date is not None  # the series could not have been read without one
    if settings.zone is None:
        return draft.warn_of_lost_date(settings.date)
    start = datetime.combine(settings.date, time(), settings.zone)
    draft.data["horizon"] |= {"start": start.isoformat(), "timezone": settings.timezone}
    if (start + timedelta(hours=hours)).utcoffset() != start.utcoffset():
        draft.warn("its days all have 24 hours, which run straight on through the change of clock")


def _add_buses(draft: Draft, folder: Folder) -> None:
    """An area's load is shared among its buses as their `MW Load` is."""
    loads: defaultdict[str, list[Record]] = defaultdict(list)
    for line in folder.table("bus.csv"):
        bus = {
            "id": line.text("Bus ID"),
            "name": line.text("Bus Name"),
            "zone": line.text("Area"),
            "kv": line.number("BaseKV"),
            "shunt_mw": line.number("MW Shunt G"),
        } | line.given(shunt_mvar="MVAR Shunt B")
        if line.has("lat") and line.has("lng"):
            bus |= {"latitude": line.number("lat"), "longitude": line.number("lng")}
        draft.add("network.buses", bus, line.place)
        if mw := line.number("MW Load"):
            load = {"id": bus["id"], "bus": bus["id"], "mw": mw} | line.given(mvar="MVAR Load")
            loads[line.text("Area")].append(load)
            draft.add("load.loads", load, line.place)
    profiles = draft.data.setdefault("load", {})["profiles"] = {}
    for area, members in loads.items():
        series, total = folder.series(area, "MW Load"), sum(load["mw"] for load in members)
        if series is None or not total:
            raise InputError.at(draft.file, f"area {area} has no day-ahead `MW Load` to share out")
        profiles[f"area {area}"] = [mw / total for mw in series]
        for load in members:
            load["profile"] = f"area {area}"


def _add_branches(draft: Draft, folder: Folder) -> None:
    for line in folder.table("branch.csv"):
        branch = {
            "id": line.text("UID"),
            "from_bus": line.text("From Bus"),
            "to_bus": line.text("To Bus"),
            "r_pu": line.number("R"),
            "x_pu": line.number("X"),
            "tap": line.number("Tr Ratio") or 1.0,
            "limit_mw": line.number("Cont Rating") or None,
            "emergency_limit_mw": line.number("LTE Rating") or None,
        } | line.given(b_pu="B")
        draft.add("network.branches", branch, line.place)
    for line in folder.table("dc_branch.csv") if folder.has("dc_branch.csv") else ():
        mw = line.number("MW Load")
        ends = {"from_bus": line.text("From Bus"), "to_bus": line.text("To Bus")}
        link = {"id": line.text("UID"), "min_mw": -mw, "max_mw": mw} | ends
        draft.add("network.dc_links", link, line.place)
        draft.warn(f"DC line {link['id']} is taken as lossless, and free within ±{mw:g} MW")


def _add_reserves(draft: Draft, folder: Folder) -> list[Reserve]:
    reserves = []
    for line in folder.table("reserves.csv") if folder.has("reserves.csv") else ():
        name = line.text("Reserve Product")
        product = next((p for p in PRODUCTS if key_of(name).startswith(key_of(p))), None)
        if product is None or (line.text("Direction").lower() == "down") != product.endswith(
            "down"
        ):
            raise InputError.at(line.place, f"{name} is not one of {', '.join(PRODUCTS)}")
        zones = line.names("Eligible Regions")
        mw = folder.series(name, "Requirement") or line.number("Requirement (MW)")
        requirement = {"id": name, "mw": mw, "products": [product], "zones": zones}
        draft.add("load.reserves", requirement, line.place)
        categories = line.names("Eligible Device SubCategories")
        reserves.append(Reserve(product, line.number("Timeframe (sec)") / 60, zones, categories))
    return reserves
