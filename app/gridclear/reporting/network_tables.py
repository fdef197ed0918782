"""The tables about the network: flows, the limits that bind, and what is not secured."""

import numpy as np
import polars as pl

from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.grid.excess import element_ids
from gridclear.grid.limits import Kind, element_of, kind_of, other_of, sign_of
from gridclear.grid.rows import limit_bounds
from gridclear.grid.wiring import shifts_rad
from gridclear.reporting.frames import by_period, text
from gridclear.result import TABLES

_KIND_NAMES = {
    Kind.BRANCH: "branch",
    Kind.INTERFACE: "interface",
    Kind.BREAKER: "breaker_angle",
    Kind.BUS_ANGLE: "bus_angle",
}


def flow_table(schedule: Schedule, baseline: Schedule) -> pl.DataFrame:
    wiring, lines = schedule.model.market.wiring, schedule.model.market.plain.branches
    mw = np.array([state.flow.mw[: len(lines.ids)] for state in schedule.states]) + 0.0
    shifts = {}
    if wiring is not None and len(wiring.shifters):
        for name, day in (("shift_deg", schedule), ("baseline_shift_deg", baseline)):
            shifts[name], model = np.full(mw.shape, np.nan), day.model
            set_to = [shifts_rad(model.market, model.sites, s.flow.site_mw) for s in day.states]
            shifts[name][:, wiring.shifters] = (
                np.degrees(set_to + lines.turned_rad[wiring.shifters]) + 0.0
            )
            shifts[name][~lines.in_service] = np.nan
    return by_period(mw.shape, branch=text(lines.ids), mw=mw, limit_mw=lines.limit_mw, **shifts)


def constraint_table(schedule: Schedule) -> pl.DataFrame:
    return pl.concat(map(_constraints, schedule.states))


def unsecured_table(schedule: Schedule, constraints: pl.DataFrame) -> pl.DataFrame:
    outages = schedule.model.market.contingencies
    splits, unanswered = np.zeros((2, len(schedule.states), len(outages.ids)), dtype=bool)
    for t, state in enumerate(schedule.states):
        splits[t, state.period.security.splitting] = True
        unanswered[t] = state.period.pickup.unanswered
    left_out = [
        by_period(where.shape, where, contingency=text(outages.ids), reason=reason)
        for reason, where in (("splits_island", splits), ("no_pickup", unanswered))
    ]
    overloading = (
        constraints.filter(pl.col("contingency").is_not_null(), pl.col("overload_mw") > 0)
        .select("period", "contingency", reason=pl.lit("overload"))
        .unique(maintain_order=True)
    )
    both = pl.concat([*left_out, overloading], how="vertical_relaxed")
    return both.sort("period", maintain_order=True)


def corrective_table(schedule: Schedule) -> pl.DataFrame:
    market = schedule.model.market
    rows = [
        (t, market.contingencies.ids[k], action, market.element_id(action, on), scheme.is_chosen)
        for t, state in enumerate(schedule.states, 1)
        for k, scheme in sorted(state.period.outages.schemes.items())
        for action, on in scheme.actions
    ]
    return pl.DataFrame(rows, schema=TABLES["corrective_actions"].schema, orient="row")


def _constraints(state: State) -> pl.DataFrame:
    period, market, rows = state.period, state.period.market, state.rows
    priced = state.shadow_price > 0
    found = np.append(state.excess.limits, rows.limits[priced])
    limits, first = np.unique(found, return_index=True)
    excess = np.append(state.excess.mw, rows.excess_mw(state.flow.virtual_mw)[priced])[first]
    kind, outage, bound = kind_of(limits), other_of(limits), limit_bounds(period, limits)

    after = (kind == Kind.BRANCH) & (outage >= 0)
    contingency = np.full(len(limits), None)
    contingency[after] = market.contingencies.ids[outage[after] % max(period.outages.count, 1)]
    names = np.array([_KIND_NAMES[Kind(value)] for value in kind], dtype=object)
    intact = np.flatnonzero((kind == Kind.BRANCH) & ~after)
    rating = market.branches.limit_mw[period.index, element_of(limits[intact])]
    names[intact[bound[intact] < rating]] = "angle"
    names[after & (outage >= period.outages.count)] = "short_term"
    names[(kind == Kind.BREAKER) & (element_of(limits) >= period.network.own_branches)] = (
        "coupler_angle"
    )
    lagging = np.full(len(limits), None)
    lagging[kind == Kind.BUS_ANGLE] = market.buses.ids[outage[kind == Kind.BUS_ANGLE]]
    assert state.duals is not None
    return pl.DataFrame(
        {
            "period": np.full(len(limits), period.index + 1),
            "element": text(element_ids(period, limits)),
            "kind": text(names),
            "contingency": text(contingency),
            "mw": sign_of(limits) * (bound + excess),
            "limit_mw": np.where(after | (names == "branch"), 1, sign_of(limits)) * bound,
            "shadow_price": state.duals.shadow_of(limits),
            "overload_mw": np.where(excess > ROUNDING_MW, excess, 0.0),
            "side": sign_of(limits),
            "lagging_bus": text(lagging),
        }
    )
