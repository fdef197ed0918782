"""A model's units, loads, shunts, converters and exchanges at its boundary."""

import math
from functools import cached_property
from typing import Any

from gridclear.formats.draft import Draft, Record
from gridclear.formats.extras import imported
from gridclear.formats.powsybl.branches import boundary_of
from gridclear.formats.powsybl.model import rows
from gridclear.formats.powsybl.stations import Stations

_AMPLE = 1e5
"""MW or MVAr. A limit beyond this stands for none."""
_LIKELY_PU = (0.8, 1.2)


class Injections:
    def __init__(self, model: Any, stations: Stations, draft: Draft) -> None:
        self._model, self._stations, self._draft = model, stations, draft
        self._remote: list[str] = []

    def add_all(self) -> None:
        for load in rows(self._model, "loads"):
            self._add("load.loads", "load", load, mw=_or(load.p0), mvar=_or(load.q0))
        for unit in (*rows(self._model, "generators"), *rows(self._model, "batteries")):
            self._add_unit(unit)
        shunts = rows(self._model, "shunt_compensators")
        for shunt in shunts:
            self._add("network.shunts", "shunt", shunt, mvar=shunt.b * self._kv(shunt) ** 2)
        for svc in rows(self._model, "static_var_compensators"):
            low, high = (b * self._kv(svc) ** 2 for b in (svc.b_min, svc.b_max))
            self._add_condenser(
                svc, self._reactive(svc, low, high, -_or(svc.target_q) * svc.regulating)
            )
        self._add_converters()
        self._add_boundaries()
        warn = self._draft.warn
        warn("the conductance of shunts is left out", [shunt.id for shunt in shunts if shunt.g])
        warn("units that regulate another bus hold their own, at its solved voltage", self._remote)
        warn("batteries are read as generators", [it.id for it in rows(self._model, "batteries")])
        regulating = [shunt.id for shunt in shunts if shunt.regulating]
        for table in ("ratio_tap_changers", "phase_tap_changers"):
            regulating += [it.id for it in rows(self._model, table) if it.regulating]
        warn("taps and shunts that regulate stay where the model has them", regulating)
        warn("earthing points are left out", [it.id for it in rows(self._model, "grounds")])

    def _add(self, path: str, kind: str, row: Any, **fields: Any) -> None:
        record = {"id": row.id, "bus": self._stations.connect(kind, row.id, row), **fields}
        self._draft.add(path, record, f"{self._draft.file}, {row.id}")

    def _kv(self, row: Any) -> float:
        return float(self._stations.levels[row.voltage_level_id].nominal_v)

    def _add_unit(self, unit: Any) -> None:
        mw, bus = _or(unit.target_p), self._stations.connect("generator", unit.id, unit)
        limits = {"min_mw": max(unit.min_p, -_AMPLE), "max_mw": min(unit.max_p, _AMPLE)}
        reactive = self._reactive(
            unit, unit.min_q_at_target_p, unit.max_q_at_target_p, _or(unit.target_q)
        )
        self._draft.unpriced[unit.id] = {"id": unit.id, "bus": bus, **limits, **reactive}
        if unit.id in self._out_of_the_balance:
            self._draft.unpriced[unit.id]["shares_balance"] = False
        self._draft.outputs[unit.id] = mw

    @cached_property
    def _out_of_the_balance(self) -> set[str]:
        controls = self._model.get_extensions("activePowerControl")
        return {name for name, shares in controls["participate"].items() if not shares}

    def _add_condenser(self, row: Any, reactive: Record) -> None:
        bus = self._stations.connect("generator", row.id, row)
        self._draft.condensers.append({"id": row.id, "bus": bus, **reactive})

    def _reactive(self, row: Any, low: float, high: float, held: float) -> Record:
        """One that regulates no voltage is held at a fixed output."""
        v_pu = _or(row.target_v) / self._kv(row) if hasattr(row, "target_v") else 0.0
        regulates = row.regulating and row.regulation_mode == "VOLTAGE"
        if regulates and getattr(row, "regulated_bus_id", "") not in ("", row.bus_id):
            self._remote += [row.id] * bool(row.bus_id)
            v_pu = _or(self._solved_kv.get(row.bus_id, math.nan), self._kv(row)) / self._kv(row)
        if not regulates or not _LIKELY_PU[0] <= v_pu <= _LIKELY_PU[1]:
            held = min(max(held, _or(low, -_AMPLE)), _or(high, _AMPLE))
            return {"min_mvar": held, "max_mvar": held, "v_set_pu": None}
        limits = [mvar if abs(mvar) < _AMPLE else None for mvar in (low, high)]
        return {"min_mvar": limits[0], "max_mvar": limits[1], "v_set_pu": v_pu}

    @cached_property
    def _solved_kv(self) -> dict[str, float]:
        flows = imported("pypowsybl", self._draft.file).loadflow
        flows.run_ac(
            self._model, flows.Parameters(voltage_init_mode=flows.VoltageInitMode.DC_VALUES)
        )
        return dict(self._model.get_buses()["v_mag"])

    def _add_converters(self) -> None:
        """At what a DC load flow gives, since a line may follow the angles and not its target."""
        if not (lines := rows(self._model, "hvdc_lines")):
            return
        imported("pypowsybl", self._draft.file).loadflow.run_dc(self._model)
        target: dict[str, float] = {}
        for line in lines:
            sent = line.target_p * (line.connected1 and line.connected2)
            sent *= 1 if line.converters_mode.startswith("SIDE_1_RECTIFIER") else -1
            target |= {line.converter_station1_id: sent, line.converter_station2_id: -sent}
        for kind in ("vsc", "lcc"):
            for it in rows(self._model, f"{kind}_converter_stations"):
                drawn = _or(it.p, target.get(it.id, 0.0))
                self._add("load.interchange", "interchange", it, mw=-drawn + 0.0)
                if kind == "lcc":
                    mvar = abs(drawn * math.tan(math.acos(it.power_factor)))
                    self._add("load.loads", "load", it, mw=0.0, mvar=mvar)
                else:
                    low, high = it.min_q_at_target_p, it.max_q_at_target_p
                    self._add_condenser(it, self._reactive(it, low, high, _or(it.target_q)))
        what = "DC lines keep their schedules, as an interchange at each converter"
        self._draft.warn(what, [line.id for line in lines])

    def _add_boundaries(self) -> None:
        made = {it.id: it for it in rows(self._model, "boundary_lines_generation")}
        for line in rows(self._model, "boundary_lines"):
            if line.paired or not line.connected:
                continue
            record, unit = {"id": line.id, "bus": boundary_of(line.id)}, made.get(line.id)
            mw, mvar = -_or(line.p0), _or(line.q0)
            if unit is not None:
                mw += _or(unit.target_p)
                if unit.voltage_regulator_on:
                    self._draft.condensers.append(
                        record | {"v_set_pu": unit.target_v / self._kv(line)}
                    )
                else:
                    mvar -= _or(unit.target_q)
            place = f"{self._draft.file}, {line.id}"
            self._draft.add("load.interchange", record | {"mw": mw + 0.0}, place)
            if mvar:
                self._draft.add("load.loads", record | {"mw": 0.0, "mvar": mvar}, place)


def _or(value: float, otherwise: float = 0.0) -> float:
    return otherwise if math.isnan(value) else float(value)
