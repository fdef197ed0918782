"""The `constraints` table: every row is true, and no limit that is reached is left out."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Subjects, exceeds, margin
from gridclear.audit.limits import Limits, Loading
from gridclear.audit.reading import Index, Rows, Tables
from gridclear.audit.security import contingency_rows
from gridclear.case.market import Bools, Floats, Ints, Market

# A limit this near must have a row. It is half of what counts as binding, to leave room for error.
_SURELY_BINDING_MW = TOLERANCE_MW / 2


def constraint_findings(market: Market, loading: Loading, tables: Tables) -> Iterator[str]:
    rows = tables["constraints"]
    rows.allow("kind", {"branch", "short_term", "angle", "interface", "bus_angle", "breaker_angle"})
    # Convex-hull prices may price a limit on the side away from the flow.
    if tables.edition >= 3 and market.options.pricing == "fixed":
        rated = rows.only(rows.frame["kind"].is_in(["branch", "short_term"]))
        if (rated.numbers("side") * rated.numbers("mw") < -TOLERANCE_MW).any():
            yield "Table `constraints`: a `side` is not that of the flow"
    # Of a branch's rating and its angle limit, only the tighter needs a row.
    angle_is_tighter = loading.angle.excess_mw > loading.rating.excess_mw
    intact = rows.only(rows.frame["contingency"].is_null())
    if len(intact.of_kind("short_term")):
        raise rows.fault("a `short_term` row names no contingency")
    for kind, limits, index, needed in (
        ("branch", loading.rating, tables.branches, ~angle_is_tighter),
        ("angle", loading.angle, tables.branches, angle_is_tighter),
        ("interface", loading.interface, Index("interface", market.interfaces.ids), True),
        ("bus_angle", loading.bus_angle, tables.buses, True),
        ("breaker_angle", loading.breaker_angle, tables.branches, True),
    ):
        chosen = intact.of_kind(kind)
        if not len(chosen) and np.isinf(limits.excess_mw).all():
            continue
        element = chosen.positions("element", index)
        if kind == "bus_angle":
            element = loading.island_root[chosen.period, element]
        at = chosen.period, element
        true = Limits(limits.mw[at], limits.low_mw[at], limits.high_mw[at])
        if kind == "bus_angle":
            true = _lesser_pairs(chosen, true)
        yield from _untrue(market, chosen, true, kind)
        yield from _left_out(f"`{kind}` limit", chosen, element, limits, index, needed)

    after = contingency_rows(tables)
    after.allow("kind", {"branch", "short_term"})
    element = after.positions("element", tables.branches)
    rating, is_final = ratings_after(loading, after, tables), after.text("kind") == "branch"
    yield from _untrue(market, after, Limits(loading.reported_mw, -rating, rating), "branch")
    for what, limits, mine in (
        ("emergency rating", loading.emergency, is_final),
        ("short-term rating", loading.short_term, ~is_final),
    ):
        yield from _left_out(what, after.only(mine), element[mine], limits, tables.branches)


def ratings_after(loading: Loading, rows: Rows, tables: Tables) -> Floats:
    """For rows of `constraints` that name a contingency."""
    branch = rows.positions("element", tables.branches)
    rating_mw: Floats = loading.emergency.high_mw[rows.period, branch]
    outage, kind = rows.positions("contingency", tables.contingencies), rows.text("kind")
    for stage in (stage for stage in loading.stages if stage.is_short_term):
        mine = (rows.period == stage.period) & (outage == stage.contingency) & (kind != "branch")
        rating_mw[mine] = stage.rating_mw[branch[mine]]
    return rating_mw


def penalties_of(market: Market, rows: Rows) -> Floats:
    """For rows of `constraints`, $/MWh. A breaker's angle cap has none."""
    kind = rows.text("kind")
    penalty = np.where(kind == "bus_angle", market.options.penalties.transmission, np.inf)
    for noun, part, mine in (
        ("branch", market.branches, np.isin(kind, ["branch", "short_term", "angle"])),
        ("interface", market.interfaces, kind == "interface"),
    ):
        penalty[mine] = part.penalty[rows.only(mine).positions("element", Index(noun, part.ids))]
    return penalty


def _lesser_pairs(rows: Rows, widest: Limits) -> Limits:
    """Beside an island's widest pair of buses, narrower pairs may have rows too."""
    return Limits(np.minimum(rows.numbers("mw"), widest.mw), widest.low_mw, widest.high_mw)


def _untrue(market: Market, rows: Rows, true: Limits, kind: str) -> Iterator[str]:
    if not len(rows):
        return
    names = [
        f"{element}{'' if outage is None else f' after {outage}'} in period {period}"
        for element, outage, period in zip(
            rows.text("element"), rows.text("contingency"), rows.period + 1, strict=True
        )
    ]
    subjects = Subjects("Constraint", np.array(names, dtype=object))
    limit, price = rows.numbers("limit_mw"), rows.numbers("shadow_price")
    excess, doubt = true.excess_mw, margin(true.mw)
    is_low = (kind != "branch") & (np.abs(limit - true.low_mw) < np.abs(limit - true.high_mw))
    true_limit: Floats = np.where(is_low, true.low_mw, true.high_mw)
    yield from subjects.unequal("mw", rows.numbers("mw"), true.mw)
    yield from subjects.unequal("limit_mw", limit, true_limit)
    yield from subjects.unequal(
        "overload_mw", rows.numbers("overload_mw"), np.maximum(excess, 0), doubt
    )
    slack = excess < -doubt - TOLERANCE_MW
    if market.options.pricing == "convex_hull":
        slack &= price == 0  # it may bind for a mixture of schedules
    yield from subjects.where(slack, "does not bind: it has {} MW to spare", -excess)
    penalty = penalties_of(market, rows)
    absurd = (price < -TOLERANCE_PRICE) | exceeds(price, penalty, TOLERANCE_PRICE)
    yield from subjects.where(absurd, "shadow_price {} is not between 0 and the penalty", price)


def _left_out(
    what: str, rows: Rows, element: Ints, limits: Limits, index: Index, needed: Bools | bool = True
) -> Iterator[str]:
    excess = limits.excess_mw
    reached = needed & (excess > -_SURELY_BINDING_MW)
    if not reached.any():
        return
    worst_row = np.full(excess.shape, -np.inf)
    np.maximum.at(worst_row, (rows.period, element), rows.numbers("overload_mw"))
    yield from Subjects(index.noun.capitalize(), index.ids).where(
        reached & (worst_row < excess - margin(limits.mw)),
        f"reaches its {what} with {{}} MW, {{}} MW over, but `constraints` does not say so",
        limits.mw,
        np.maximum(excess, 0),
    )
