"""A situation's flows, in AC if there is a state to start from, and its loadings if they change."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridclear.ac.limits import Limits
from gridclear.ac.power_flow import power_flow, with_factors
from gridclear.ac.set_points import chosen
from gridclear.ac.snapshot import Solution
from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.relief.situation import Situation

_EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Flows:
    situation: Situation
    state: Solution | None
    entering_mw: Floats
    """(2, branch): at each end."""
    size: Floats
    """By branch: what its rating limits, which is MW in DC, and MVA or current in AC."""

    @classmethod
    def in_dc(cls, situation: Situation) -> "Flows":
        mw = situation.dc_flows()
        return cls(situation, None, np.array([mw, -mw]), np.abs(mw))

    @classmethod
    def in_ac(cls, situation: Situation, state: Solution) -> "Flows":
        base = situation.market.base_mva
        entering = state.snapshot.grid.flows(state.voltage).real * base
        return cls(situation, state, entering, state.loading * base)

    def after(
        self, situation: Situation, deadline: Deadline, is_hasty: bool = True
    ) -> "Flows | None":
        """Of another situation, at the same set-points. None if it has no solution."""
        if (near := self.state) is None:
            return Flows.in_dc(situation)
        snapshot, mine = situation.snapshot(near.snapshot.grid), self.situation.host
        like = np.where(mine < 0, situation.host, np.arange(len(mine)))
        near = replace(near, v=near.v[like], angle=near.angle[like])
        is_as_given = np.array_equal(near.v_set, near.snapshot.v_set)
        v_set = snapshot.v_set if is_as_given else near.v_set[like]
        state = power_flow(snapshot, v_set, deadline, near, is_hasty)
        return None if state is None else Flows.in_ac(situation, state)

    @cached_property
    def mw(self) -> Floats:
        mw: Floats = (self.entering_mw[0] - self.entering_mw[1]) / 2
        return mw

    @cached_property
    def angle_rad(self) -> Floats:
        if self.state is not None:
            return self.state.angle
        network = self.situation.network
        return network.angles(
            network.net_outflow(self.mw + network.mw_per_rad * network.branches.shift_rad)
        )

    def size_at(self, mw: Floats, branches: Ints | slice = _EVERY) -> Floats:
        """If their active flows were these, and reactive flows and voltages stayed."""
        per_mw, rest = self._parts
        size: Floats = np.hypot(per_mw[branches] * mw, rest[branches])
        return size

    def mw_at(self, size: Floats) -> Floats:
        """The inverse."""
        per_mw, rest = self._parts
        mw: Floats = np.sqrt(np.maximum(size**2 - rest**2, 0)) / per_mw
        return mw

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        if (state := self.state) is None:
            return np.ones(len(self.mw)), np.zeros(len(self.mw))
        grid, v = state.snapshot.grid, state.v[self.situation.ends]
        per_mw = np.where(grid.limits_current, 1 / v, 0).max(axis=0)
        per_mw[per_mw == 0] = 1
        return per_mw, np.sqrt(np.maximum(self.size**2 - (per_mw * self.mw) ** 2, 0))


def first_flows(situation: Situation, deadline: Deadline, warnings: list[str]) -> Flows:
    """In AC if that can be done, if need be for the main island alone, or at other set-points."""
    market = situation.market
    if market.reactive is None or market.options.ac == "none":
        return Flows.in_dc(situation)
    largest = np.bincount(situation.studied[situation.studied >= 0]).argmax()
    main = replace(situation, studied=np.where(situation.studied == largest, largest, -1))
    for tried in (situation, main) if situation.studied.max() > 0 else (situation,):
        snapshot = tried.snapshot(None)
        if state := power_flow(snapshot, snapshot.v_set, deadline):
            break
    if state is None:
        state = chosen(snapshot, Limits.of(snapshot), deadline, None).state
        used = "others were chosen" if state else "nor was one found at others, so flows are DC"
        warnings.append(f"The grid has no AC solution at its own voltage set-points; {used}")
    if state is None:
        return Flows.in_dc(situation)
    if tried is main:
        warnings.append("Only the main island is studied, since another has no AC solution")
    return Flows.in_ac(tried, with_factors(state, deadline))
