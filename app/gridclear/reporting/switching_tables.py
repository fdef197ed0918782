"""The tables about switching: the rankings, the open branches, and the plan."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from gridclear.case.market import Ints, Market
from gridclear.case.options import RANKING_METHODS
from gridclear.dispatch.schedule import Schedule
from gridclear.reporting.busbars import on_second_busbar, split_by
from gridclear.reporting.frames import by_period, text
from gridclear.result import TABLES
from gridclear.switching.plan import Spell, Switched, Worth

RANKING_DEPTH = 50


def candidate_table(switched: Switched) -> pl.DataFrame:
    market = switched.schedule.model.market
    depth = max(RANKING_DEPTH, market.options.switching.candidates)
    parts = []
    for t, (known, opened) in enumerate(
        zip(switched.criteria, switched.schedule.plan, strict=True)
    ):
        rankings: dict[str, Ints] = {name: known.ranked(name, depth) for name in RANKING_METHODS}
        if scores := switched.scores.get(t):
            lines = np.flatnonzero(scores.branches < len(market.plain.branches.ids))[:depth]
            rankings["search"] = scores.branches[lines]
        branches, sizes = np.concatenate(list(rankings.values())), list(map(len, rankings.values()))
        savings = np.full((2, len(branches)), np.nan)
        if scores:
            savings[:, len(branches) - sizes[-1] :] = (
                scores.estimated[lines],
                scores.verified[lines],
            )
        columns = {
            "period": np.full(len(branches), t + 1),
            "method": text(np.repeat(list(rankings), sizes)),
            "rank": np.concatenate([np.arange(size) + 1 for size in sizes]),
            "branch": text(market.branches.ids[branches]),
            "congestion_rent": known.congestion_rent[branches] + 0.0,
            "production_cost": known.production_cost[branches] + 0.0,
            "binding": known.binding[branches],
            "violated": known.violated[branches],
            "opened": np.isin(branches, opened),
            "estimated_saving": savings[0],
            "verified_saving": savings[1],
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)


def switching_table(schedule: Schedule) -> pl.DataFrame:
    lines = schedule.model.market.branches
    own = len(schedule.model.market.plain.branches.ids)
    opened = [state.topology.opened[state.topology.opened < own] for state in schedule.states]
    branches = np.concatenate(opened)
    pairs = zip(schedule.states, opened, strict=True)
    virtual = np.concatenate([state.flow.virtual_mw[those] for state, those in pairs])
    return pl.DataFrame(
        {
            "period": np.repeat(np.arange(len(opened)) + 1, list(map(len, opened))),
            "branch": text(lines.ids[branches]),
            "angle_deg": np.degrees(virtual / lines.mw_per_rad[branches]),
        }
    )


def closing_table(market: Market) -> pl.DataFrame:
    ids = market.branches.ids[list(market.closings)]
    return by_period((market.periods, len(ids)), None, branch=text(ids))


def plan_table(schedule: Schedule, worth: Mapping[Spell, Worth]) -> pl.DataFrame:
    market, rows = schedule.model.market, []
    for spell, known in worth.items():
        name, periods = market.branches.ids[spell.branch], spell.periods
        branch, bus = (None, name) if split_by(market, spell.branch) else (name, None)
        relieves = "; ".join(known.relieves) or None
        rows.append(
            (branch, periods.start + 1, periods.stop, known.saving, relieves, bus, known.recheck)
        )
    return pl.DataFrame(rows, schema=TABLES["switching_plan"].schema, orient="row")


def topology_table(market: Market) -> pl.DataFrame:
    rows: list[tuple[str | None, str, str]]
    rows = [(None, "branch", market.branches.ids[k]) for k in market.standing.open_branches]
    rows += [(None, "closing", market.branches.ids[k]) for k in market.standing.closings]
    for split in market.standing.splits:
        rows += [(market.buses.ids[split.bus], *it) for it in on_second_busbar(market, split)]
    return pl.DataFrame(rows, schema=TABLES["initial_topology"].schema, orient="row")
