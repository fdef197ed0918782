"""A plan's orders: by branch and bus, and switch by switch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.market import Market, Split
from gridclear.reporting.busbars import on_second_busbar, split_by, splits_in
from gridclear.result import Result
from gridclear.stations.actions import Stations, Work
from gridclear.stations.graph import undoing
from gridclear.switching.orders import orders_for
from gridclear.switching.plan import Switched

_ON_A_COUPLER = {"open": "split", "close": "join"}


@dataclass(frozen=True)
class Step:
    period: int
    action: str
    subject: Split | int
    restores: bool
    """Whether it returns its subject to the normal state."""


def steps_of(switched: Switched) -> list[Step]:
    """Closings go first. Among those, and among openings, whatever restores goes first."""
    market = switched.schedule.model.market
    now, before = market.closings, market.standing.closings
    steps = [Step(0, "close", split, True) for split in market.joined_first]
    steps += [Step(0, "close", k, False) for k in now if k not in before]
    steps += [Step(0, "open", k, True) for k in before if k not in now]
    for order in orders_for(switched.schedule.plan, switched.worth, market.open_before):
        subject = split_by(market, order.branch) or order.branch
        steps.append(Step(order.period, order.action, subject, order.action == "close"))
    return sorted(steps, key=lambda step: (step.period, step.action == "open", not step.restores))


def order_rows(case: Case, market: Market, steps: list[Step]) -> Iterator[tuple[Any, ...]]:
    lines, starts = market.plain.branches, case.horizon.period_starts()
    for number, step in enumerate(steps, 1):
        if isinstance(subject := step.subject, Split):
            what, ends = (_ON_A_COUPLER[step.action], None), (subject.bus, subject.bus)
            moved = "; ".join(map(" ".join, on_second_busbar(market, subject)))
        else:
            what, moved = (step.action, lines.ids[subject]), None
            ends = lines.from_bus[subject], lines.to_bus[subject]
        buses, start = (case.network.buses[end] for end in ends), starts[step.period]
        places = [label for bus in buses for label in (bus.id, bus.name or bus.id, bus.kv)]
        yield step.period + 1, start and start.isoformat(), *what, *places, number, moved


def operation_rows(market: Market, steps: list[Step]) -> Iterator[tuple[Any, ...]]:
    if not isinstance(stations := market.stations, Stations):
        return
    count = 0
    for order, step in enumerate(steps, 1):
        operations = work.operations if (work := _work(stations, step)) else []
        for operation in undoing(operations) if step.restores else operations:
            switch, count = operation.switch, count + 1
            where = switch.id, switch.kind, stations.substation_of(switch)
            yield step.period + 1, count, operation.action, *where, order


def operation_warnings(switched: Switched) -> Iterator[str]:
    if isinstance(stations := switched.schedule.model.market.stations, Stations):
        for order, step in enumerate(steps_of(switched), 1):
            if _work(stations, step) is None:
                why = "its station, as this case has it, could not have been switched so"
                yield f"Order {order} has no switch operations, since {why}"


def _work(stations: Stations, step: Step) -> Work | None:
    subject = step.subject
    return (
        stations.splitting(subject) if isinstance(subject, Split) else stations.switching(subject)
    )


def switch_states(market: Market, result: Result, period: int) -> dict[str, bool]:
    """The inverse: whether each switch is open then, of those that have left their normal state."""
    states = {}
    if market.switch_level is not None and len(before := result.table("initial_topology")):
        stations, lines = Stations(market), before.filter(pl.col("bus").is_null())["element"]
        works = [
            stations.switching(int(k)) for k in np.flatnonzero(np.isin(market.branches.ids, lines))
        ]
        works += map(stations.splitting, splits_in(market, before.drop_nulls("bus")))
        states = {it.switch.id: it.action == "open" for w in works if w for it in w.operations}
    made = result.table("switch_operations").filter(pl.col("period") <= period).sort("step")
    return states | dict(zip(made["switch"], made["action"] == "open", strict=True))
