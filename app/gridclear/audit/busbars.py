"""Restates a result with splits as one of a network that has real second busbars.

Each is joined to the first by a *coupler*, a branch of infinite susceptance that is open while the
bus is split. Every other check then reads a split as it does an open branch.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from gridclear.audit.beginning import arrangement
from gridclear.audit.findings import Subjects
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.case.market import Bools, Ints, Market, Split, Standing
from gridclear.result import TABLES, Result

_SECOND, _COUPLER = " (second busbar)", " (coupler)"
_PRICES = ("lmp", "energy", "loss", "congestion")


def with_busbars(market: Market, result: Result) -> tuple[Market, Result]:
    tables = Tables(market, result)
    if not len(rows := tables["splits"]) and not market.kept_splits:
        return market, result
    is_kept, split = market.kept_open is not None, rows.positions("bus", tables.buses)
    rules = market.options.switching
    if not (is_kept or (rules.method == "search" and "splits" in rules.actions)):
        raise rows.fault("buses are split, but the options do not allow it")
    first = (
        np.array([kept.bus for kept in market.kept_splits], np.intp)
        if is_kept
        else np.unique(split)
    )
    if not np.isin(split, first).all():
        raise rows.fault("a bus is split that is whole in `based_on`")
    if not market.buses.splittable[split].all():
        raise rows.fault("a bus is split that is not splittable")
    is_split = np.zeros((market.periods, len(first)), dtype=bool)
    is_split[rows.period, first.searchsorted(split)] = True
    moved = rows.frame.group_by("bus", "kind", "element", maintain_order=True).agg(
        pl.len(), periods=pl.col("period").n_unique()
    )
    spells = dict(zip(market.buses.ids[first], is_split.sum(axis=0).tolist(), strict=True))
    if any(not count == periods == spells[bus] for bus, _, _, count, periods in moved.iter_rows()):
        raise rows.fault("a bus must have the same arrangement whenever it is split")
    made = set(moved["bus", "kind", "element"].rows())

    def is_made(split: Split) -> bool:
        return arrangement(market, split) == {
            r for r in made if r[0] == market.buses.ids[split.bus]
        }

    if any(spells[market.buses.ids[s.bus]] and not is_made(s) for s in market.kept_splits):
        raise rows.fault("a bus is arranged otherwise than in `based_on`")
    # A split that stood in this same arrangement is an open coupler. Any other must be joined.
    same = [split for split in market.standing.splits if split.branches and is_made(split)]
    couplers = len(market.branches.ids) + first.searchsorted([split.bus for split in same])
    standing = Standing(
        (*market.standing.open_branches, *couplers.tolist()),
        tuple(split for split in market.standing.splits if split not in same),
        market.standing.closings,
    )
    wider = replace(_Moves(market, first, is_split, moved, tables).market(), standing=standing)
    return wider, Result(result.summary, _tables(wider, first, moved, tables))


def with_coupler_flows(market: Market, schedule: Schedule) -> Schedule:
    """A closed coupler brings whatever its second busbar lacks."""
    lines, flow, count = market.branches, schedule.flow_mw.copy(), len(market.buses.ids)
    if not (couplers := np.isinf(lines.mw_per_rad)).any():
        return schedule
    half_loss = lines.loss_per_mw2 * flow**2 / 2
    lacks = sum_by(half_loss + flow, lines.from_bus, count) - schedule.injection_mw
    lacks += sum_by(half_loss - flow, lines.to_bus, count)
    flow[:, couplers] = lacks[:, lines.to_bus[couplers]] * ~schedule.opened[:, couplers]
    return replace(schedule, flow_mw=flow)


def busbar_findings(market: Market, schedule: Schedule) -> Iterator[str]:
    lines, count = market.branches, len(market.buses.ids)
    if not (couplers := np.isinf(lines.mw_per_rad)).any():
        return
    closed = (lines.in_service & ~schedule.opened & ~couplers).astype(float)
    degree = sum_by(closed, lines.from_bus, count) + sum_by(closed, lines.to_bus, count)
    for bus in (lines.from_bus[couplers], lines.to_bus[couplers]):
        wrong = schedule.opened[:, couplers] & (degree[:, bus] < 2)
        message = "is split, and left with fewer than two branches"
        yield from Subjects("Bus", market.buses.ids[bus]).where(wrong, message)


class _Moves:
    def __init__(
        self, market: Market, first: Ints, is_split: Bools, moved: pl.DataFrame, tables: Tables
    ) -> None:
        self._market, self._first, self._is_split = market, first, is_split
        self._moved, self._tables, self._count = moved, tables, len(first)
        self._rows, self._own = tables["splits"], len(market.buses.ids)
        self._rows.allow(
            "kind",
            {"branch", "generator", "storage", "demand_bid", "virtual", "load", "interchange"},
        )

    def market(self) -> Market:
        market, lines, first = self._market, self._market.branches, self._first
        ends = self._placed(lines.ids, "branch", np.array([lines.from_bus, lines.to_bus]))
        coupler = {
            "ids": market.buses.ids[first] + _COUPLER,
            "from_bus": first,
            "to_bus": self._own + np.arange(self._count),
            "angle_min_rad": -np.inf,
            "penalty": market.options.penalties.transmission,
        }
        coupler |= dict.fromkeys(
            ("mw_per_rad", "limit_mw", "emergency_mw", "short_term_mw", "angle_max_rad"), np.inf
        )
        coupler |= dict.fromkeys(("shift_min_rad", "shift_max_rad"), np.nan)
        coupler |= dict.fromkeys(("in_service", "switchable"), True)
        units, stores, bids = market.units, market.stores, market.bids
        groups, outages = market.interfaces, market.contingencies
        return replace(
            market,
            **self._buses(),
            branches=self._longer(replace(lines, from_bus=ends[0], to_bus=ends[1]), coupler),
            interfaces=replace(groups, weights=self._wider(groups.weights)),
            contingencies=replace(outages, members=self._wider(outages.members)),
            units=replace(units, bus=self._placed(units.ids, "generator", units.bus)),
            stores=replace(stores, bus=self._placed(stores.ids, "storage", stores.bus)),
            bids=replace(bids, bus=self._placed(bids.ids, bids.kind, bids.bus)),
        )

    def _buses(self) -> dict[str, Any]:
        """Loads stand on the second busbar only while it is apart."""
        buses, loads, first = self._market.buses, self._market.loads, self._first
        assert loads is not None
        buses = self._longer(buses, {"ids": buses.ids[first] + _SECOND, "zone": buses.zone[first]})
        pairs = [(buses.load_mw, loads.load_mw), (buses.interchange_mw, loads.interchange_mw)]
        if (data := self._market.reactive) is not None:
            limits = {"v_min_pu": data.v_min_pu[first], "v_max_pu": data.v_max_pu[first]}
            data = self._longer(data, limits | {"x_pu": 1, "tap": 1})
            pairs.append((data.load_mvar, loads.mvar))
        at = self._placed(loads.ids, loads.kind, loads.bus)
        for by_bus, by_load in pairs:
            moved = sum_by(by_load, at, len(buses.ids))[:, self._own :] * self._is_split
            by_bus[:, self._own :] = moved
            by_bus[:, first] = (by_bus[:, first] - moved).round(12)
        return {"buses": buses, "reactive": data, "loads": replace(loads, bus=at)}

    def _placed(self, ids: np.ndarray, kinds: Any, bus: Ints) -> Ints:
        """The elements' buses, or their two ends, once they have moved."""
        bus, kinds = bus.copy(), np.broadcast_to(np.array(kinds, dtype=object), ids.shape)
        index = Index("element", kinds + " " + ids).position
        for name, kind, element, *_ in self._moved.filter(pl.col("kind").is_in(set(kinds))).rows():
            k, first = index.get(f"{kind} {element}"), self._tables.buses.position[name]
            if k is None or not (here := bus[..., k] == first).any():
                raise self._rows.fault(f"bus {name} has no {kind} {element}")
            bus[..., k] = np.where(here, self._own + self._first.searchsorted(first), bus[..., k])
        return bus

    def _longer(self, part: Any, values: dict[str, Any]) -> Any:
        """With one more bus or branch for each split, which has these values or else 0."""
        arrays = {}
        for name, known in vars(part).items():
            if name not in ("min_mvar", "max_mvar", "v_set_pu"):  # which are by unit
                more = np.full((*known.shape[:-1], self._count), values.get(name, 0), known.dtype)
                arrays[name] = np.concatenate([known, more], axis=-1)
        return replace(part, **arrays)

    def _wider(self, matrix: sparse.csr_array) -> sparse.csr_array:
        shape = matrix.shape[0], matrix.shape[1] + self._count
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)


