"""Puts gathered entries into a case, in place of the list that it had."""

from itertools import accumulate
from typing import Any

import numpy as np

from gridclear.errors import InputError
from gridclear.formats.draft import Draft, Record
from gridclear.formats.tables import layouts
from gridclear.formats.tables.entries import Entry
from gridclear.formats.tables.layouts import Layout

_SIZES = ("up_to_mw", "width_mw", "quantity_mw")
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
    for name, entry in entries.items():
        has_bus = any(column.name == "bus" for column, _ in entry.values)
        inherited = {} if has_bus else known.get(name, {})
        if layout is layouts.UNITS and not has_bus and not inherited:
            example = f", whose ids are like {next(iter(known))!r}" if known else ""
            message = f"unit {name!r} has no `bus`, and is not in the network's file{example}"
            raise InputError.at(entry.place, message)
        record = _completed(entry, entry.record(periods, inherited), inherited, layout)
        if (unit := known.get(name)) and str(unit["bus"]) == record.get("bus"):
            record = {field: unit[field] for field in _REACTIVE if field in unit} | record
        mw, mvar = record.pop("load_mw", 0.0), record.pop("load_mvar", 0.0)
        if mw or mvar:
            draft.add("load.loads", {"id": name, "bus": name, "mw": mw, "mvar": mvar}, entry.place)
        draft.add(layout.path, record | {"id": name}, entry.place)


def _take_units(draft: Draft, entries: dict[str, Entry]) -> dict[str, Record]:
    """The units that the network's file had, for rows with no bus to draw on."""
    known = draft.unpriced | {str(unit["id"]): unit for unit in draft.records("offers.generators")}
    draft.unpriced = {}
    left_out = [name for name in known if name not in entries]
    draft.warn("the table of units replaces this file's, and does not name", left_out)
    return known


def _completed(entry: Entry, record: Record, inherited: Record, layout: Layout) -> Record:
    if "startup" in record:
        record["startup"] = _in_order(record["startup"])
    if isinstance(members := record.get("branches"), dict):
        weights = {name: member.get("weight", 1.0) for name, member in members.items()}
        record["branches"] = weights if layout is layouts.INTERFACES else list(weights)
    if "blocks" not in record:
        return inherited | record
    # A no-load cost belongs with the curve that it came with.
    record = {key: value for key, value in inherited.items() if key != "no_load_cost"} | record
    record["blocks"] = _blocks(entry, _in_order(record["blocks"]), record.get("max_mw"))
    if layout is layouts.UNITS:
        record.setdefault("max_mw", record["blocks"][-1]["up_to_mw"])
    return record


def _in_order(items: dict[float, Record]) -> list[Record]:
    return [items[label] for label in sorted(items)]


def _each_period(value: Any, periods: int) -> list[Any]:
    return value if isinstance(value, list) else [value] * periods


def _blocks(entry: Entry, blocks: list[Record], max_mw: Any) -> list[Record]:
    for number, block in enumerate(blocks, 1):
        if "price" not in block:
            raise InputError.at(entry.place, f"block {number} has no price")
    kinds = {size for block in blocks for size in _SIZES if size in block}
    if len(kinds) > 1:
        raise InputError.at(entry.place, f"give blocks by only one of {', '.join(sorted(kinds))}")
    kind = kinds.pop() if kinds else "up_to_mw"
    sizes: list[Any] = [block.get(kind) for block in blocks]
    if kind == "up_to_mw" and sizes[-1] is None:
        sizes[-1] = max_mw
    for number, size in enumerate(sizes, 1):
        if None in _each_period(size, 1):
            raise InputError.at(entry.place, f"block {number} needs `up_to_mw` or `width_mw`")
    if kind == "width_mw" or (kind == "quantity_mw" and _are_widths(entry, sizes, max_mw)):
        sizes = [np.asarray(total).tolist() for total in accumulate(sizes, np.add)]
    steps = zip(sizes, blocks, strict=True)
    return [{"up_to_mw": mw, "price": block["price"]} for mw, block in steps]


def _are_widths(entry: Entry, sizes: list[Any], max_mw: Any) -> bool:
    """A column called `mw` may hold where blocks end or how wide they are. Only one will fit."""
    table = np.array(np.broadcast_arrays(*sizes), float).reshape(len(sizes), -1)
    if len(sizes) == 1:
        return False
    if (np.diff(table, axis=0) <= 0).all(axis=1).any():
        return True
    capacity = np.array(max_mw, float).max()
    if np.isclose(table[-1].max(), capacity):
        return False
    if np.isclose(table.sum(axis=0).max(), capacity):
        return True
    raise InputError.at(
        entry.place,
        "its blocks' MW could be where each ends or how wide each is; "
        "call the column `up_to_mw` or `width_mw`",
    )
