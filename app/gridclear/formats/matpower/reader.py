"""A MATPOWER case as one hour with every in-service unit on."""

import math
from collections import defaultdict

import numpy as np

from gridclear.case.fields import LARGEST
from gridclear.errors import InputError
from gridclear.formats.draft import Draft, Record
from gridclear.formats.matpower.reactive import add_reactive
from gridclear.formats.matpower.script import Struct, read_struct
from gridclear.formats.matpower.units import add_units
from gridclear.formats.source import Source

_ISOLATED = 4
_VERSION_1_COLUMNS = 11
_READ = {"version", "baseMVA", "bus", "branch", "gen", "gencost", "dcline", "bus_name"}
_READ |= {"if.map", "if.lims"}
# Labels that no clearing could use. `areas` has had no meaning since MATPOWER 4.
_LABELS = {"areas", "gentype", "genfuel", "gen_name"}


class BusIds(dict[float, str | None]):
    """Each bus's id by its number; None for one that is left out."""

    def __missing__(self, number: float) -> str:
        return f"{number:.15g}"  # for the case's own checks to refuse


def read_matpower(
    source: Source, text: str, warnings: list[str], quadratic_blocks: int | None = None
) -> Draft:
    mpc = read_struct(source, text)
    for field in ("baseMVA", "bus", "gen", "branch"):
        if field not in mpc.fields:
            raise source.error(f"is not a whole MATPOWER case: it never sets `{field}`")
    if mpc.matrix("baseMVA").size != 1:
        raise source.error("`baseMVA` must be one number")
    network = {"base_mva": mpc.matrix("baseMVA").item()}
    data = {"name": source.stem, "horizon": {"periods": 1}, "network": network}
    draft = Draft(source.name, data, warnings)
    draft.units_always_on = True
    if _is_version_1(mpc) and mpc.matrix("branch").shape[1] > _VERSION_1_COLUMNS:
        mpc.fields["branch"] = mpc.matrix("branch")[:, :_VERSION_1_COLUMNS]
        draft.warn("in version 1, the columns after BR_STATUS hold results, and are not read")
    buses = _add_buses(draft, mpc)
    _add_branches(draft, mpc, buses)
    _add_dc_lines(draft, mpc, buses)
    _add_interfaces(draft, mpc)
    add_units(draft, mpc, buses, quadratic_blocks)
    add_reactive(draft, mpc, buses)
    draft.warn("fields that are not read", sorted(mpc.fields.keys() - _READ - _LABELS))
    return draft


def _is_version_1(mpc: Struct) -> bool:
    """A struct that names no version is told by its numbers of columns."""
    if (version := mpc.fields.get("version")) is not None:
        return str(version).strip("[]. ") == "1"
    solved = mpc.matrix("branch").shape[1] in (15, 17)
    return not mpc.is_one_struct or (solved and mpc.matrix("gen").shape[1] < 21)


def _add_buses(draft: Draft, mpc: Struct) -> BusIds:
    ids = BusIds()
    place, names, isolated, lost_mw = mpc.place("bus"), _bus_names(draft, mpc), [], 0.0
    for row, number, kind, load, shunt, area, kv in mpc.rows(
        "bus", "BUS_I BUS_TYPE PD GS", BUS_AREA=0, BASE_KV=0
    ):
        if not number.is_integer():
            raise InputError.at(place(row), f"the bus number {number:g} is not a whole number")
        if number in ids:
            raise InputError.at(place(row), f"bus {number:.0f} is listed twice")
        name = str(int(number))
        ids[number] = None if kind == _ISOLATED else name
        if kind == _ISOLATED:
            isolated.append(name)
            lost_mw += load
            continue
        bus = {"id": name, "zone": f"{area:.15g}", "kv": kv or None, "shunt_mw": shunt}
        if names:
            bus["name"] = names[row - 1]
        draft.add("network.buses", bus, (place, row))
        if load:
            draft.add("load.loads", {"id": name, "bus": name, "mw": load}, (place, row))
    what = (
        f"isolated buses (type 4) are left out, with {lost_mw:g} MW of load and all that joins them"
    )
    draft.warn(what, [f"bus {name}" for name in isolated])
    return ids


