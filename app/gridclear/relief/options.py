"""An outage's options as rows of the tables, and as changes for a rerun."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridclear.ac.limits import SHARE_OF_RATING
from gridclear.case import Case
from gridclear.clock import Deadline
from gridclear.errors import SolveError, some_of
from gridclear.relief.actions import Action
from gridclear.relief.moment import Changes, add, add_split
from gridclear.relief.next_outage import next_outage_verdict
from gridclear.relief.redispatch import cost_of_relief, least_redispatch
from gridclear.relief.search import Option
from gridclear.reporting.busbars import on_second_busbar
from gridclear.stations.actions import Stations

Rows = defaultdict[str, list[tuple[Any, ...]]]
_NEAR, _RISE = 0.1, 0.02
"""A branch is listed if an option brings it this near its limit, and adds this much to it."""


class Reporter:
    """`case` is as it was given, and `moment` as it stands in the period."""

    def __init__(
        self, case: Case, moment: Case, stations: Stations | None, deadline: Deadline
    ) -> None:
        self._case, self._moment, self._stations, self._deadline = case, moment, stations, deadline
        self._own = {line.id: line for line in case.network.branches}
        self.rows: Rows = defaultdict(list)

    def add(self, start: Option, options: list[Option], element: int) -> None:
        market, found = start.flows.situation.market, start.found
        ids, before = market.branches.ids, start.flows.size / found.rating
        needs_ac = market.reactive is not None and market.options.ac != "none"
        cost, can_happen = self._cost(start), self._can_happen(found.lost)
        for rank, option in enumerate(options, 1):
            key, after = (found.name, ids[element], rank), option.flows.size / found.rating
            shown = (after > found.allowed - _NEAR) & (after > before + _RISE)
            shown[found.overloaded], shown[found.excess(option.flows) > 0] = True, True
            self.rows["relief_loadings"] += [
                (*key, ids[k], before[k], after[k]) for k in np.flatnonzero(shown)
            ]
            steps = [step for action in option.actions for step in self._steps(option, action)]
            self.rows["relief_steps"] += [(*key, i, *step) for i, step in enumerate(steps, 1)]
            grows = (after > before + SHARE_OF_RATING) | (found.excess(start.flows) == 0)
            worse = list(ids[(found.excess(option.flows) > 0) & grows])
            host = option.flows.situation.host
            worse += [f"voltage at {name}" for name in market.buses.ids[host[option.voltages]]]
            is_confirmed = can_happen and (option.flows.state is not None or not needs_ac)
            with_it = self._cost(option) if cost is not None else None
            self.rows["relief_options"].append(
                (
                    *key,
                    len(option.actions),
                    "; ".join(self._in_words(option, it) for it in option.actions)
                    or "no switching",
                    None if option.resolves and not is_confirmed else option.resolves,
                    bool(after[element] <= found.allowed[element] + 1e-5 and not worse),
                    before[element],
                    after[element],
                    after[shown].max(),
                    some_of(worse) or None,
                    "not_checked" if option.flows.state is None else "worse" if worse else "pass",
                    next_outage_verdict(start.flows, option.flows, self._deadline),
                    option.switch_operations if self._stations else None,
                    None if cost is None or with_it is None else cost - with_it + 0.0,
                    self._complete(option, key)
                    if rank == 1 and option.left
                    else None
                    if option.left
                    else 0.0,
                    self._as_actions(option),
                    json.dumps(self._as_topology(option)),
                )
            )

    def _can_happen(self, lost: list[int]) -> bool:
        """A branch with no breaker of its own at either end is never lost alone."""
        if self._stations is None or len(lost) != 1:
            return True
        return bool(self._stations.switching(lost[0]) or self._stations.opening_one_end(lost[0]))

    def _cost(self, option: Option) -> float | None:
        if option.flows.situation.market.units.blocks.price.any():
            with contextlib.suppress(SolveError):
                return cost_of_relief(option.flows, option.aim, self._deadline)
        return None

    def _complete(self, option: Option, key: tuple[Any, ...]) -> float | None:
        change = None
        with contextlib.suppress(SolveError):
            change = least_redispatch(option.flows, option.aim, self._deadline)
        if change is None:
            return None
        ids = option.flows.situation.market.units.ids
        moved = np.flatnonzero(np.abs(change) > 1e-4)
        self.rows["relief_redispatch"] += [(*key, ids[k], change[k]) for k in moved]
        return float(change.clip(0).sum())

    def _name(self, option: Option, action: Action) -> str:
        market = option.flows.situation.market
        return str((market.buses if action.split else market.branches).ids[action.place])

    def _moved(self, option: Option, action: Action) -> list[tuple[str, str]]:
        return (
            list(on_second_busbar(option.flows.situation.market, action.split))
            if action.split
            else []
        )

    def _shift_deg(self, action: Action) -> float:
        line = self._moment.network.branches[action.place]
        return round(line.shift_deg + float(np.degrees(action.shift_rad)), 6)

    def _in_words(self, option: Option, action: Action) -> str:
        to = f" to {self._shift_deg(action):.2f}°" if action.verb == "shift" else ""
        return f"{action.verb} {self._name(option, action)}{to}"

    def _steps(self, option: Option, action: Action) -> Iterator[tuple[Any, ...]]:
        name = self._name(option, action)
        subject = (None, name) if action.split else (name, None)
        moved = "; ".join(map(" ".join, self._moved(option, action))) or None
        if not action.work.operations:
            shift = self._shift_deg(action) if action.verb == "shift" else None
            yield action.verb, *subject, None, None, None, moved, shift
        for it in action.work.operations:
            assert self._stations is not None
            where = it.switch.id, it.switch.kind, self._stations.substation_of(it.switch)
            yield it.action, *subject, *where, moved, None

    def _as_actions(self, option: Option) -> str | None:
        outage, verbs = option.found.outage, {"open": "open", "close": "close", "merge": "close"}
        steps = [(verbs.get(it.verb), self._name(option, it)) for it in option.actions]
        if outage is None or any(verb is None or name not in self._own for verb, name in steps):
            return None
        record = outage.model_dump(exclude_defaults=True)
        record["actions"] = record.get("actions", []) + [{verb: name} for verb, name in steps]
        is_unsecured = self._case.options.security == "none"
        options = {"options": {"security": "listed"}} if is_unsecured else {}
        return json.dumps({"network": {"contingencies": [record]}, **options})

    def _as_topology(self, option: Option) -> Changes:
        changes: Changes = {}
        for action in option.actions:
            name = self._name(option, action)
            for it in action.work.operations:
                add(changes, "network", "switches", id=it.switch.id, open=it.action == "open")
            if action.verb == "shift":
                fixed = {"shift_min_deg": None, "shift_max_deg": None}
                add(
                    changes,
                    "network",
                    "branches",
                    id=name,
                    shift_deg=self._shift_deg(action),
                    **fixed,
                )
            elif action.split and not action.work.operations:
                add_split(changes, self._case, name, self._moved(option, action))
            elif name in self._own and not action.split:
                is_open = action.verb == "open"
                add(
                    changes, "network", "branches", id=name, normally_open=is_open, switchable=False
                )
            elif action.verb == "merge":  # of a bus that the clearing had split
                bus = self._moment.network.branches[action.place].from_bus
                add(changes, "network", "buses", id=bus, splittable=False)
        return changes
