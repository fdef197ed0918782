"""AC power flow with reactive limits: finds which buses are at one, and which root is the grid's.

A bus with running units is in one of three states:

    |V| = v_set,  q_min ≤ Q ≤ q_max       Q = q_max,  |V| ≤ v_set       Q = q_min,  |V| ≥ v_set

Several roots may meet these conditions. At the one where a grid operates, more reactive power
raises the voltages. The search is depth first over those states. Its first choice is to switch
every bus that breaks its condition, which nearly always ends it in a few rounds.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from gridclear.ac.effort import OVERHEAD_BUSES, spend_passes
from gridclear.ac.jacobian import Equations, Jacobian
from gridclear.ac.newton import Iterate, iterates
from gridclear.ac.snapshot import FAR_PU, Snapshot, Solution
from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline

_TOLERANCE = 1e-8
# Reactive outputs mean little until the mismatch is this small, so no limit is applied before.
_NEARLY_SOLVED = 0.02
_MOST_STATES = 60
# Dead ends before the search gives up: very few on a large grid, where each is dear, and on a small
# one as many as take the time of one on this many buses.
_FEWEST_DEAD_ENDS, _BUSES_FOR_DEAD_ENDS = 2, 10_000
_PLAUSIBLE_PU = (0.5, 1.5)
_HIGH_PU = 1.25
_SLIGHT_FALL = 0.05


def power_flow(
    snapshot: Snapshot,
    v_set: Floats,
    deadline: Deadline,
    near: Solution | None = None,
    is_hasty: bool = False,
) -> Solution | None:
    """None if no operating solution is found.

    `near` is a solution on the same buses, whatever its topology and dispatch. Its voltages, limit
    states and factors are the start. A flat start follows if that one fails, unless it `is_hasty`.
    """
    with np.errstate(all="ignore"):
        warm = None if near is None else _Search(snapshot, v_set, deadline).from_(near)
        if near and (is_hasty or (warm and warm.is_stable)):
            return warm
        return _Search(snapshot, v_set, deadline).from_flat() or warm


def with_factors(state: Solution, deadline: Deadline) -> Solution:
    """If it has none, those at this very state, which make it the best start for many others."""
    if state.jacobian is not None:
        return state
    snapshot, holds = state.snapshot, state.snapshot.regulates & (state.side == 0)
    equations = Equations(snapshot.grid, snapshot.live, holds, snapshot.slack_share)
    voltage = state.v * np.exp(1j * state.angle)
    return replace(state, jacobian=Jacobian.at(equations, voltage, deadline))


@dataclass(frozen=True)
class _Reached:
    """A solution, or nearly one, with the buses in these states."""

    side: Ints
    at: Iterate
    q: Floats
    wrong: Floats
    """By bus: its Q over (+) or under a limit. At one, its voltage past the set-point."""


class _Search:
    def __init__(self, snapshot: Snapshot, v_set: Floats, deadline: Deadline) -> None:
        self._snapshot, self._v_set, self._deadline = snapshot, v_set, deadline
        # Rounding in the stiffest branch sets a floor under the mismatch.
        self._tolerance = max(_TOLERANCE, 1e-14 * abs(snapshot.grid.ybus.data).max())
        self._tried = Counter[bytes]()

    def from_(self, near: Solution) -> Solution | None:
        snapshot, node = self._snapshot, near.snapshot.grid.node
        side = near.side * snapshot.regulates
        # A bus whose units have changed has other limits, which it may well not reach.
        side *= (snapshot.q_min == near.snapshot.q_min) & (snapshot.q_max == near.snapshot.q_max)
        start = Iterate(near.v[node], near.angle[node], near.jacobian)
        return self._run(iter([(side, start)]), 1)

    def from_flat(self) -> Solution | None:
        snapshot, buses = self._snapshot, self._snapshot.grid.buses
        spend_passes(4, buses, self._deadline)
        flat, side = Iterate(np.ones(buses), snapshot.dc_angles), np.zeros(buses, dtype=np.intp)
        others = self._singly(side, np.flatnonzero(snapshot.regulates))
        dead_ends = max(_BUSES_FOR_DEAD_ENDS // (buses + OVERHEAD_BUSES), _FEWEST_DEAD_ENDS)
        return self._run(((state, flat) for state in chain([side], others)), dead_ends)

    def _run(self, first: Iterator[tuple[Ints, Iterate]], dead_ends: int) -> Solution | None:
        choices, unstable = [first], list[Solution]()
        most_states = _MOST_STATES
        while choices and dead_ends and len(self._tried) < most_states:
            if (choice := next(choices[-1], None)) is None:
                choices.pop()
                continue
            side, start = choice
            turn = self._tried[side.tobytes()]
            if turn > (unheld := self._unheld(side)).any():
                continue
            self._tried[side.tobytes()] += 1
            choices.append(iter([choice]))
            if turn:
                # An island that nothing holds may have a second root, which is found from above.
                above = [np.full(len(side), _HIGH_PU), self._snapshot.dc_angles / _HIGH_PU**2]
                start = Iterate(*np.where(unheld, above, [start.v, start.angle]))
            reached = self._reach(side, start)
            if reached is not None and reached.wrong.any():
                choices.append(self._next_to(reached))
                continue
            if reached is not None and (found := self._solution(reached)):
                if found.is_stable:
                    return found
                unstable.append(found)
                most_states = min(most_states, len(self._tried) + 3 * dead_ends)
            dead_ends -= 1
        return min(unstable, key=lambda found: found.outside_pu, default=None)

    def _reach(self, side: Ints, start: Iterate) -> _Reached | None:
        """It stops short of a solution once some bus is clearly in the wrong state."""
        snapshot = self._snapshot
        # Where nothing holds the voltage, a small mismatch can hide a large error in it.
        nearly = self._tolerance if self._unheld(side).any() else _NEARLY_SOLVED
        for at, q, mismatch in iterates(snapshot, self._v_set, side, start, self._deadline):
            if mismatch < nearly:
                beyond = (q - q.clip(snapshot.q_min, snapshot.q_max)) * snapshot.regulates
                wrong = np.where(side, np.maximum(side * (at.v - self._v_set), 0), beyond)
                wrong *= abs(wrong) > np.where(side, 1, 100) * self._tolerance
                is_clear = at.v is not start.v and abs(wrong).max() > 3 * mismatch
                if is_clear or mismatch < self._tolerance:
                    return _Reached(side, at, q, wrong)
        return None

    def _next_to(self, reached: _Reached) -> Iterator[tuple[Ints, Iterate]]:
        """The states to try after this one, the likeliest first."""
        side, wrong = reached.side, reached.wrong
        yield self._switched(reached, wrong), reached.at
        order = np.argsort(-abs(wrong), kind="stable")[: np.count_nonzero(wrong)]
        fewer = np.where(side, wrong, 0)
        fewer[order[: len(order) // 4]] = wrong[order[: len(order) // 4]]
        yield self._switched(reached, fewer), reached.at
        for state in self._singly(side, order):
            yield state, reached.at

    def _switched(self, reached: _Reached, wrong: Floats) -> Ints:
        """With the buses that are `wrong` switched, but one left to hold each island's voltage."""
        side, grid = reached.side, self._snapshot.grid
        new = np.where(side, side * (wrong == 0), np.sign(wrong)).astype(np.intp)
        for island in np.unique(grid.island[self._unheld(new) & (new != side)]):
            inside = grid.island == island
            # Short of reactive power, its voltages fall, and a bus at its lower limit leaves it.
            helps = np.flatnonzero(inside & (new == -np.sign(wrong[inside & (side == 0)].sum())))
            if len(helps):
                new[helps[np.argmin(abs(reached.at.v - self._v_set)[helps])]] = 0
        return new

    def _unheld(self, side: Ints) -> Bools:
        """By bus: whether no bus of its live island holds a voltage."""
        snapshot = self._snapshot
        return snapshot.live & (snapshot.grid.island_totals(snapshot.regulates & (side == 0)) == 0)

    def _singly(self, side: Ints, buses: Ints) -> Iterator[Ints]:
        """Each other state of each of those buses."""
        for bus in buses:
            limits = {0: 0.0, 1: self._snapshot.q_max[bus], -1: self._snapshot.q_min[bus]}
            for state in (state for state, q in limits.items() if np.isfinite(q)):
                other = side.copy()
                other[bus] = state
                yield other

    def _solution(self, reached: _Reached) -> Solution | None:
        """None for a root that is collapsed or absurd."""
        snapshot, at, side = self._snapshot, reached.at, reached.side
        v = at.v[snapshot.live]
        if not ((v >= _PLAUSIBLE_PU[0]) & (v <= _PLAUSIBLE_PU[1])).all():
            return None
        found = Solution(snapshot, at.v, at.angle, self._v_set, side, jacobian=at.jacobian)
        found = with_factors(found, self._deadline)
        if found.jacobian is not None and _is_stable(found.jacobian, self._deadline):
            return found
        return replace(found, is_stable=False) if found.outside_pu <= FAR_PU else None


def _is_stable(jacobian: Jacobian, deadline: Deadline) -> bool:
    """Whether voltages rise with one more MVAr at every bus that does not hold its own."""
    equations, grid = jacobian.equations, jacobian.equations.grid
    spend_passes(1, grid.buses, deadline)
    more = np.stack([np.zeros(grid.buses), equations.live & ~equations.holds_voltage], axis=1)
    rise = jacobian.solve(more)[:, 1]
    # Some fall a little on any grid, as the slack shifts, and more behind a series capacitor.
    allowed = 1 if (grid.series.imag[grid.closed] > 0).any() else _SLIGHT_FALL
    most = np.zeros(len(grid.references))
    np.maximum.at(most, grid.island, rise)
    return bool((rise >= -allowed * most[grid.island] - _TOLERANCE).all())
