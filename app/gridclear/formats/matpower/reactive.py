"""MATPOWER's reactive data. The market needs none of it, so an odd value refuses nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridclear.case.fields import LARGEST
from gridclear.formats.draft import Draft, Record
from gridclear.formats.matpower.columns import COLUMNS
from gridclear.formats.matpower.script import Struct


def add_reactive(draft: Draft, mpc: Struct, bus_ids: Mapping[float, str | None]) -> None:
    buses, loads = _by_id(draft, "network.buses"), _by_id(draft, "load.loads")
    odd = []
    for row, (number, load, shunt, low, high) in _rows(mpc, "bus", "BUS_I QD BS VMIN VMAX"):
        if (name := bus_ids[number]) is None:
            continue
        if not abs(load) + abs(shunt) <= LARGEST or low > high > 0:
            odd.append(f"bus {name}")
            continue
        buses[name] |= {"shunt_mvar": shunt, "v_min_pu": _voltage(low), "v_max_pu": _voltage(high)}
        if name in loads:
            loads[name]["mvar"] = load
        elif load:
            record = {"id": name, "bus": name, "mw": 0.0, "mvar": load}
            draft.add("load.loads", record, (mpc.place("bus"), row))

    branches = _by_id(draft, "network.branches")
    for row, (charging,) in _rows(mpc, "branch", "BR_B"):
        if not abs(charging) <= LARGEST:
            odd.append(f"branch {row}")
        elif str(row) in branches:
            branches[str(row)]["b_pu"] = charging

    units = draft.unpriced | _by_id(draft, "offers.generators")
    for row, (low, high, v_set) in _rows(mpc, "gen", "QMIN QMAX VG"):
        if not low <= high:
            odd.append(f"unit {row}")
        elif str(row) in units:
            limits = {"min_mvar": _limit(low), "max_mvar": _limit(high)}
            units[str(row)] |= limits | {"v_set_pu": _voltage(v_set)}
    draft.warn("reactive data that is not a number, or whose limits cross, is left out", odd)


def _rows(mpc: Struct, field: str, names: str) -> Iterator[tuple[int, list[float]]]:
    """A column that the file stops short of is 0."""
    matrix, columns = mpc.matrix(field), [COLUMNS[field][name] - 1 for name in names.split()]
    missing = max(max(columns) + 1 - matrix.shape[1], 0)
    return enumerate(np.pad(matrix, ((0, 0), (0, missing)))[:, columns].tolist(), 1)


def _by_id(draft: Draft, path: str) -> dict[str, Record]:
    return {record["id"]: record for record in draft.records(path)}


def _limit(mvar: float) -> float | None:
    return mvar if abs(mvar) <= LARGEST else None


def _voltage(pu: float) -> float | None:
    return pu if 0 < pu <= LARGEST else None
