"""The power flow's Jacobian: factorised once, then kept in use as the grid changes.

Each bus has two rows, P and Q, and two columns, θ and |V|. Where a bus holds its voltage, the
second row says so instead. Opening a branch, splitting a bus or reaching a reactive limit changes
only a few rows. With Z = J⁻¹ at those rows, N their new contents and x₀ = J⁻¹·r, it gives

    x = x₀ + Z·(N·Z)⁻¹·(r at those rows − N·x₀)

The other rows stay at the voltages for which they were factorised, so a step is not quite Newton's.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.ac.blocks import BlockFactors
from gridclear.ac.effort import spend_passes
from gridclear.ac.grid import Grid, Phasors
from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.parallel import lazy

_PIVOT_SHARE = 1e-4
_PASSES_TO_FACTORISE = 20
# Each new row takes a solve, and each that is kept slows every step a little.
_MOST_NEW_ROWS, _MOST_ROWS = 16, 40


@dataclass(frozen=True, eq=False)
class Equations:
    """What decides the rows, apart from the voltages."""

    grid: Grid
    live: Bools
    holds_voltage: Bools
    slack_share: Floats

    @lazy
    def grounded(self) -> Bools:
        """Their rows weigh their own angle too, which leaves no island free to turn."""
        grounded = ~self.live
        grounded[self.grid.references] = True
        return grounded

    def blocks(self, voltage: Phasors, buses: Ints) -> tuple[Floats, Ints, Ints]:
        """Those buses' rows: (row, column, entry), and each entry's place in `buses` and column."""
        blocks, row, column = power_slopes(self.grid, voltage, buses)
        own, by_q = column == buses[row], (self.live & ~self.holds_voltage)[buses]
        blocks[0] *= self.live[buses][row]
        blocks[1] *= by_q[row]
        blocks[0, 0, own] += self.grounded[buses] * (1 + abs(blocks[0, 0, own]))
        blocks[1, 1, own] += ~by_q
        return blocks, row, column

    def rows_unlike(self, other: "Equations") -> Bools:
        """(bus, 2)"""
        unlike = (self.live != other.live) | (self.grounded != other.grounded)
        if (ours := self.grid) is not (theirs := other.grid):
            unlike |= ours.shunt != theirs.shunt
            moved = (ours.start != theirs.start) | (ours.end != theirs.end)
            changed = moved | (ours.closed != theirs.closed) | (ours.ratio != theirs.ratio)
            for ends in (ours.start, ours.end, theirs.start, theirs.end):
                unlike[ends[changed]] = True
        held = self.holds_voltage, other.holds_voltage
        return np.stack([unlike, (held[0] != held[1]) | (unlike & ~held[0])], axis=1)


def power_slopes(grid: Grid, voltage: Phasors, buses: Ints) -> tuple[Floats, Ints, Ints]:
    """∂(P, Q)/∂(θ, |V|) of what those buses send, at their entries of Ybus."""
    ybus = grid.ybus
    first, count = ybus.indptr[buses], ybus.indptr[buses + 1] - ybus.indptr[buses]
    row, begins = np.repeat(np.arange(len(buses)), count), np.cumsum(count) - count
    entries = np.arange(len(row)) + (first - begins)[row]
    here, column = voltage[buses], ybus.indices[entries]
    there, own = voltage[column], column == buses[row]
    terms = here[row] * (ybus.data[entries] * there).conj()
    sent = np.add.reduceat(terms, begins)
    by_angle, by_size = -1j * terms, terms / abs(there)
    by_angle[own] += 1j * sent
    by_size[own] += sent / abs(here)
    blocks = np.array([[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]])
    return blocks, row, column


@dataclass(frozen=True, eq=False)
class _NewRows:
    places: Ints
    """In a vector that is (bus, 2), flattened."""
    responses: Floats
    """Z, by row."""
    columns: Ints
    contents: Floats
    """N, at those columns."""
    inverse: Floats


@dataclass(frozen=True, eq=False)
class Jacobian:
    equations: Equations
    _factorised: Equations
    _factors: BlockFactors
    _shared: Floats
    """What the factors alone make of the slack's shares."""
    _new: _NewRows | None = None

    @classmethod
    def at(cls, equations: Equations, voltage: Phasors, deadline: Deadline) -> "Jacobian | None":
        """None if it is singular."""
        grid = equations.grid
        spend_passes(_PASSES_TO_FACTORISE, grid.buses, deadline)
        blocks = equations.blocks(voltage, np.arange(grid.buses))[0]
        try:
            factors = grid.pattern.factorised(blocks, _PIVOT_SHARE)
        except RuntimeError:
            return None
        return cls(equations, equations, factors, factors.solve(_shares(equations)))

    def updated(
        self, equations: Equations, voltage: Phasors, deadline: Deadline
    ) -> "Jacobian | None":
        """On the same factors. None where factorising again is quicker, or is the only way."""
        buses, old = equations.grid.buses, self._new
        places = np.flatnonzero(equations.rows_unlike(self._factorised))
        known = dict(zip(old.places.tolist(), old.responses, strict=True)) if old else {}
        fresh = [place for place in places.tolist() if place not in known]
        if len(fresh) > _MOST_NEW_ROWS or len(places) > _MOST_ROWS:
            return None
        spend_passes(2 + len(fresh), buses, deadline)
        shared = self._shared
        if not np.array_equal(equations.slack_share, self.equations.slack_share):
            shared = self._factors.solve(_shares(equations))
        found = replace(self, equations=equations, _shared=shared, _new=None)
        if not len(places):
            return found
        if fresh:
            units = np.zeros((len(fresh), 2 * buses))
            units[np.arange(len(fresh)), fresh] = 1
            solved = self._factors.solve(units.reshape(-1, buses, 2)).reshape(units.shape)
            known |= zip(fresh, solved, strict=True)
        responses = np.array([known[place] for place in places.tolist()])
        blocks, row, column = equations.blocks(voltage, places // 2)
        neighbours, column = np.unique(column, return_inverse=True)
        pairs = np.zeros((len(places), len(neighbours), 2))
        pairs[row, column] = blocks[(places % 2)[row], :, np.arange(len(row))]
        columns = np.stack([2 * neighbours, 2 * neighbours + 1], axis=1).ravel()
        contents = pairs.reshape(len(places), -1)
        try:
            inverse = np.linalg.inv(contents @ responses[:, columns].T)
        except np.linalg.LinAlgError:
            return None
        return replace(found, _new=_NewRows(places, responses, columns, contents, inverse))

    def solve(self, values: Floats) -> Floats:
        """(bus, 2): the changes in θ and |V| that move the rows so. The slack takes up the rest."""
        grid = self.equations.grid
        change = self._with_new_rows(values, self._factors.solve(values))
        return change - change[grid.references, 0][grid.island, None] * self._by_slack

    @lazy
    def _by_slack(self) -> Floats:
        """What a change of slack does, if it turns its island's reference by 1."""
        grid = self.equations.grid
        change = self._with_new_rows(_shares(self.equations), self._shared)
        turn = np.where(self.equations.live[grid.references], change[grid.references, 0], 1)
        scaled: Floats = change / turn[grid.island, None]
        return scaled

    def _with_new_rows(self, values: Floats, solved: Floats) -> Floats:
        if (new := self._new) is None:
            return solved
        short = values.ravel()[new.places] - new.contents @ solved.ravel()[new.columns]
        return solved + (new.inverse @ short @ new.responses).reshape(solved.shape)


def _shares(equations: Equations) -> Floats:
    return np.stack([equations.slack_share, np.zeros(len(equations.live))], axis=1)
