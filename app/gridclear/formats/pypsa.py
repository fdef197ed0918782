"""A PyPSA network with fixed capacities, as its linear optimal power flow takes it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gridclear.errors import InputError, some_of
from gridclear.formats.draft import Draft, Record
from gridclear.formats.extras import imported
from gridclear.formats.source import Source

_NETCDF = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02")
_BASE_MVA = 100.0
_PENALTY = 1e5
"""PyPSA's limits are hard, so these must give way only where it would find no solution."""
_SIZES = {
    "generators": "p_nom", "storage_units": "p_nom", "links": "p_nom",
    "stores": "e_nom", "lines": "s_nom", "transformers": "s_nom",
}  # fmt: skip
_COSTS = "marginal_cost_quadratic marginal_cost_storage"
_LEFT_OUT = {
    "generators": f"{_COSTS} e_sum_min",
    "storage_units": f"{_COSTS} inflow state_of_charge_set p_set",
    "stores": f"{_COSTS} e_set p_set",
    "links": f"{_COSTS} marginal_cost committable ramp_limit_up ramp_limit_down delay",
    "transformers": "phase_shift",
}


def pypsa_files(files: Mapping[str, Source]) -> dict[str, Source]:
    """A netCDF file, or the tables of a folder that PyPSA exported."""
    for path, file in files.items():
        if file.data.startswith(_NETCDF):
            return {path: file}
        if path.endswith("/network.csv") and b"pypsa_version" in file.data[:1000]:
            folder = path.removesuffix("network.csv")
            return {other: it for other, it in files.items() if other.startswith(folder)}
    return {}


def read_pypsa(name: str, files: Mapping[str, Source], warnings: list[str]) -> Draft:
    network = _loaded(name, files)
    _refuse_planning(name, network)
    hours = float(network.snapshot_weightings["objective"].iloc[0])
    options = {"losses": False, "penalties": {"energy": _PENALTY, "transmission": _PENALTY}}
    horizon = {"periods": len(network.snapshots), "period_minutes": 60 * hours}
    data = {"name": Source(name, b"").stem, "horizon": horizon, "options": options}
    draft = Draft(name, data | {"network": {"base_mva": _BASE_MVA}}, warnings)
    reader = _Reader(network, draft, hours)
    for path, records in (
        ("network.buses", reader.buses()),
        ("network.branches", reader.branches()),
        ("network.dc_links", reader.links()),
        ("offers.generators", reader.generators()),
        ("offers.storage", reader.storage()),
        ("load.loads", reader.loads()),
    ):
        for record in records:
            draft.add(path, record, f"{name}, {record['id']}")
    reader.warn_of_the_rest()
    if hasattr(first := network.snapshots[0], "date"):
        draft.warn(
            f"its snapshots have no time zone, so the case has no start: the first is {first}"
        )
    return draft


def _loaded(name: str, files: Mapping[str, Source]) -> Any:
    pypsa, is_one = imported("pypsa", name), len(files) == 1
    with TemporaryDirectory() as folder:
        for path, file in files.items():
            Path(folder, "network.nc" if is_one else Path(path).name).write_bytes(file.data)
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network(Path(folder, "network.nc" * is_one))
            network.calculate_dependent_values()
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
            reason = str(error).replace(folder, "")[:200]
            raise InputError.at(name, f"is broken, or is no PyPSA network: {reason}") from None
    if network.buses.empty:
        raise InputError.at(name, "has no buses, or is no PyPSA network")
    return network


def _refuse_planning(name: str, network: Any) -> None:
    for table, size in _SIZES.items():
        frame = getattr(network, table)
        if len(free := frame.index[frame[f"{size}_extendable"]]):
            raise InputError.at(
                name,
                f"is an expansion model: `{size}_extendable` is set for {some_of(list(free))}."
                " Gridclear clears given capacities; solve it in PyPSA, and call"
                " `optimize.fix_optimal_capacities()` before you export it",
            )
    if network.has_investment_periods or network.has_scenarios:
        raise InputError.at(name, "has investment periods or scenarios; export one of them alone")
    if len(np.unique(network.snapshot_weightings.to_numpy())) > 1:
        raise InputError.at(name, "weighs its snapshots unequally, but periods have one length")
    for column in network.links.filter(regex=r"^bus([2-9]|\d\d)$"):
        if len(wide := network.links.index[network.links[column] != ""]):
            raise InputError.at(name, f"has links with more than two buses: {some_of(list(wide))}")