def _tables(
    wider: Market, first: Ints, moved: pl.DataFrame, tables: Tables
) -> dict[str, pl.DataFrame]:
    frames = {name: tables[name].frame for name in TABLES}
    bus, kind, element = pl.col("bus"), pl.col("kind"), pl.col("element")
    names = pl.DataFrame({"bus": wider.buses.ids[first].tolist()})
    every = frames["periods"].select("period").join(names, how="cross")
    apart = frames["splits"].select("period", "bus", *_PRICES, "angle_deg").unique()
    key = ["period", "bus"]

    def add(name: str, rows: pl.DataFrame) -> None:
        frames[name] = pl.concat([frames[name], TABLES[name].frame(rows)])

    def change(name: str, where: pl.Expr, **values: pl.Expr) -> None:
        changed = {c: pl.when(where).then(new).otherwise(c) for c, new in values.items()}
        frames[name] = frames[name].with_columns(**changed)

    joined = every.join(apart, key, "anti").join(frames["lmps"].select(*key, *_PRICES), key)
    add("lmps", pl.concat([joined, apart.drop("angle_deg")]).with_columns(bus + _SECOND))
    add("flows", every.with_columns(branch=bus + _COUPLER, mw=0.0))
    add("switching", apart.with_columns(branch=bus + _COUPLER))
    counts = np.bincount(apart["period"], minlength=wider.periods + 1)[frames["periods"]["period"]]
    frames["periods"] = frames["periods"].with_columns(pl.col("open_branches") + pl.Series(counts))

    def among(rows: pl.DataFrame) -> pl.Expr:
        return pl.struct(rows.columns).is_in(rows.to_struct().implode())

    stands = among(moved.select("bus", "kind", resource="element"))
    is_second, is_short = pl.col("busbar").eq_missing(2), kind.is_in(["unserved", "surplus"])
    if len(frames["dispatch"].filter(~is_short, is_second != (stands & among(apart.select(key))))):
        raise tables["dispatch"].fault("`busbar` and `splits` differ on where a resource stands")
    change("dispatch", is_short & is_second, resource=bus + _SECOND)
    change("dispatch", stands | is_second, bus=bus + _SECOND)
    change("positions", (stands | is_second) & among(names), bus=bus + _SECOND)
    change("switching_plan", bus.is_not_null(), branch=bus + _COUPLER)
    action, actions = pl.col("action"), {"split": "open", "join": "close"}
    ended = [wider.buses.ids[split.bus] for split in wider.standing.splits]
    has_no_coupler = (action == "join") & (pl.col("period") == 1) & pl.col("from_bus").is_in(ended)
    change(
        "switching_orders",
        action.is_in(list(actions)) & ~has_no_coupler,
        branch=pl.col("from_bus") + _COUPLER,
        action=action.replace(actions),
    )
    as_breaker = {"element": element + _COUPLER, "kind": pl.lit("breaker_angle")}
    change("constraints", kind == "coupler_angle", **as_breaker)

    seconds = frames["ac_buses"].filter(is_second).select("period", element="bus", value="v_pu")
    is_voltage = (kind == "voltage") & pl.col("contingency").is_null()
    change("violations", is_voltage & among(seconds), element=element + _SECOND)
    change("ac_buses", is_second, bus=bus + _SECOND)
    states = frames["ac_buses"].select("period", "grid").unique().join(names, how="cross")
    dead = states.with_columns(bus + _SECOND).join(frames["ac_buses"], [*key, "grid"], "anti")
    numbers = ("v_pu", "angle_deg", "generation_mw", "generation_mvar")
    add("ac_buses", dead.with_columns(**dict.fromkeys(numbers, pl.lit(0.0))))
    return frames
