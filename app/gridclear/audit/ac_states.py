"""The AC states in `ac_buses`, from the power flow equations, and the verdicts drawn from them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridclear.audit.ac_roots import is_past_the_nose
from gridclear.audit.findings import Subjects, exceeds
from gridclear.audit.reading import Rows, Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.topology import Topology
from gridclear.case.market import Bools, Floats, Ints, Market, Reactive

_TOLERANCE_MVA = 0.01
_SHARE_OF_RATING, _VOLTAGE_PU, _LEAST_RATING_PU = 0.01, 0.005, 1e-3
_ROUNDING, _SET_POINT_PU = 1e-6, 1e-4
_FAR_PU, _PLAUSIBLE_PU = 0.1, (0.5, 1.5)


@dataclass(frozen=True)
class _State:
    v_pu: Floats
    mw: Floats
    mvar: Floats
    sent: np.ndarray
    """By bus: the complex MVA that its branches and shunts take."""
    mva: Floats
    """By branch, at the end that carries more."""
    doubt: Floats
    """By bus: the MVA that rounding a voltage puts on its stiffest branches."""
    node: Ints
    """By bus: itself, or for a second busbar that is joined, the first."""
    outside_pu: float
    """The most by which a voltage lies outside its limits."""
    is_past_the_nose: bool
    """False, without a look, if every voltage is within its limits."""

    def joined(self, by_bus: Floats) -> Floats:
        return np.bincount(self.node, by_bus, len(by_bus)).astype(float)

    def of_units(self, market: Market, on: Bools, by_unit: Floats) -> Floats:
        """By bus: the sum over those that run."""
        bus = self.node[market.units.bus[on]]
        return np.bincount(bus, by_unit[on], len(self.node)).astype(float)


def ac_findings(
    market: Market, schedule: Schedule, topologies: list[Topology], tables: Tables
) -> Iterator[str]:
    rows, checks = tables["ac_buses"], tables["plan_checks"]
    if not len(rows):
        if (checks.text("ac") == "pass")[schedule.opened[checks.period].any(axis=1)].any():
            yield "Table `ac_buses`: a period passes in AC, but there is no state to show it"
        return
    if (data := market.reactive) is None:
        raise rows.fault("the case has no reactive data")
    rows.allow("grid", {"closed", "switched"})
    island = {t: topology.switched.island for topology in topologies for t in topology.periods}
    for t in np.unique(rows.period).tolist():
        now, states = rows.only(rows.period == t), {}
        as_given = "case" in checks.only(checks.period == t).text("set_points")
        for grid in now.frame["grid"].unique(maintain_order=True):
            closed = market.branches.in_service[t] & ~(schedule.opened[t] & (grid == "switched"))
            closed[list(market.closings)] &= grid == "switched"
            shift = (schedule.shift_rad if grid == "switched" else schedule.baseline_shift_rad)[t]
            shift = np.where(np.isnan(market.branches.shift_min_rad), data.shift_rad, shift)
            node = _nodes(market, closed)
            closed &= np.isfinite(market.branches.mw_per_rad)
            mine = now.only(now.frame["grid"] == grid)
            shifted = replace(data, shift_rad=shift)
            state = _read(market, shifted, mine, closed, node, as_given, tables)
            buses = Subjects(
                f"In period {t + 1}, the {grid} grid's AC state at bus", market.buses.ids
            )
            yield from _balanced(market, data, t, state, buses)
            yield from _operable(state, buses)
            if grid == "switched":
                yield from _as_scheduled(market, data, schedule, t, island[t], state, buses)
                if as_given and tables.edition >= 3:
                    yield from _at_set_points(market, data, schedule.on[t], state, buses)
            states[grid] = state
        yield from _as_judged(market, data, t, states, tables)


def _nodes(market: Market, closed: Bools) -> Ints:
    lines, node = market.branches, np.arange(len(market.buses.ids))
    joined = closed & np.isinf(lines.mw_per_rad)
    node[lines.to_bus[joined]] = lines.from_bus[joined]
    return node


def _read(
    market: Market,
    data: Reactive,
    rows: Rows,
    closed: Bools,
    node: Ints,
    as_given: bool,
    tables: Tables,
) -> _State:
    layout, lines, count = rows.by_element("bus", tables.buses), market.branches, len(data.shunt_mw)
    v_pu, start, end = layout.numbers("v_pu"), node[lines.from_bus], node[lines.to_bus]
    voltage: np.ndarray = v_pu * np.exp(1j * np.radians(layout.numbers("angle_deg")))
    # An ideal transformer at the start, then the series impedance with half the charging each side.
    near = voltage[start] / (data.tap * np.exp(1j * data.shift_rad))
    far, impedance = voltage[end], data.r_pu + 1j * data.x_pu
    current, scale = (near - far) / impedance, market.base_mva * closed
    at_start = scale * near * np.conj(current + 0.5j * data.b_pu * near)
    at_end = scale * far * np.conj(-current + 0.5j * data.b_pu * far)
    sent, doubt = (data.shunt_mw - 1j * data.shunt_mvar) * v_pu**2, np.full(count, _TOLERANCE_MVA)
    for bus, mva in ((start, at_start), (end, at_end)):
        np.add.at(sent, bus, mva)
        np.add.at(doubt, bus, 1e-13 * scale / np.abs(impedance))
    mw, mvar = layout.numbers("generation_mw"), layout.numbers("generation_mvar")
    outside_pu = (np.maximum(v_pu - data.v_max_pu, data.v_min_pu - v_pu) * (v_pu > 0)).max()
    holds = _may_hold(market, data, node, v_pu, mw, as_given)
    is_past = outside_pu > _ROUNDING and is_past_the_nose(
        data, (start, end), closed, voltage, holds, market.base_mva
    )
    size = np.abs([at_start, at_end])
    amperes = size / np.maximum(v_pu[np.array([start, end])], _ROUNDING) * data.limits_current
    mva = np.where(data.limits_current.any(axis=0), amperes, size).max(axis=0)
    return _State(v_pu, mw, mvar, sent, mva, doubt, node, outside_pu, is_past)


def _may_hold(
    market: Market, data: Reactive, node: Ints, v_pu: Floats, mw: Floats, as_given: bool
) -> tuple[Bools, Bools]:
    """The buses that may hold their angle, and their voltage, whichever units run."""
    bus, (low, high) = node[market.units.bus], np.full((2, len(node)), [[np.inf], [-np.inf]])
    np.minimum.at(low, bus, data.v_set_pu)
    np.maximum.at(high, bus, data.v_set_pu)
    is_a_source = np.isfinite(low) | (mw > 0) | (market.buses.interchange_mw > 0).any(axis=0)
    is_at_a_set_point = (v_pu > low - _SET_POINT_PU) & (v_pu < high + _SET_POINT_PU)
    is_at_a_set_point |= abs(v_pu - 1) < _SET_POINT_PU
    return is_a_source, is_a_source & (is_at_a_set_point | (not as_given))


def _operable(state: _State, buses: Subjects) -> Iterator[str]:
    v_pu, message = state.v_pu, "{} pu is a collapsed or absurd root of the equations"
    wrong = (v_pu > 0) & (abs(v_pu - v_pu.clip(*_PLAUSIBLE_PU)) > _ROUNDING)
    if state.is_past_the_nose and state.outside_pu > _FAR_PU + _ROUNDING:
        wrong[np.argmax(abs(v_pu - 1) * (v_pu > 0))] = True
    yield from buses.where(wrong, message, v_pu)


def _at_set_points(
    market: Market, data: Reactive, on: Bools, state: _State, buses: Subjects
) -> Iterator[str]:
    """A bus is below its set-point only at its upper reactive limit, and above it at its lower."""
    regulates = (data.max_mvar > data.min_mvar).astype(float)
    count, v_set, low, high = (
        state.of_units(market, on, values)
        for values in (regulates, regulates * data.v_set_pu, data.min_mvar, data.max_mvar)
    )
    v_set /= np.maximum(count, 1)
    wrong = (state.v_pu < v_set - _SET_POINT_PU) & (state.mvar < high - state.doubt)
    wrong |= (state.v_pu > v_set + _SET_POINT_PU) & (state.mvar > low + state.doubt)
    message = "{} pu is not the case's set-point of {}, though its units could come nearer"
    yield from buses.where(wrong & (state.v_pu > 0), message, state.v_pu, v_set)


def _balanced(
    market: Market, data: Reactive, t: int, state: _State, buses: Subjects
) -> Iterator[str]:
    live = state.v_pu > 0
    fixed_mw = market.buses.interchange_mw[t] - market.buses.load_mw[t] + data.shunt_mw
    for what, given, taken in (
        ("the net MW", live * (state.mw + state.joined(fixed_mw)), state.sent.real),
        ("the net MVAr", live * (state.mvar - state.joined(data.load_mvar[t])), state.sent.imag),
    ):
        yield from buses.unequal(what, given, taken, state.doubt)


def _as_scheduled(
    market: Market,
    data: Reactive,
    schedule: Schedule,
    t: int,
    island: np.ndarray,
    state: _State,
    buses: Subjects,
) -> Iterator[str]:
    """It is the market's dispatch, with each island's slack shared by size among running units."""
    units, on, count = market.units, schedule.on[t], len(island)
    size = state.of_units(market, on, np.maximum(units.max_mw[t], 0))
    island_size = np.bincount(island, size)[island]
    has_units = (island_size > 0) & (state.node == np.arange(count))
    dispatched = schedule.injection_mw[t] + market.buses.load_mw[t] - market.buses.interchange_mw[t]
    dispatched = state.joined(dispatched)
    slack = np.bincount(island, state.mw - dispatched)[island]
    right = np.where(
        has_units, dispatched + slack * size / np.maximum(island_size, 1e-300), state.mw
    )
    yield from buses.unequal("generation_mw", state.mw, right, 2 * state.doubt)
    yield from buses.where(has_units & ~(state.v_pu > 0), "has no voltage, though units run")
    low, high = (state.of_units(market, on, mvar) for mvar in (data.min_mvar, data.max_mvar))
    beyond = exceeds(state.mvar, high, state.doubt) | exceeds(-state.mvar, -low, state.doubt)
    message = "generation_mvar of {} is outside its running units' {} to {}"
    yield from buses.where(beyond & has_units, message, state.mvar, low, high)


def _as_judged(
    market: Market, data: Reactive, t: int, states: dict[str, _State], tables: Tables
) -> Iterator[str]:
    """A pass needs a state with no new or larger violation, and each one listed must be there."""
    frame = tables["plan_checks"].frame
    checks, ours = frame.filter(frame["period"] == t + 1), states.get("switched")
    if not len(checks):
        return
    # Where nothing opens, a pass may mean only that the plan changes nothing.
    passes = checks["ac"][0] == "pass" and (
        tables.periods.numbers("open_branches")[t] > 0 or bool(market.closings)
    )
    if ours is None:
        if passes:
            yield f"Period {t + 1} passes in AC, but the switched grid has no state"
        return
    theirs, rating = states.get("closed"), market.branches.limit_mw[t]
    most_mva, low, high = rating, data.v_min_pu, data.v_max_pu
    is_sound = theirs and theirs.outside_pu <= _FAR_PU + _ROUNDING and not theirs.is_past_the_nose
    if theirs and is_sound:
        closed_pu = np.where(theirs.v_pu > 0, theirs.v_pu, np.nan)[theirs.node]
        most_mva = np.maximum(rating, theirs.mva)
        low, high = np.fmin(low, closed_pu), np.fmax(high, closed_pu)
    margin = _SHARE_OF_RATING * np.maximum(rating, _LEAST_RATING_PU * market.base_mva)
    overloaded = ours.mva > most_mva + margin + _ROUNDING * market.base_mva
    outside = np.maximum(ours.v_pu - high, low - ours.v_pu) > _VOLTAGE_PU + _ROUNDING
    if passes:
        lead = f"Period {t + 1} passes in AC, but"
        message = "has a new or larger violation, at {}"
        if not is_sound:
            message = "is outside its limits, at {}, and the closed grid is no yardstick"
        branches = Subjects(f"{lead} branch", market.branches.ids)
        yield from branches.where(overloaded, message, ours.mva)
        buses = Subjects(f"{lead} bus", market.buses.ids)
        yield from buses.where(outside & (ours.v_pu > 0), message, ours.v_pu)

    rows = tables["violations"]
    listed = (rows.frame["study"] == "ac") & rows.frame["contingency"].is_null()
    rows = rows.only(listed & (rows.frame["period"] == t + 1))
    for kind, index, field in (("flow", tables.branches, "mva"), ("voltage", tables.buses, "v_pu")):
        these = rows.of_kind(kind)
        element = these.positions("element", index)
        subjects = Subjects(f"In period {t + 1}, the AC violation at", index.ids[element])
        for column, state in (("value", ours), ("closed_value", theirs)):
            right = (
                np.full(len(element), np.nan) if state is None else getattr(state, field)[element]
            )
            yield from subjects.unequal(column, these.numbers(column, True), right, 1e-4)