class _Reader:
    def __init__(self, network: Any, draft: Draft, hours: float) -> None:
        self._network, self._draft, self._hours = network, draft, hours

    def buses(self) -> Iterator[Record]:
        for bus in self._network.buses.itertuples():
            is_placed = (bus.x or bus.y) and abs(bus.x) <= 180 and abs(bus.y) <= 90
            place = {"longitude": bus.x, "latitude": bus.y} if is_placed else {}
            yield {"id": bus.Index, "kv": bus.v_nom, **place}

    def branches(self) -> Iterator[Record]:
        lines = set(self._network.lines.index)
        for table in ("lines", "transformers"):
            for it in self._rows(table, "s_max_pu"):
                is_twin = table == "transformers" and it["name"] in lines
                is_dc = self._network.buses.carrier[it["bus0"]] == "DC"
                yield {
                    "id": it["name"] + " transformer" * is_twin,
                    "from_bus": it["bus0"],
                    "to_bus": it["bus1"],
                    "x_pu": _BASE_MVA * it["r_pu_eff" if is_dc else "x_pu_eff"],
                    "r_pu": _BASE_MVA * it["r_pu_eff"],
                    "limit_mw": _series(it["s_nom"] * it["s_max_pu"]),
                }

    def links(self) -> Iterator[Record]:
        rough = []
        for it in self._rows("links", "p_min_pu p_max_pu efficiency p_set"):
            least, most = _range_mw(it)
            loss = 1 - float(np.mean(it["efficiency"]))
            if not 0 <= loss < 1:
                message = f"link {it['name']!r} has an efficiency above 1, or not above 0"
                raise InputError.at(self._draft.file, message)
            rough += [it["name"]] * bool(np.ptp(it["efficiency"]) or (loss and np.min(least) < 0))
            ends = {"from_bus": it["bus0"], "to_bus": it["bus1"], "loss_fraction": loss}
            yield {"id": it["name"], "min_mw": _series(least), "max_mw": _series(most), **ends}
        self._draft.warn("these links lose their mean share of what is sent, either way", rough)

    def generators(self) -> Iterator[Record]:
        varying = "p_min_pu p_max_pu p_set marginal_cost stand_by_cost"
        for it in self._rows("generators", varying):
            (least, most), sign = _range_mw(it), it["sign"]
            least, most = np.sort([sign * least, sign * most], axis=0)
            block = {
                "up_to_mw": max(most.max(), 1e-3),
                "price": _series(it["marginal_cost"] / sign),
            }
            unit = {"id": it["name"], "bus": it["bus"], "blocks": [block], "commitment": "on"}
            unit |= {"min_mw": _series(least), "max_mw": _series(most)}
            unit["max_energy_mwh"] = _finite(sign * it["e_sum_max"])
            for side in ("up", "down"):
                ramp_mw = it[f"ramp_limit_{side}"] * it["p_nom"] * abs(sign)
                unit[f"ramp_{side}_mw_per_hour"] = _finite(ramp_mw / self._hours)
            if np.isfinite(it["p_set"][0]):
                self._draft.outputs[it["name"]] = sign * it["p_set"][0]
            yield unit | self._commitment(it) if it["committable"] else unit

    def _commitment(self, it: Record) -> Record:
        is_on = it["up_time_before"] > 0
        before = it["up_time_before" if is_on else "down_time_before"]
        initial = {"on": bool(is_on), "hours": before * self._hours or None}
        return {
            "commitment": "market",
            "no_load_cost": _series(it["stand_by_cost"]),
            "startup": [{"cost": it["start_up_cost"]}],
            "shutdown_cost": it["shut_down_cost"],
            "min_up_hours": it["min_up_time"] * self._hours,
            "min_down_hours": it["min_down_time"] * self._hours,
            "startup_limit_mw": _finite(it["ramp_limit_start_up"] * it["p_nom"]),
            "shutdown_limit_mw": _finite(it["ramp_limit_shut_down"] * it["p_nom"]),
            "initial": initial | {"mw": _finite(it.get("p_init", np.nan)) if is_on else None},
        }

    def storage(self) -> Iterator[Record]:
        cyclic, shared = [], "marginal_cost standing_loss"
        varying = f"p_min_pu p_max_pu efficiency_store efficiency_dispatch {shared}"
        for it in self._rows("storage_units", varying):
            store = {
                "charge_mw": _series(-it["p_min_pu"] * it["p_nom"]),
                "discharge_mw": _series(it["p_max_pu"] * it["p_nom"]),
                "capacity_mwh": it["max_hours"] * it["p_nom"],
                "charge_efficiency": _series(it["efficiency_store"]),
                "discharge_efficiency": _series(it["efficiency_dispatch"]),
            }
            cyclic += [it["name"]] * it["cyclic_state_of_charge"]
            yield store | self._held(
                it, it["state_of_charge_initial"], it["cyclic_state_of_charge"]
            )
        units = set(self._network.storage_units.index)
        for it in self._rows("stores", f"e_min_pu e_max_pu {shared}"):
            store = dict.fromkeys(("charge_mw", "discharge_mw"), it["e_nom"] / self._hours)
            store["capacity_mwh"] = _series(it["e_max_pu"] * it["e_nom"])
            store["min_mwh"] = _series(it["e_min_pu"] * it["e_nom"])
            store["charge_price"] = _series(-it["marginal_cost"])
            cyclic += [it["name"]] * it["e_cyclic"]
            named = {"id": it["name"] + " store" * (it["name"] in units)}
            yield store | self._held(it, it["e_initial"], it["e_cyclic"]) | named
        self._draft.warn("cyclic stores begin and end at their stated initial level", cyclic)

    def _held(self, it: Record, initial_mwh: float, is_cyclic: bool) -> Record:
        ending = dict.fromkeys(("final_min_mwh", "final_max_mwh"), initial_mwh) if is_cyclic else {}
        # PyPSA loses nothing of the initial level in the first snapshot.
        kept = 1 if is_cyclic else (1 - it["standing_loss"][0]) ** self._hours
        return ending | {
            "id": it["name"],
            "bus": it["bus"],
            "initial_mwh" if kept == 1 else "measured_mwh": initial_mwh / kept,
            "discharge_price": _series(it["marginal_cost"]),
            "self_discharge_per_hour": _series(it["standing_loss"]),
        }

    def loads(self) -> Iterator[Record]:
        for it in self._rows("loads", "p_set"):
            yield {"id": it["name"], "bus": it["bus"], "mw": _series(-it["sign"] * it["p_set"])}

    def warn_of_the_rest(self) -> None:
        for table, fields in _LEFT_OUT.items():
            component = self._network.components[table]
            for field in (field for field in fields.split() if field in component.static):
                default, given = component.defaults["default"][field], component.static[field]
                unusual = given.index[given.notna() & (given != default)]
                names = list(dict.fromkeys([*unusual, *component.dynamic.get(field, ())]))
                self._draft.warn(f"`{field}` is left out of these {table}", names)
        for table in ("global_constraints", "shunt_impedances", "processes"):
            names = (
                list(getattr(self._network, table).index) if hasattr(self._network, table) else []
            )
            self._draft.warn(f"`{table}` are left out", names)

    def _rows(self, table: str, varying: str) -> Iterator[Record]:
        """The active ones. Each of the `varying` fields is an array by snapshot."""
        component = self._network.components[table]
        dense = {
            field: self._network.get_switchable_as_dense(component.name, field).astype(float)
            for field in varying.split()
        }
        for name, row in component.static.to_dict("index").items():
            if row["active"]:
                yield row | {"name": name} | {f: it[name].to_numpy() for f, it in dense.items()}


def _range_mw(it: Record) -> list[np.ndarray]:
    limits = (it[f"p_{side}_pu"] * it["p_nom"] for side in ("min", "max"))
    return [np.where(np.isnan(it["p_set"]), limit, it["p_set"]) for limit in limits]


def _series(values: np.ndarray) -> Any:
    listed = [_finite(value) for value in (values + 0.0).tolist()]
    return listed[0] if len(set(listed)) == 1 else listed


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
