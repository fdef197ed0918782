"""The rules that a switching plan must keep, and the tables that restate the plan."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridclear.audit.findings import TOLERANCE_DEG, Subjects, each_period, exceeds
from gridclear.audit.power_flow import across_rad
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.topology import Topology
from gridclear.case.columns import whole_periods
from gridclear.case.market import Bools, Floats, Ints, Market

Spell = tuple[str, int, int]
"""A branch, and the first and last periods for which it is open."""


def breaker_moves(market: Market, opened: Bools) -> Ints:
    """(period, branch): 1 for an opening, and −1 for a closing."""
    before = np.isin(np.arange(opened.shape[1]), market.standing.open_branches)
    states = np.vstack([before, opened]).astype(np.intp)
    moves = states[1:] - states[:-1]
    moves[0, list(market.standing.closings)] += 1
    moves[0, list(market.closings)] -= 1
    return moves


def operations(market: Market, opened: Bools) -> Ints:
    """Openings and closings in each period, with the joining of the splits that are not kept."""
    made: Ints = np.count_nonzero(breaker_moves(market, opened), axis=1)
    return made + len(market.standing.splits) * (np.arange(len(made)) == 0)


def cost_of_restoring(market: Market) -> float:
    """Of returning to the normal state, which `baseline_cost` leaves out."""
    count = sum(map(len, vars(market.standing).values()))
    return count * market.options.switching.cost_per_operation


def switching_findings(
    market: Market,
    schedule: Schedule,
    topologies: Sequence[Topology],
    angle_rad: Floats,
    tables: Tables,
) -> Iterator[str]:
    spells = _spells(market, schedule.opened)
    if spells or market.closings:
        yield from _permitted(market, schedule.opened)
        yield from _connected(market, topologies)
        if market.kept_open is None:
            yield from _operable(market, schedule.opened, spells)
        yield from _breaker_angles(market, schedule, angle_rad)
    yield from _restated(market, schedule.opened, spells, tables)


def _spells(market: Market, opened: Bools) -> list[Spell]:
    spells: list[Spell] = []
    for k in np.flatnonzero(opened.any(axis=0)):
        changes = np.flatnonzero(np.diff(opened[:, k], prepend=False, append=False))
        pairs = changes.reshape(-1, 2).tolist()
        spells += [(market.branches.ids[k], before + 1, last) for before, last in pairs]
    return spells


def _permitted(market: Market, opened: Bools) -> Iterator[str]:
    lines, rules = market.branches, market.options.switching
    branches = Subjects("Branch", lines.ids)
    yield from branches.where(opened & ~lines.switchable, "opened, but not switchable")
    yield from branches.where(opened & ~lines.in_service, "opened, but out of service")
    if market.kept_open is not None:
        yield from branches.where(opened & ~market.kept_open, "opened, but closed in `based_on`")
        return
    if rules.method == "none":
        yield from branches.where(opened, "opened, but the switching method is `none`")
    if rules.method == "listed":
        named = set(rules.branches)
        listed = np.array([name in named for name in lines.ids], dtype=bool)
        yield from branches.where(opened & ~listed, "opened, but not a listed candidate")


def _connected(market: Market, topologies: Sequence[Topology]) -> Iterator[str]:
    split = np.zeros(market.periods, dtype=bool)
    for topology in topologies:
        split[topology.periods] = topology.switched.islands > topology.submitted.islands
    return each_period(market.periods).where(split, "the open branches split an island")


def _operable(market: Market, opened: Bools, spells: Sequence[Spell]) -> Iterator[str]:
    rules = market.options.switching
    if rules.max_open is not None:
        count = opened.sum(axis=1).astype(float) + len(market.closings)
        periods = each_period(market.periods)
        yield from periods.above("a count of switched branches", count, "max_open", rules.max_open)
    made = operations(market, opened).sum()
    if rules.max_operations is not None and made > rules.max_operations:
        yield f"The plan has {made} operations, but max_operations is {rules.max_operations}"
    least = whole_periods(np.array((rules.min_open_hours or 0) / market.period_hours))
    standing = set(market.branches.ids[list(market.standing.open_branches)])
    for branch, first, last in spells:
        is_new = first > 1 or branch not in standing
        if is_new and last < market.periods and last - first + 1 < least:
            yield f"Branch {branch} in period {last + 1}: closes before min_open_hours is over"


def _breaker_angles(market: Market, schedule: Schedule, angle_rad: Floats) -> Iterator[str]:
    branches = Subjects("Branch", market.branches.ids)
    angle = np.where(schedule.opened, np.degrees(across_rad(market, schedule, angle_rad)), 0)
    yield from branches.unequal("angle_deg", schedule.open_angle_deg, angle, TOLERANCE_DEG)
    if (cap := market.options.switching.max_open_angle_deg) is not None:
        message = "{}° across the open breaker exceeds max_open_angle_deg"
        yield from branches.where(exceeds(np.abs(angle), cap, TOLERANCE_DEG), message, angle)


def _restated(
    market: Market, opened: Bools, spells: Sequence[Spell], tables: Tables
) -> Iterator[str]:
    plan = tables["switching_plan"].frame
    listed = list(zip(plan["branch"], plan["open_from"], plan["open_until"], strict=True))
    if len(set(listed)) < len(listed):
        yield "Table `switching_plan`: a spell is listed twice"
    for branch, first, last in sorted(set(listed) ^ set(spells), key=str):
        yield f"Branch {branch}: `switching` and `switching_plan` differ on periods {first}–{last}"

    candidates = tables["candidates"]
    place = candidates.period, candidates.positions("branch", tables.branches)
    wrong = np.zeros_like(opened)
    np.logical_or.at(wrong, place, candidates.numbers("opened") != opened[place])
    message = "`switching` and `candidates` differ on whether it is open"
    yield from Subjects("Branch", market.branches.ids).where(wrong, message)
