"""Writes one period of a result back into the model that it was cleared from."""

import io
import zipfile
from pathlib import Path
from typing import Any

import polars as pl

from gridclear.case import Case
from gridclear.case.checks import check_case
from gridclear.case.market import Market
from gridclear.errors import InputError, some_of
from gridclear.formats.powsybl.model import load, rows, suffix_of
from gridclear.formats.powsybl.raw import own_id
from gridclear.formats.powsybl.reader import read_model
from gridclear.formats.reading import read_case, sources_on_disk
from gridclear.reporting.orders import switch_states
from gridclear.result import Result
from gridclear.stations.buses import in_effect

_SAME_MW = 0.01


def export_model(
    result: Result, model: Path | str, period: int, out: Path | str, case: Case | None = None
) -> None:
    """Switch states and dispatch, as XIIDM, or as CGMES's steady-state hypothesis in .xml or .zip.

    `case` is the one that was cleared. It is needed if its load, outages or switches differ from
    the model's.
    """
    if not 1 <= period <= len(result.table("periods")):
        raise InputError.at("period", f"must be from 1 to {len(result.table('periods'))}")
    grid = _Grid(Path(model))
    cleared = case or read_case(model, as_dispatched=True).case
    market, t = check_case(in_effect(cleared, [])), period - 1 if case else 0
    _require_a_match(market, t, result, period)
    states = {switch.id: switch.open for switch in cleared.network.switches}
    grid.switch(states | switch_states(market, result, period))
    opened = set(result.table("switching").filter(period=period)["branch"])
    lines = market.branches
    is_out = ~(lines.in_service | lines.closable)[t]
    switched = {end.element for end in cleared.network.terminals if end.kind == "branch_to"}
    switched &= {end.element for end in cleared.network.terminals if end.kind == "branch_from"}
    grid.disconnect({*lines.ids[is_out], *(opened - switched)})
    grid.dispatch(market, t, result.table("dispatch").filter(period=period))
    grid.shift(result.table("flows").filter(period=period).drop_nulls("shift_deg"))
    grid.save(Path(out))


def _require_a_match(market: Market, t: int, result: Result, period: int) -> None:
    advice = "give the case that was cleared too (--case), and the model that it was read from"
    if odd := {*market.buses.ids} ^ {*result.table("lmps").filter(period=period)["bus"]}:
        raise InputError.at(
            "model", f"differs from the result in buses {some_of(sorted(odd))}; {advice}"
        )
    load_mw = result.table("periods").filter(period=period)["load_mw"].item()
    if t >= market.periods or abs(market.buses.load_mw[t].sum() - load_mw) > _SAME_MW:
        raise InputError.at("model", f"has another load than the result; {advice}")


class _Grid:
    def __init__(self, path: Path) -> None:
        self._name, files = str(path), sources_on_disk(path)
        known = {file: suffix for file in files if (suffix := suffix_of(file))}
        self._suffix = min(known.values(), default="raw")
        self._model: Any = load(self._name, list(known or files), self._suffix)
        self._connections = {}
        if known:  # reading runs load flows, so it gets a copy of its own
            copy = load(self._name, list(known), self._suffix)
            self._connections = read_model(self._name, copy, [])[1].connections

    def _ids(self, table: str) -> dict[str, str]:
        """The model's, by ours."""
        ids = getattr(self._model, f"get_{table}")(attributes=[]).index
        return {own_id(id) if self._suffix == "raw" else id: id for id in ids}

    def switch(self, is_open: dict[str, bool]) -> None:
        real = set(self._model.get_switches(attributes=[]).index)
        if unknown := is_open.keys() - real - self._connections.keys():
            raise InputError.at(self._name, f"has no switch {some_of(sorted(unknown))}")
        if ids := [id for id in is_open if id in real]:
            self._model.update_switches(id=ids, open=[is_open[id] for id in ids])
        for id in is_open.keys() & self._connections.keys():
            element, side = self._connections[id]
            which = {"element_side": ("ONE", "TWO", "THREE")[int(side) - 1]} if side else {}
            self._model.update_terminals(element_id=element, connected=not is_open[id], **which)

    def disconnect(self, names: set[str]) -> None:
        ids = self._ids("branches")
        for name in sorted(names & ids.keys()):
            self._model.update_branches(id=ids[name], connected1=False, connected2=False)

    def dispatch(self, market: Market, t: int, dispatch: pl.DataFrame) -> None:
        """A unit or load that the case lacks is set to 0."""
        mw = dict(
            dispatch.filter(pl.col("kind").is_in(["generator", "storage"]))["resource", "mw"].rows()
        )
        for table in ("generators", "batteries"):
            if ids := self._ids(table):
                update = getattr(self._model, f"update_{table}")
                update(id=list(ids.values()), target_p=[mw.get(name, 0.0) for name in ids])
        if (loads := market.loads) is None or not (ids := self._ids("loads")):
            return
        place = {name: k for k, name in enumerate(loads.ids) if loads.kind[k] == "load"}
        if strays := [n for n, k in place.items() if n not in ids and loads.load_mw[t, k]]:
            message = f"has no load {some_of(strays)}; give the case's load by the model's load ids"
            raise InputError.at(self._name, message)
        p0, q0 = (
            [it[t, place[n]] if n in place else 0.0 for n in ids]
            for it in (loads.load_mw, loads.mvar)
        )
        self._model.update_loads(id=list(ids.values()), p0=p0, q0=q0)

    def shift(self, flows: pl.DataFrame) -> None:
        """Each phase shifter that the clearing set takes its nearest tap."""
        ids, steps = (
            self._ids("2_windings_transformers"),
            rows(self._model, "phase_tap_changer_steps"),
        )
        for name, degrees in flows["branch", "shift_deg"].rows():
            if not (mine := [step for step in steps if step.id == ids.get(name)]):
                raise InputError.at(self._name, f"has no two-winding phase shifter {name}")
            nearest = min(mine, key=lambda step: abs(step.alpha + degrees))
            self._model.update_phase_tap_changers(id=nearest.id, tap=nearest.position)

    def save(self, out: Path) -> None:
        kind = out.suffix.lower()
        if kind not in (".xiidm", ".iidm") and (
            self._suffix != "xml" or kind not in (".xml", ".zip")
        ):
            raise InputError.at(
                str(out), "must end in .xiidm, or for a CGMES model in .xml or .zip"
            )
        if kind in (".xiidm", ".iidm"):
            content = self._model.save_to_string("XIIDM").encode()
        else:
            only = {"iidm.export.cgmes.profiles": "SSH"}
            content = self._model.save_to_binary_buffer("CGMES", only).getvalue()
        if kind == ".xml":
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                content = archive.read(archive.namelist()[0])
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            out.write_bytes(content)
        except OSError as error:
            raise InputError.at(str(out), f"cannot be written: {error.strerror}") from None