def _bus_names(draft: Draft, mpc: Struct) -> list[str]:
    cells = mpc.fields.get("bus_name")
    if cells is None:
        return []
    names = [cell for row in cells for cell in row] if isinstance(cells, list) else []
    if len(names) == len(mpc.matrix("bus")) and all(isinstance(name, str) for name in names):
        return [name.strip() for name in names]
    draft.warn("`bus_name` is not read, since it does not hold one name for each bus")
    return []


def _ends(buses: BusIds, start: float, end: float) -> Record | None:
    from_bus, to_bus = buses[start], buses[end]
    return {"from_bus": from_bus, "to_bus": to_bus} if from_bus and to_bus else None


def _add_branches(draft: Draft, mpc: Struct, buses: BusIds) -> None:
    place, loops, underrated = mpc.place("branch"), [], []
    for row, start, end, r, x, normal, short_term, tap, shift, status, least, most in mpc.rows(
        "branch", "F_BUS T_BUS BR_R BR_X RATE_A RATE_B TAP SHIFT BR_STATUS", ANGMIN=0, ANGMAX=0
    ):
        if not (branch := _ends(buses, start, end)):
            continue
        if start == end:
            loops.append(row)
            continue
        branch.update(id=str(row), r_pu=r, x_pu=x, tap=tap or 1.0, shift_deg=shift)
        if normal == math.inf:
            normal = 0
        if normal:
            branch["limit_mw"] = normal
        if normal < short_term <= LARGEST:
            branch["emergency_limit_mw"] = short_term
        elif normal and short_term not in (0, normal):
            underrated.append(row)
        if least > -360 and (least or most):
            branch["angle_min_deg"] = least
        if most < 360 and (least or most):
            branch["angle_max_deg"] = most
        if status <= 0:
            branch["in_service"] = False
        draft.add("network.branches", branch, (place, row))
    draft.warn("branches from a bus to itself are left out", loops)
    draft.warn("RATE_A also holds after outages where RATE_B is lower or infinite", underrated)


def _add_dc_lines(draft: Draft, mpc: Struct, buses: BusIds) -> None:
    place, idle, reversible = mpc.place("dcline"), [], []
    for row, start, end, status, low, high, fixed_loss, loss_fraction in mpc.rows(
        "dcline", "F_BUS T_BUS BR_STATUS PMIN PMAX LOSS0 LOSS1"
    ):
        link = _ends(buses, start, end)
        if not link or status <= 0:
            idle.append(row)
            continue
        link.update(id=f"dc{row}", min_mw=low, max_mw=high, loss_fraction=loss_fraction)
        draft.add("network.dc_links", link, (place, row))
        if fixed_loss:  # a negative schedule, as it must not follow a load table
            loss = {"id": f"dc{row} loss", "bus": link["to_bus"], "mw": -fixed_loss}
            draft.add("load.interchange", loss, (place, row))
        if low < 0 and loss_fraction:
            reversible.append(row)
    draft.warn("DC lines that are out of service are left out", idle)
    draft.warn("DC lines lose power in reverse too, where MATPOWER would gain it", reversible)


def _add_interfaces(draft: Draft, mpc: Struct) -> None:
    """`if.map` lists branch rows, negative where the flow counts backwards."""
    kept = {branch["id"] for branch in draft.records("network.branches")}
    members: defaultdict[float, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for _, number, signed_row in mpc.rows("if.map", "INTERFACE BRANCH"):
        branch = f"{abs(signed_row):.15g}"
        if branch in kept or not 1 <= abs(signed_row) <= len(mpc.matrix("branch")):
            members[number][branch] += float(np.sign(signed_row))
    for row, number, low, high in mpc.rows("if.lims", "INTERFACE LOWER UPPER"):
        interface = {
            "id": f"{number:.15g}",
            "branches": dict(members[number]),
            "min_mw": None if low == -math.inf else low,
            "max_mw": None if high == math.inf else high,
        }
        draft.add("network.interfaces", interface, (mpc.place("if.lims"), row))
