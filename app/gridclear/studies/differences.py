"""How any two results differ: in cost, commitment, plan, binding limits and prices."""

from typing import Any, Literal

import polars as pl
from pydantic import BaseModel, ConfigDict

from gridclear.case.purposes import OPERATING
from gridclear.result import Result, Summary
from gridclear.result.timing import Timing, timing_of

TABLES = ("periods", "dispatch", "switching", "splits", "constraints", "lmps")
"""What `differences` reads."""

_TOTALS = (
    "total_cost",
    "production_cost",
    "bid_value",
    "penalty_cost",
    "switching_cost",
    "saving",
    "penalty_saving",
    "load_payment",
    "generator_revenue",
    "congestion_rent",
)
_MOST_BUSES = 100
_LEAST_PRICE, _LEAST_MWH = 1e-4, 1e-3
_A, _B = pl.col("a"), pl.col("b")


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class TotalChange(_Record):
    """A field of the two summaries, each over its own horizon, $."""

    name: str
    a: float
    """In `a`, $."""
    b: float
    """In `b`, $."""
    change: float
    """b − a, $."""


class PeriodChange(_Record):
    """A stretch of time that lies in one period of each."""

    period_a: int
    period_b: int
    cost_a: float
    """The period's cost, in proportion to the stretch, $."""
    cost_b: float
    """The same for `b`."""
    mean_lmp_a: float | None
    """Over the buses that both price, $/MWh."""
    mean_lmp_b: float | None
    """The same for `b`."""
    largest_lmp_change: float | None
    """At any of those buses, $/MWh."""


class UnitChange(_Record):
    """A generator whose commitment or energy differs."""

    resource: str
    only_a: list[int]
    """The periods of `a` in which it is on there alone."""
    only_b: list[int]
    mwh_a: float
    """Its energy in the shared time, MWh."""
    mwh_b: float
    """The same for `b`."""


class BranchChange(_Record):
    """A branch that is open at different times."""

    branch: str
    only_a: list[int]
    """The periods of `a` in which it is open there alone."""
    only_b: list[int]


class SplitChange(_Record):
    """An element that stands on the second busbar of a split bus at different times."""

    bus: str
    kind: str
    element: str
    only_a: list[int]
    """The periods of `a` in which it stands there alone."""
    only_b: list[int]


class LimitChange(_Record):
    """A limit that binds at different times, or at different prices."""

    element: str
    kind: str
    contingency: str | None
    only_a: list[int]
    """The periods of `a` in which it binds there alone."""
    only_b: list[int]
    value_a: float
    """What one more MW of it would save over the shared time, $."""
    value_b: float
    """The same for `b`."""


class BusChange(_Record):
    """A bus whose price differs, $/MWh."""

    bus: str
    mean_a: float
    """Over the shared time."""
    mean_b: float
    """The same for `b`."""
    largest_change: float
    """In any period."""


class Differences(_Record):
    """`b` beside `a`. A change is b − a. All but `costs` cover only the time that they share."""

    matched_by: Literal["time", "position"]
    """`position` where one has no start, so that the two are taken to begin together."""
    shared_hours: float
    """How long both horizons cover."""
    costs: list[TotalChange]
    periods: list[PeriodChange]
    commitment: list[UnitChange]
    plan: list[BranchChange]
    splits: list[SplitChange]
    binding_limits: list[LimitChange]
    prices: list[BusChange]
    """The 100 buses whose prices differ most."""
    buses_changed: int
    """How many differ in all."""
    gap_a: float | None = None
    """By how much a better commitment might lower the cost of `a`, $. Null if it has no bound."""
    gap_b: float | None = None
    """The same for `b`."""

    @property
    def gap_warning(self) -> str | None:
        """Says so if the change in total cost could be put down to the gaps alone."""
        change = abs(self.costs[0].change)
        if self.gap_a is None or self.gap_b is None:
            return "One of them has no proved gap, so the change in cost may be the solver's doing."
        if change < 0.005 or change > max(self.gap_a, self.gap_b):
            return None
        return (
            f"The change in cost, ${change:,.2f}, is within the commitment gaps (${self.gap_a:,.2f}"
            f" in A, ${self.gap_b:,.2f} in B). Rerun with a smaller `mip_gap` to tell them apart."
        )


