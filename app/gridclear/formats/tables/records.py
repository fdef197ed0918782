"""Puts gathered entries into a case, in place of the list that it had."""

from typing import Any

from gridclear.errors import InputError
from gridclear.formats.draft import Draft, Record
from gridclear.formats.tables import layouts
from gridclear.formats.tables.blocks import blocks_of, curve_of, reading_of
from gridclear.formats.tables.entries import Entry
from gridclear.formats.tables.layouts import Layout

# A table of offers seldom has these, so a unit keeps those of the network's file.
_REACTIVE = ("min_mvar", "max_mvar", "v_set_pu")


def replace_list(draft: Draft, layout: Layout, entries: dict[str, Entry], periods: int) -> None:
    if layout is layouts.PROFILES:
        draft.data.setdefault("load", {})["profiles"] = {
            name: _each_period(entry.record(periods, {}).get("factor"), periods)
            for name, entry in entries.items()
        }
        return
    known = _take_units(draft, entries) if layout is layouts.UNITS else {}
    draft.empty(layout.path)
    offered = []
    for name, entry in entries.items():
        has_bus = any(column.name == "bus" for column, _ in entry.values)
        inherited = {} if has_bus else known.get(name, {})
        if layout is layouts.UNITS and not has_bus and not inherited:
            example = f", whose ids are like {next(iter(known))!r}" if known else ""
            message = f"unit {name!r} has no `bus`, and is not in the network's file{example}"
            raise InputError.at(entry.place, message)
        own = entry.record(periods, inherited)
        record = _completed(own, inherited, layout) | {"id": name}
        if (unit := known.get(name)) and str(unit["bus"]) == record.get("bus"):
            record = {field: unit[field] for field in _REACTIVE if field in unit} | record
        mw, mvar = record.pop("load_mw", 0.0), record.pop("load_mvar", 0.0)
        if mw or mvar:
            draft.add("load.loads", {"id": name, "bus": name, "mw": mw, "mvar": mvar}, entry.place)
        draft.add(layout.path, record, entry.place)
        if "blocks" in own:
            blocks, is_offer = _in_order(own["blocks"]), layout is layouts.UNITS
            offered.append((record, curve_of(entry, blocks, record.get("max_mw"), is_offer)))
    reading = reading_of([curve for _, curve in offered])
    for record, curve in offered:
        record["blocks"] = blocks_of(curve, reading)
        if layout is layouts.UNITS:
            record.setdefault("max_mw", record["blocks"][-1]["up_to_mw"])


def _take_units(draft: Draft, entries: dict[str, Entry]) -> dict[str, Record]:
    """The units that the network's file had, for rows with no bus to draw on."""
    known = draft.unpriced | {str(unit["id"]): unit for unit in draft.records("offers.generators")}
    draft.unpriced = {}
    left_out = [name for name in known if name not in entries]
    draft.warn("the table of units replaces this file's, and does not name", left_out)
    return known


def _completed(record: Record, inherited: Record, layout: Layout) -> Record:
    if "startup" in record:
        record["startup"] = _in_order(record["startup"])
    if isinstance(members := record.get("branches"), dict):
        weights = {name: member.get("weight", 1.0) for name, member in members.items()}
        record["branches"] = weights if layout is layouts.INTERFACES else list(weights)
    if isinstance(units := record.get("generators"), dict):
        record["generators"] = {name: it.get("generator_weight", 1.0) for name, it in units.items()}
    if layout is layouts.HUBS:
        record["buses"] = {
            name: it.get("weight", 1.0) for name, it in record.get("buses", {}).items()
        }
    if layout is layouts.PLANTS:
        record["transitions"] = list(record.get("transitions", {}).values())
    if "blocks" not in record:
        return inherited | record
    # A no-load cost belongs with the curve that it came with.
    return {key: value for key, value in inherited.items() if key != "no_load_cost"} | record


def _in_order(items: dict[float, Record]) -> list[Record]:
    return [items[label] for label in sorted(items)]


def _each_period(value: Any, periods: int) -> list[Any]:
    return value if isinstance(value, list) else [value] * periods
