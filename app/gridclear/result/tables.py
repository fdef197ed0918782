"""Every result table, declared once. The API, files, storage and docs all follow from this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

EDITION = 3
"""Of the results that this version makes. It goes up in each release that adds to them."""

ColumnType = Literal["int", "float", "text", "bool"]
_POLARS: dict[ColumnType, type[pl.DataType]] = {
    "int": pl.Int32,
    "float": pl.Float64,
    "text": pl.String,
    "bool": pl.Boolean,
}


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    meaning: str
    key: bool = False
    """Whether rows can be filtered by it."""
    since: int = 1
    """The edition that brought it. It is null in a result of an earlier one."""


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    since: int = 1
    """The edition that brought it. It is empty in a result of an earlier one."""

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: _POLARS[column.type] for column in self.columns})

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.key)

    def columns_in(self, edition: int) -> list[str]:
        """Those that a result of that edition must have: none, if it had no such table."""
        return [c.name for c in self.columns if max(c.since, self.since) <= edition]

    def frame(self, data: Mapping[str, Any] | pl.DataFrame | None = None) -> pl.DataFrame:
        """The table from its columns. NaN and infinity become null, as does a column left out."""
        given = pl.DataFrame(data)
        if given.is_empty():
            return pl.DataFrame(schema=self.schema)
        absent = [pl.lit(None).alias(name) for name in self.schema if name not in given.columns]
        numbers = pl.col(pl.Float64)
        return (
            given.with_columns(absent)
            .select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())
            .with_columns(pl.when(numbers.is_finite()).then(numbers))
        )


def _key(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning, key=True)


def _number(name: str, meaning: str) -> Column:
    return Column(name, "float", meaning)


def _later(name: str, type: ColumnType, meaning: str) -> Column:
    return Column(name, type, meaning, since=2)


_PERIOD = Column("period", "int", "Period, counted from 1", key=True)
_BRANCH = _key("branch", "Branch id")
_RESOURCE = _key("resource", "Resource id")
_PRICE_PARTS = (
    _number("lmp", "Cost of one more MW, $/MWh; null where nothing runs and nothing is short"),
    _number("energy", "Price at the island's reference, $/MWh"),
    _number("loss", "Marginal loss component, $/MWh"),
    _number("congestion", "Congestion component, $/MWh"),
)

OVERLOAD_COLUMNS = (
    _key("outage", "Contingency or branch id; null for the intact grid"),
    _key("element", "Id of the overloaded branch"),
    _number("loading", "Its flow as a share of its rating"),
    _number("loading_before", "The same before the outage"),
    _number("limit_mw", "That rating, MW; in AC, MVA"),
    Column("flows", "text", "The power flow that found it: `ac` or `dc`"),
)

_DECLARED = (
    Table(
        "periods",
        "Totals for each period",
        (
            _PERIOD,
            Column("start", "text", "When it begins, RFC 3339; null if the case gives no start"),
            _number("load_mw", "Fixed load and shunts, MW"),
            _number("loss_mw", "Losses on branches, MW"),
            Column("binding_constraints", "int", "Its rows in `constraints`"),
            _number("baseline_cost", "Its share of the summary's `baseline_cost`, $"),
            _number("cost", "Its share of the summary's `total_cost`, $"),
            Column("open_branches", "int", "Branches opened"),
            _number("unserved_mw", "Load not served, MW"),
            _number("overload_mw", "Sum of each element's worst excess, MW"),
        ),
    ),
    Table(
        "dispatch",
        "The schedule. A DC link has a row for each end, `from_bus` first",
        (
            _PERIOD,
            _key("resource", "Resource id; the bus id for `unserved` and `surplus`"),
            _key(
                "kind",
                "`generator`, `storage`, `demand_bid`, `virtual`, `dc_link`, `unserved`, `surplus`",
            ),
            _key("bus", "Bus id"),
            Column("on", "bool", "Whether a generator is committed"),
            _number("mw", "Injection into the grid, MW; negative draws from it"),
            _number("stored_mwh", "Energy in a store at the period's end, MWh"),
            Column("added", "bool", "Whether a reliability or look-ahead run committed the unit"),
            _later("lmp", "float", "A unit's own price, $/MWh, if some limit weighs its output"),
            _later("busbar", "int", "2 on the second busbar of a split bus; otherwise null"),
        ),
    ),
    Table(
        "lmps",
        "Prices at every bus: lmp = energy + loss + congestion",
        (
            _PERIOD,
            _key("bus", "Bus id"),
            *_PRICE_PARTS,
            Column("uncapped_lmp", "float", "Before any cap or floor; null without one", since=3),
        ),
    ),
    Table(
        "uncapped_prices",
        "What each price was, if `price_cap` or `price_floor` changed it or its components",
        (
            _PERIOD,
            _key("kind", "`bus`, `busbar` for a second busbar, or `generator` for its own price"),
            _key("element", "Id of the bus or generator"),
            *_PRICE_PARTS,
        ),
        since=3,
    ),
    Table(
        "hub_prices",
        "Prices averaged over each hub's buses, by its weights",
        (_PERIOD, _key("hub", "Hub id"), *_PRICE_PARTS),
        since=3,
    ),
    Table(
        "zonal_prices",
        "Prices averaged over each zone's buses, weighted by positive load",
        (_PERIOD, _key("zone", "Zone"), _number("load_mw", "Its fixed load, MW"), *_PRICE_PARTS),
    ),
    Table(
        "flows",
        "Flows on every branch",
        (
            _PERIOD,
            _BRANCH,
            _number("mw", "Flow from `from_bus` at mid-branch, MW; 0 if open or out of service"),
            _number("limit_mw", "Normal rating, MW; null if unlimited"),
            _later("shift_deg", "float", "The shift that the clearing set; null if it is fixed"),
            _later("baseline_shift_deg", "float", "The same with nothing opened"),
        ),
    ),
    Table(
        "constraints",
        "Network limits that bind or are exceeded",
        (
            _PERIOD,
            _key("element", "Branch or interface id; for `bus_angle` and `coupler_angle`, a bus's"),
            _key(
                "kind",
                "`branch`, `short_term`, `angle`, `interface`, `bus_angle`, `breaker_angle`,"
                " `coupler_angle`",
            ),
            _key("contingency", "The outage after which it binds; null for the intact network"),
            _number("mw", "Flow, signed, MW"),
            _number("limit_mw", "The limit, MW: a rating is positive, any other limit is signed"),
            _number("shadow_price", "Saving from one more MW of limit, $/MWh"),
            _number("overload_mw", "Excess over the limit, MW"),
            Column("side", "int", "1 for an upper limit on `mw`, and −1 for a lower", since=3),
            Column("lagging_bus", "text", "For `bus_angle`: the bus that it leads", since=3),
        ),
    ),
    Table(
        "unsecured",
        "Contingencies that the schedule does not secure",
        (
            _PERIOD,
            _key("contingency", "Contingency id; the branch id for one that `n-1` adds"),
            _key(
                "reason",
                "`splits_island`, `no_pickup`, or `overload` where it leaves a paid excess",
            ),
        ),
    ),
    Table(
        "reserve_awards",
        "Reserve held by generators and stores; an award of 0 has no row",
        (_PERIOD, _RESOURCE, _key("product", "Reserve product"), _number("mw", "Award, MW")),
    ),
    Table(
        "reserve_prices",
        "The price of each reserve requirement",
        (
            _PERIOD,
            _key("requirement", "Requirement id"),
            _number("price", "Cost of one more MW required, $/MW per hour"),
            _number("shortfall_mw", "Reserve not held, MW"),
        ),
    ),
    Table(
        "energy_limits",
        "What each group of generators made, and the price of its limit",
        (
            _key("energy_limit", "Its id"),
            _number("mwh", "Energy made in its periods, MWh"),
            _number("min_mwh", "As in the case"),
            _number("max_mwh", "As in the case"),
            _number(
                "price",
                "Saving if the limit were 1 MWh higher, $/MWh: positive at `max_mwh`, and negative"
                " at `min_mwh`",
            ),
            _number("excess_mwh", "Energy above `max_mwh`, or short of `min_mwh`, MWh"),
        ),
        since=3,
    ),
    Table(
        "price_ties",
        "Prices that had more than one optimal value, and which was taken",
        (
            _PERIOD,
            _key("kind", "`bus` or `requirement`"),
            _key("element", "Its id"),
            _key("rule", "`next_mw`, `last_mw`, `dearest_offer`, or `compromise` among several"),
            _number("price", "As in `lmps` or `reserve_prices`"),
            _number("last_mw_saving", "The lowest optimal price; null if a penalty sets that"),
            _number("next_mw_cost", "The highest optimal price; null if a penalty sets that"),
        ),
        since=2,
    ),
    Table(
        "candidates",
        "Branches ranked for opening, from the baseline",
        (
            _PERIOD,
            _key("method", "`cr`, `pccr`, `binding_cr`, `binding_pccr`, or `search` if it ran"),
            Column("rank", "int", "Place in the ranking, from 1", key=True),
            _BRANCH,
            _number("congestion_rent", "The paper's CR, $/h; positive from a dear bus to a cheap"),
            _number("production_cost", "The paper's PC, $/h"),
            Column("binding", "bool", "At a limit, before or after a contingency"),
            Column("violated", "bool", "Over a limit"),
            Column("opened", "bool", "Open in the final plan"),
            _number("estimated_saving", "For `search`: estimate for opening it alone, $/h"),
            _number("verified_saving", "For `search`: that saving re-solved, $/h; null if untried"),
        ),
    ),
    Table(
        "switching",
        "The branches open in each period",
        (_PERIOD, _BRANCH, _number("angle_deg", "θfrom − θto − shift across the breaker, degrees")),
    ),
    Table(
        "closings",
        "The normally open branches, and couplers between busbars, that the plan has closed",
        (_PERIOD, _BRANCH),
        since=3,
    ),
    Table(
        "splits",
        "What stands on the second busbar of each split bus, with that busbar's prices",
        (
            _PERIOD,
            _key("bus", "Id of the bus that is split"),
            _key("kind", "`branch`, `load`, `interchange`, or a resource's kind in `dispatch`"),
            _key("element", "Its id"),
            *_PRICE_PARTS,
            _number("angle_deg", "By how much the first busbar leads the second, degrees"),
        ),
        since=2,
    ),
    Table(
        "switching_plan",
        "One row for each spell in which a branch is open, or a bus is split",
        (
            _BRANCH,
            Column("open_from", "int", "First period open"),
            Column("open_until", "int", "Last period open"),
            _number("saving", "Estimate of what the day would lose if it alone stayed closed, $"),
            Column("relieves", "text", "Elements that closing it would overload, joined by `; `"),
            _later("bus", "text", "For a split: the bus. Then `branch` is null"),
            _later("recheck", "text", "If kept: `pays`, `no_longer_pays` or `no_longer_safe`"),
        ),
    ),
    Table(
        "switching_orders",
        "The plan's operations, in an order that keeps the grid whole at every step",
        (
            _PERIOD,
            Column("time", "text", "When that period begins, RFC 3339; null if it has no start"),
            _key("action", "`open` or `close`; for a bus, named at both ends, `split` or `join`"),
            _BRANCH,
            Column("from_bus", "text", "Id of the bus at its start"),
            Column("from_name", "text", "That bus's name, or its id if it has none"),
            _number("from_kv", "That bus's nominal voltage, kV"),
            Column("to_bus", "text", "Id of the bus at its end"),
            Column("to_name", "text", "That bus's name, or its id if it has none"),
            _number("to_kv", "That bus's nominal voltage, kV"),
            Column("step", "int", "Place in the order, from 1"),
            Column("second_busbar", "text", "For a bus: what is put there, joined by `; `"),
        ),
        since=2,
    ),
    Table(
        "switch_operations",
        "With a switch-level model: the orders switch by switch, in a safe sequence",
        (
            _PERIOD,
            Column("step", "int", "Place in the sequence, from 1"),
            _key("action", "`open` or `close`"),
            _key("switch", "Switch id"),
            _key("kind", "`breaker`, `disconnector`, `load_break_switch` or `terminal`"),
            _key("substation", "Its substation's id"),
            Column("order", "int", "The `step` of `switching_orders` that it serves", key=True),
        ),
        since=3,
    ),
    Table(
        "corrective_actions",
        "What is armed: if this contingency happens, do that",
        (
            _PERIOD,
            _key("contingency", "Contingency id"),
            _key("action", "`open`, `close`, `trip` or `shed`"),
            _key("element", "Id of the branch, generator or load"),
            Column("chosen", "bool", "Whether the clearing chose it; otherwise the case gave it"),
        ),
        since=3,
    ),
    Table(
        "alternatives",
        "The best saving found for each smaller number of operations; not checked in AC",
        (
            Column("operations", "int", "The most openings and closings allowed", key=True),
            _number("saving", "baseline_cost less the cost of that plan, $"),
            Column("branches", "text", "Those that it opens, joined by `; `"),
            Column("spells", "text", "When each is open, such as `7: 9–24`, joined by `; `"),
        ),
        since=2,
    ),
    Table(
        "plan_checks",
        "The plan's verdicts, beside the closed grid; empty if nothing opens",
        (
            _PERIOD,
            _key("n_minus_1", "`pass`, `worse` or `not_checked`"),
            _key("ac", "`pass`, `worse`, `undetermined` or `not_checked`"),
            _number("new_radial_mw", "Load that hangs on single lines because of the plan, MW"),
            Column("set_points", "text", "The voltage set-points used: `case` or `optimised`"),
            Column("ac_contingencies", "int", "Contingencies solved in AC"),
            Column("n_minus_1_note", "text", "What that check left out, and why"),
            Column("ac_note", "text", "What that check left out or could not solve, and why"),
        ),
        since=2,
    ),
    Table(
        "violations",
        "Those that are new, or larger than on the closed grid",
        (
            _PERIOD,
            _key("study", "`n_minus_1` or `ac`"),
            _key("element", "Branch id; for a voltage, bus id"),
            _key("contingency", "The outage that brings it; null for the intact grid"),
            _number("value", "With the plan: MW, or in AC MVA or pu"),
            _number("closed_value", "The same on the closed grid; null if that has no solution"),
            _number("limit", "The limit, in the same unit"),
            _key("kind", "`flow`, `voltage`, `load_cut_off` or `generation_cut_off`"),
        ),
        since=2,
    ),
    Table(
        "security_analysis",
        "With `options.security_analysis`: what each single outage and contingency would overload",
        (_PERIOD, *OVERLOAD_COLUMNS),
        since=3,
    ),
    Table(
        "ac_buses",
        "The AC power flow of each intact grid that has one; on a large grid, in the worst period",
        (
            _PERIOD,
            _key("grid", "`closed` or `switched`"),
            _key("bus", "Bus id"),
            _number("v_pu", "Voltage, pu; 0 in an island that nothing feeds"),
            _number("angle_deg", "Angle from the first bus of its island, degrees"),
            _number("generation_mw", "Net output of its resources, with their share of slack, MW"),
            _number("generation_mvar", "Reactive output of its units, MVAr"),
            Column("busbar", "int", "2 for the second busbar of a split bus; otherwise null"),
        ),
        since=2,
    ),
    Table(
        "ac_limits",
        "Ratings that `ac: enforce` lowered for the dispatch; `constraints` shows those that bind",
        (
            _PERIOD,
            _BRANCH,
            _number("limit_mw", "The normal limit used, MW; null if it is the rating"),
            _number("emergency_limit_mw", "The emergency limit used, MW; null if it is the rating"),
        ),
        since=2,
    ),
    Table(
        "settlement",
        "Money for each resource over the binding periods; in real time, for deviations",
        (
            _RESOURCE,
            _key("kind", "As in `dispatch`"),
            _number("energy_revenue", "LMP × injection, $; negative for a buyer"),
            _number("reserve_revenue", "Awards × the prices of the requirements they meet, $"),
            _number("offered_cost", "Cost of its schedule as offered, $; minus the value of a bid"),
            _number("make_whole", "Offered cost that revenue does not cover, $"),
            Column(
                "lost_opportunity",
                "float",
                "The most that it could earn alone at these prices, less what it earns, $",
                since=2,
            ),
        ),
    ),
    Table(
        "right_payouts",
        "What each transmission right is paid over the binding periods",
        (
            _key("right", "Its id"),
            _key("source", "The bus, hub or zone that it runs from"),
            _key("sink", "That which it runs to"),
            _key("kind", "`obligation` or `option`"),
            _number("payout", "MWh × the congestion component at its sink less its source, $"),
            _number("baseline_payout", "The same at the baseline's prices, $"),
        ),
        since=3,
    ),
    Table(
        "impacts",
        "Who gains from a market run's plan, over the binding periods",
        (
            _key("kind", "`zone`, or a resource's kind in `dispatch`"),
            _key("element", "Its id; null for the buses that have no zone"),
            _number(
                "amount", "A zone's payment for fixed load and exports, or a resource's profit, $"
            ),
            _number("baseline_amount", "The same in the baseline, $"),
            _number("gain", "How much less the zone pays, or more the resource makes, $"),
        ),
        since=3,
    ),
    Table(
        "ledger",
        "What a market or real-time run with a `start` scheduled, and at what price",
        (
            _PERIOD,
            _key("kind", "A resource's, as in `dispatch`; or `load` or `import`"),
            _key("resource", "Resource id; null for `load` and `import`"),
            _key("bus", "Bus id; null for reserve"),
            Column("busbar", "int", "2 on the second busbar of a split bus; otherwise null"),
            _key("product", "For reserve, the product; null for energy"),
            _number("mw", "Injection, or reserve held, MW"),
            _number("price", "That at which it is settled, $/MWh"),
            _number("cost_per_hour", "The resource's offered cost, without starts and stops, $/h"),
            _number(
                "start_cost", "The cost of a start, stop or transition as the period begins, $"
            ),
            Column("payee", "text", "For a generator: that on whose account it is made whole"),
        ),
        since=3,
    ),
    Table(
        "positions",
        "What the day-ahead market bought and sold, which later runs settle against",
        (
            _PERIOD,
            _key("kind", "A resource's, as in `dispatch`; or `load`, `import` or `reserve`"),
            _key("resource", "Resource id; null for `load` and `import`"),
            _key("bus", "Bus id; null for `reserve`"),
            _key("product", "For `reserve`, the product"),
            _number("mw", "Injection, or reserve held, MW. `load` is as served, with exports"),
            _number("cost_per_hour", "The resource's offered cost, without starts and stops, $/h"),
            _number("start_cost", "The cost of a start or stop as the row begins, $"),
            _number("from_minute", "Where in the period it begins; null at the beginning"),
            _number("until_minute", "Where in the period it ends; null at the end"),
            Column("busbar", "int", "2 on the second busbar of a split bus; otherwise null"),
        ),
        since=2,
    ),
    Table(
        "initial_state",
        "Where each unit and store started from; a unit whose state was not known has no row",
        (
            _RESOURCE,
            _key("kind", "`generator` or `storage`"),
            _key("source", "What gave it: `measured`, `initial_from`, `case` or `based_on`"),
            Column("on", "bool", "Whether a generator was on"),
            _number("hours", "Hours in that state; null if since before any known time"),
            _number("mw", "A generator's output, MW; null if it was not known"),
            _number("stored_mwh", "Energy in a store, MWh"),
            _number("start_cost", "Of a start that this run found, and counts in period 1, $"),
        ),
        since=3,
    ),
    Table(
        "initial_topology",
        "What was open or split before period 1. The orders start from this",
        (
            _key("bus", "Id of a bus that was split; null for a branch"),
            _key("kind", "`branch` if open, or `closing`; or for a bus, as in `splits`"),
            _key("element", "Id of the branch, or of what stood on the second busbar"),
        ),
        since=3,
    ),
    Table(
        "final_state",
        "Where the next day starts from",
        (
            _RESOURCE,
            _key("kind", "`generator` or `storage`"),
            Column("on", "bool", "Whether a generator is on in the last period"),
            _number("hours", "Hours in that state; null if since before any known time"),
            _number("mw", "Injection in the last period, MW"),
            _number("stored_mwh", "Energy left in a store, MWh"),
        ),
    ),
)

TABLES: Mapping[str, Table] = {table.name: table for table in _DECLARED}
