"""A model's lines and transformers. Impedances are in ohms on side 2, behind a ratio on side 1."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gridclear.case.fields import LARGEST
from gridclear.formats.draft import Draft, Record
from gridclear.formats.powsybl.model import rows
from gridclear.formats.powsybl.stations import Stations

BASE_MVA = 100.0
_PERMANENT, _EMERGENCY_S, _SHORT_TERM_S = -1, 600, 60
_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}
_ALIKE = 0.02
"""Two ends whose limits differ by less than this share count as having the same."""

_Limits = dict[int, float]
"""MVA at nominal voltage, by the seconds for which it may last."""


class Branches:
    def __init__(self, model: Any, stations: Stations, draft: Draft) -> None:
        self._model, self._stations, self._draft = model, stations, draft
        self._limits = defaultdict[tuple[str, str], list[Any]](list)
        for limit in rows(model, "loading_limits"):
            if limit.selected and 0 < limit.value < LARGEST:
                self._limits[limit.element_id, limit.side].append(limit)
        self._conducting: list[str] = []

    def add_all(self) -> None:
        for line in rows(self._model, "lines"):
            ends = (line, "1"), (line, "2")
            self._add(
                line.id,
                ends,
                complex(line.r, line.x),
                complex(line.g1 + line.g2, line.b1 + line.b2),
            )
        for it in rows(self._model, "2_windings_transformers"):
            self._add_winding(it.id, ((it, "1"), (it, "2")), it, "")
        for it in rows(self._model, "3_windings_transformers"):
            star = self._add_bus(f"{it.id} star", it.rated_u0)
            for side in "123":
                self._add_winding(f"{it.id} w{side}", ((it, side), star), it, side)["part_of"] = (
                    it.id
                )
        halves = {half.id: half for half in rows(self._model, "boundary_lines")}
        for tie in rows(self._model, "tie_lines"):
            a, b = halves.pop(tie.boundary_line1_id), halves.pop(tie.boundary_line2_id)
            z, y = complex(a.r + b.r, a.x + b.x), complex(a.g + b.g, a.b + b.b)
            self._add(tie.id, ((a, ""), (b, "")), z, y)
        for half in halves.values():
            far = self._add_bus(boundary_of(half.id), self._kv((half, "")))
            self._add(half.id, ((half, ""), far), complex(half.r, half.x), complex(half.g, half.b))
        self._draft.warn("the shunt conductance of branches is left out", self._conducting)
        self._offer_shift_ranges()

    def _add_bus(self, name: str, kv: float) -> Record:
        bus = {"id": name, "kv": kv, "splittable": False}
        self._draft.add("network.buses", bus, f"{self._draft.file}, {name}")
        return bus

    def _add_winding(self, name: str, ends: tuple[Any, Any], row: Any, side: str) -> Record:
        r, x, g, b = (getattr(row, f"{part}{side}_at_current_tap") for part in "rxgb")
        branch = self._add(name, ends, complex(r, x), complex(g, b), getattr(row, f"rho{side}"))
        branch["shift_deg"] = -getattr(row, f"alpha{side}") + 0.0
        return branch

    def _add(
        self, name: str, ends: tuple[Any, Any], z: complex, y: complex, rho: float = 1.0
    ) -> Record:
        """Each end is a row with one of its sides, or a bus that is in no station."""
        kv = [self._kv(end) for end in ends]
        ohms, tap = kv[1] ** 2 / BASE_MVA, kv[1] / (rho * kv[0])
        branch = {"id": name, "r_pu": z.real / ohms, "x_pu": z.imag / ohms, "b_pu": y.imag * ohms}
        for word, end in zip(("from", "to"), ends, strict=True):
            is_bus = isinstance(end, dict)
            bus = end["id"] if is_bus else self._stations.connect(f"branch_{word}", name, *end)
            branch[f"{word}_bus"] = bus
        branch |= {"tap": tap} | self._ratings(ends, tap)
        self._conducting += [name] * bool(y.real)
        self._draft.add("network.branches", branch, f"{self._draft.file}, {name}")
        return branch

    def _kv(self, end: Any) -> float:
        if isinstance(end, dict):
            return float(end["kv"])
        return float(self._stations.levels[getattr(end[0], f"voltage_level{end[1]}_id")].nominal_v)

    def _ratings(self, ends: tuple[Any, Any], tap: float) -> Record:
        """Those of the end that reaches its permanent limit first."""
        found = {
            word: both
            for word, end in zip(("from", "to"), ends, strict=True)
            if not isinstance(end, dict)
            and (both := min(self._of_end(end), default=None, key=_lowest))
        }
        if not found:
            return {}
        reach = {
            word: _lowest(both) * (tap if word == "from" else 1) for word, both in found.items()
        }
        word = min(reach, key=reach.__getitem__)
        is_current, limits = found[word]
        lowest = [_lowest(both) for both in found.values()]
        is_even = len(found) == 2 and max(lowest) <= (1 + _ALIKE) * min(lowest)
        # An end that states no temporary limit leaves it to the other.
        above = [
            sorted(it for it in end.items() if it[1] > end[_PERMANENT]) for _, end in found.values()
        ]
        emergency = min(
            (end[-1][1] for end in above if end and end[-1][0] >= _EMERGENCY_S), default=None
        )
        brief = ([mva for s, mva in end if s >= _SHORT_TERM_S] for end in above)
        short_term = min((max(end) for end in brief if end), default=None)
        return {
            "limit_mw": limits[_PERMANENT],
            "emergency_limit_mw": emergency,
            "short_term_limit_mw": short_term,
            "current_limited": ("both" if is_even else word) if is_current else None,
        }

    def _of_end(self, end: Any) -> Iterator[tuple[bool, _Limits]]:
        """For each kind of limit: whether it is of current, and its values."""
        kinds = defaultdict[str, _Limits](dict)
        for limit in self._limits[end[0].id, _SIDES[end[1]]]:
            scale = math.sqrt(3) * self._kv(end) / 1000 if limit.type == "CURRENT" else 1.0
            kinds[limit.type][limit.acceptable_duration] = scale * limit.value
        yield from ((k == "CURRENT", values) for k, values in kinds.items() if _PERMANENT in values)

    def _offer_shift_ranges(self) -> None:
        angles = defaultdict(list)
        for step in rows(self._model, "phase_tap_changer_steps"):
            side = {name: f" w{side}" for side, name in _SIDES.items() if side}.get(step.side, "")
            angles[step.id + side].append(-step.alpha + 0.0)
        self._draft.shift_ranges |= {
            name: {"shift_min_deg": min(steps), "shift_max_deg": max(steps)}
            for name, steps in angles.items()
            if min(steps) < max(steps)
        }


def boundary_of(line: str) -> str:
    return f"{line} boundary"


def _lowest(kind: tuple[bool, _Limits]) -> float:
    return kind[1][_PERMANENT]