def differences(a: Result, b: Result, timings: tuple[Timing, Timing] | None = None) -> Differences:
    """Periods are matched by time, so their lengths may differ."""
    first, second = timings or (timing_of(a), timing_of(b))
    shared = first.overlaps(second).select(
        period_a="period",
        period_b="other_period",
        hours=(pl.col("until_minute") - pl.col("from_minute")) / 60,
    )
    pair = _Pair(a, b, shared)
    lmps = pair.beside("lmps", ["bus"], pl.col("lmp")).drop_nulls(["a", "b"])
    buses = _buses(lmps)
    totals = ((name, getattr(a.summary, name), getattr(b.summary, name)) for name in _TOTALS)
    found: dict[str, Any] = {
        "matched_by": "time" if first.start and second.start else "position",
        "shared_hours": shared["hours"].sum(),
        "costs": [{"name": name, "a": x, "b": y, "change": y - x} for name, x, y in totals],
        "periods": _periods(pair, lmps, first, second).to_dicts(),
        "commitment": _units(pair).to_dicts(),
        "plan": _in_one_alone(pair, "switching", ["branch"]).to_dicts(),
        "splits": _in_one_alone(pair, "splits", ["bus", "kind", "element"]).to_dicts(),
        "binding_limits": _limits(pair).to_dicts(),
        "prices": buses.head(_MOST_BUSES).to_dicts(),
        "buses_changed": len(buses),
        "gap_a": _gap_dollars(a.summary),
        "gap_b": _gap_dollars(b.summary),
    }
    return Differences.model_validate(found)


def _gap_dollars(summary: Summary) -> float | None:
    if summary.lower_bound is None:
        return None
    bounded = summary.total_cost if summary.purpose in OPERATING else summary.baseline_cost
    if summary.commitment_cost is not None:
        bounded = summary.commitment_cost
    return max(bounded - summary.lower_bound, 0.0)


class _Pair:
    def __init__(self, a: Result, b: Result, shared: pl.DataFrame) -> None:
        self.results, self.shared = {"a": a, "b": b}, shared

    def beside(self, table: str, keys: list[str], value: pl.Expr, *kept: pl.Expr) -> pl.DataFrame:
        """The value in `a` and in `b`, by key and shared stretch. Null where one has no row."""
        first, second = (
            result.table(table)
            .filter(*kept, True)
            .select(pl.col("period").alias(f"period_{side}"), *keys, value.alias(side))
            .join(self.shared, f"period_{side}")
            for side, result in self.results.items()
        )
        on = [*self.shared.columns, *keys]
        return first.join(second, on, "full", coalesce=True, nulls_equal=True)


def _alone() -> dict[str, pl.Expr]:
    return {
        "only_a": pl.col("period_a").filter(_B.is_null()).unique().sort(),
        "only_b": pl.col("period_b").filter(_A.is_null()).unique().sort(),
    }


def _over_time(value: pl.Expr) -> pl.Expr:
    return (value * pl.col("hours")).sum()


def _differing(rows: pl.DataFrame, size: pl.Expr, least: float, keys: list[str]) -> pl.DataFrame:
    """The greatest differences first."""
    count = pl.col("only_a").list.len() + pl.col("only_b").list.len()
    order = [-count.cast(pl.Int64), -size.abs(), *map(pl.col, keys)]
    return rows.filter((count > 0) | (size.abs() > least)).sort(order)


def _units(pair: _Pair) -> pl.DataFrame:
    running = pair.beside("dispatch", ["resource"], pl.col("mw"), pl.col("on").fill_null(False))
    units = running.group_by("resource").agg(**_alone(), mwh_a=_over_time(_A), mwh_b=_over_time(_B))
    return _differing(units, pl.col("mwh_b") - pl.col("mwh_a"), _LEAST_MWH, ["resource"])


def _in_one_alone(pair: _Pair, table: str, keys: list[str]) -> pl.DataFrame:
    changed = pair.beside(table, keys, pl.col("period")).filter(_A.is_null() | _B.is_null())
    return changed.group_by(keys).agg(**_alone()).sort(keys)


def _limits(pair: _Pair) -> pl.DataFrame:
    keys = ["element", "kind", "contingency"]
    binding = pair.beside("constraints", keys, pl.col("shadow_price"))
    limits = binding.group_by(keys).agg(**_alone(), value_a=_over_time(_A), value_b=_over_time(_B))
    return _differing(limits, pl.col("value_b") - pl.col("value_a"), _LEAST_MWH, keys)


def _largest_change() -> pl.Expr:
    return (_B - _A).sort_by((_B - _A).abs(), _B - _A).last()


def _buses(lmps: pl.DataFrame) -> pl.DataFrame:
    hours, size = pl.col("hours").sum(), pl.col("largest_change").abs()
    buses = lmps.group_by("bus").agg(
        mean_a=_over_time(_A) / hours,
        mean_b=_over_time(_B) / hours,
        largest_change=_largest_change(),
    )
    return buses.filter(size > _LEAST_PRICE).sort(-size, "bus")


def _periods(pair: _Pair, lmps: pl.DataFrame, first: Timing, second: Timing) -> pl.DataFrame:
    on, minutes = ["period_a", "period_b"], 60 * pl.col("hours")
    prices = lmps.group_by(on).agg(
        mean_lmp_a=_A.mean(), mean_lmp_b=_B.mean(), largest_lmp_change=_largest_change()
    )
    costs = pair.beside("periods", [], pl.col("cost")).select(
        *on, cost_a=_A * minutes / first.period_minutes, cost_b=_B * minutes / second.period_minutes
    )
    return costs.join(prices, on, "left").sort(on)
