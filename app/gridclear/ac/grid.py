"""The AC model of one topology, in per unit. Branches are MATPOWER's: a π behind a tap."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.ac.blocks import Pattern, elimination_rank
from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.grid.laplacian import Laplacian
from gridclear.parallel import lazy

Phasors = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Grid:
    start: Ints
    end: Ints
    closed: Bools
    series: Phasors
    """By branch: 1 / (r + jx)."""
    charging: Floats
    ratio: Phasors
    """The tap, turned by the phase shift."""
    limits_current: Bools
    """(2, branch): whether its rating limits the current at its start, and at its end."""
    shunt: Phasors
    """By bus."""
    v_min: Floats
    v_max: Floats
    node: Ints
    """By bus: where its load and units are. A bus that is part of another is left dead."""
    rank: Ints
    """By bus: its place in the order of elimination. Any order is right, and a good one quick."""

    @classmethod
    def of(cls, market: Market, closed: Bools, rank: Ints | None = None) -> "Grid":
        data = market.reactive
        assert data is not None
        lines, buses = market.branches, len(data.shunt_mw)
        return cls(
            start=lines.from_bus,
            end=lines.to_bus,
            closed=closed,
            series=1 / np.add(data.r_pu, 1j * data.x_pu),
            charging=data.b_pu,
            ratio=data.tap * np.exp(1j * data.shift_rad),
            limits_current=data.limits_current,
            shunt=np.add(data.shunt_mw, 1j * data.shunt_mvar) / market.base_mva,
            v_min=data.v_min_pu,
            v_max=data.v_max_pu,
            node=np.arange(buses),
            rank=elimination_rank(buses, lines.from_bus, lines.to_bus) if rank is None else rank,
        )

    @property
    def buses(self) -> int:
        return len(self.shunt)

    @lazy
    def admittances(self) -> Phasors:
        """(4, branch): Yff, Yft, Ytf and Ytt; 0 where it is open."""
        y, ratio, own = self.series, self.ratio, self.series + 0.5j * self.charging
        return self.closed * np.array([own / abs(ratio) ** 2, -y / ratio.conj(), -y / ratio, own])

    @lazy
    def ybus(self) -> sparse.csr_array:
        """Every diagonal entry is stored, even one that is 0."""
        start, end, every = self.start[self.closed], self.end[self.closed], np.arange(self.buses)
        rows = np.concatenate([start, start, end, end, every])
        columns = np.concatenate([start, end, start, end, every])
        values = np.append(self.admittances[:, self.closed], self.shunt)
        return sparse.csr_array((values, (rows, columns)), shape=(self.buses, self.buses))

    @lazy
    def island(self) -> Ints:
        links = (np.ones(self.ybus.nnz), self.ybus.indices, self.ybus.indptr)
        island: Ints = connected_components(sparse.csr_array(links), directed=False)[1]
        return island.astype(np.intp)

    @lazy
    def references(self) -> Ints:
        """By island: the bus whose angle is held, which is the last to be eliminated."""
        references = np.zeros(self.island.max() + 1, dtype=np.intp)
        np.maximum.at(references, self.island, self.rank * self.buses + np.arange(self.buses))
        return references % self.buses

    @lazy
    def pattern(self) -> Pattern:
        return Pattern(self.ybus, self.rank)

    def forget(self) -> None:
        """Free what is large, and quick to work out again."""
        for name in ("admittances", "ybus", "pattern", "_dc"):
            vars(self).pop(name, None)

    def at_nodes(self, by_bus: Floats) -> Floats:
        return np.bincount(self.node, by_bus, self.buses).astype(float)

    def island_totals(self, at_bus: Floats) -> Floats:
        """By bus: the sum over its island."""
        return np.bincount(self.island, at_bus).astype(float)[self.island]

    def injections(self, voltage: Phasors) -> Phasors:
        """What each bus sends into its branches and shunts."""
        sent: Phasors = voltage * (self.ybus @ voltage).conj()
        return sent

    def flows(self, voltage: Phasors) -> Phasors:
        """(2, branch): the power that enters it at its start, and at its end."""
        ff, ft, tf, tt = self.admittances
        near, far = voltage[self.start], voltage[self.end]
        return np.array([near * (ff * near + ft * far).conj(), far * (tf * near + tt * far).conj()])

    def dc_angles(self, injection: Floats) -> Floats:
        """A start for Newton's method. Any surplus goes to losses, drawn as the loads are."""
        drawn = np.maximum(-injection, 1e-9)
        balanced = injection - drawn * self.island_totals(injection) / self.island_totals(drawn)
        shifted = self._dc_weight * np.angle(self.ratio)
        balanced += np.bincount(self.start, shifted, self.buses)
        balanced -= np.bincount(self.end, shifted, self.buses)
        return np.zeros(self.buses) if self._dc is None else self._dc.solve(balanced)

    @lazy
    def _dc_weight(self) -> Floats:
        impedance = 1 / self.series
        return self.closed / np.copysign(abs(impedance * self.ratio), impedance.imag)

    @lazy
    def _dc(self) -> Laplacian | None:
        ends, weight = (self.start[self.closed], self.end[self.closed]), self._dc_weight
        try:
            return Laplacian(self.buses, *ends, weight[self.closed], self.references)
        except RuntimeError:
            return None
