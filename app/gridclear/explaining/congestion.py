"""A congestion component, limit by limit, on the grid as it stood in that period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from gridclear.case.market import Floats, Market, Names, Scheme
from gridclear.case.options import ReferenceBus
from gridclear.clock import Deadline
from gridclear.grid.limits import Keys, Kind, keys
from gridclear.grid.period import periods_of
from gridclear.grid.power_flow import PowerFlow
from gridclear.grid.rows import limit_rows
from gridclear.grid.topology import Topology
from gridclear.grid.wiring import wired
from gridclear.reporting.busbars import splits_in
from gridclear.result.explanation import Contribution


class Rebuilt:
    """From a market of one period, and that period's rows of the result."""

    def __init__(self, plain: Market, read: Callable[[str], pl.DataFrame]) -> None:
        self._buses, self._lines = _places(plain.buses.ids), _places(plain.branches.ids)
        self._outages, self._limits = _places(plain.contingencies.ids), read("constraints")
        plain = plain.closing(self._lines[name] for name in read("closings")["branch"])
        self._market = market = wired(plain, splits_in(plain, read("splits")))
        self._couplers = {
            plain.buses.ids[it.bus]: len(self._lines) + k for k, it in enumerate(market.splits)
        }
        armed = {}
        for row in read("corrective_actions").filter("chosen").iter_rows(named=True):
            k, action = (
                self._outages[row["contingency"]],
                (row["action"], self._lines[row["element"]]),
            )
            lost = tuple(plain.contingencies.members[[k]].indices.tolist())
            armed[k] = Scheme(lost, (), (action,), is_chosen=True)
        period = replace(
            periods_of(market, np.unique(market.units.bus), Deadline())[0], armed=armed
        )
        opened = [
            *(self._lines[name] for name in read("switching")["branch"]),
            *self._couplers.values(),
        ]
        mw, none = np.zeros(len(market.branches.ids)), np.zeros(period.network.buses)
        mw[: len(self._lines)] = read("flows")["mw"].to_numpy()
        # Its sensitivities depend on the flows alone.
        losses = none if period.is_lossy else None
        self._flow = PowerFlow(period, Topology(period.network, opened), none, mw, mw, losses, none)

    def island_of(self, bus: str) -> list[str]:
        island = self._flow.period.network.island
        return [name for name, k in self._buses.items() if island[k] == island[self._buses[bus]]]

    def contributions(self, name: str) -> list[Contribution]:
        flow, bus, found = self._flow, self._buses[name], []
        weight = self._reference(bus)
        delivery = flow.with_losses(np.ones(len(weight)))
        for row in self._limits.filter(pl.col("shadow_price") > 0).iter_rows(named=True):
            if (key := self._key(row)) is None:
                continue
            weights = limit_rows(flow.period, flow.topology, key).flow_prices(
                np.ones(1), len(flow.mw)
            )
            value = flow.with_losses(flow.lossless_value(weights))
            factor = (weight @ value) * delivery[bus] / (weight @ delivery) - value[bus]
            contribution = 0.0 - row["shadow_price"] * factor
            found.append(Contribution(**row, shift_factor=factor, contribution=contribution))
        return found

    def _reference(self, bus: int) -> Floats:
        """By bus: its weight in the reference of this one's island."""
        period, named = self._flow.period, self._market.options.reference
        here = period.network.island == period.network.island[bus]
        if isinstance(named, ReferenceBus) and here[self._buses[named.bus]]:
            return (np.arange(len(here)) == self._buses[named.bus]).astype(float)
        weight: Floats = period.spread * here
        return weight

    def _key(self, row: dict[str, Any]) -> Keys | None:
        name, kind, is_lower = row["element"], row["kind"], (row["side"] or row["mw"]) < 0
        if kind == "interface":
            return keys(
                Kind.INTERFACE, [_places(self._market.interfaces.ids)[name]], lower=is_lower
            )
        if kind == "bus_angle":
            lagging = self._buses.get(row["lagging_bus"])
            return None if lagging is None else keys(Kind.BUS_ANGLE, [self._buses[name]], lagging)
        if kind in ("breaker_angle", "coupler_angle"):
            breakers = self._lines if kind == "breaker_angle" else self._couplers
            return keys(Kind.BREAKER, [breakers[name]], lower=is_lower)
        stage = self._outages.get(row["contingency"], -1) + len(self._outages) * (
            kind == "short_term"
        )
        return keys(Kind.BRANCH, [self._lines[name]], stage, is_lower)


def _places(ids: Names) -> dict[str, int]:
    return {name: k for k, name in enumerate(ids.tolist())}
