"""The optimiser's programme, and its linearisation at a point.

The variables are each bus's θ and |V|, each island's slack, and the outputs: the reactive power of
each bus that regulates, and whatever is offered.

    minimise     Σ (e + e²) over branches  +  2·Σ (e + e²) over buses
                 +  w·Σ output beyond its range  +  Σ price · output
    subject to   P and Q balance at every bus

e is the excess over a limit, in margins. The square spreads what cannot be avoided. Every limit is
soft, so there is an answer wherever the grid can carry the power at all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridclear.ac.grid import Phasors
from gridclear.ac.limits import VOLTAGE_PU, Limits, margin_of
from gridclear.ac.snapshot import Snapshot
from gridclear.case.market import Bools, Floats, Ints
from gridclear.parallel import lazy

# A new dispatch mends an overload more readily than a voltage, so voltage goes first. A branch is
# counted at both ends.
_VOLTAGE_WEIGHT, _END_WEIGHT = 2.0, 0.5
# For each pu. The units' ranges are hard, so this outweighs the voltages that it would mend.
_RANGE_WEIGHT = 1e5


@dataclass(frozen=True)
class Offers:
    """Outputs that the optimiser may buy. They are in pu, and 0 is the snapshot as it stands."""

    bus: Ints
    is_reactive: Bools
    least: Floats
    most: Floats
    price: Floats
    """For each pu, where one margin of overload costs 1."""


NO_OFFERS = Offers(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=bool), *np.zeros((3, 0)))


class ByKind(NamedTuple):
    """One number for each inequality."""

    v_max: Floats
    v_min: Floats
    most: Floats
    least: Floats
    loading: Floats


class Programme:
    def __init__(self, snapshot: Snapshot, limits: Limits, offers: Offers) -> None:
        self.snapshot, self.limits = snapshot, limits
        grid, live = snapshot.grid, snapshot.live
        self.buses, held = np.flatnonzero(live), np.flatnonzero(snapshot.regulates)
        self.taken = np.flatnonzero(live[offers.bus] & (offers.most > offers.least))
        """The offers that follow the regulating buses among the outputs."""
        bus, is_reactive = offers.bus[self.taken], offers.is_reactive[self.taken]
        self.balance = np.append(2 * held + 1, 2 * bus + is_reactive)
        """By output: its place in a vector that is (bus, 2), flattened."""
        self.least = np.append(snapshot.q_min[held], offers.least[self.taken])
        self.most = np.append(snapshot.q_max[held], offers.most[self.taken])
        self.price = np.append(np.zeros(len(held)), offers.price[self.taken])
        self.capped, self.floored = (
            np.flatnonzero(np.isfinite(b)) for b in (self.most, self.least)
        )
        # Where MW are offered, it is they that make up the losses.
        is_offered = np.isin(grid.island, grid.island[bus[~is_reactive]])
        self.slack_share = snapshot.slack_share * ~is_offered

        rated = np.flatnonzero(grid.closed & live[grid.start] & np.isfinite(limits.loading))
        self.ends = np.array([np.append(grid.start[rated], grid.end[rated])] * 2)
        """(2, end of a rated branch): its own bus, and the far one."""
        self.ends[1] = np.roll(self.ends[1], len(rated))
        ff, ft, tf, tt = grid.admittances[:, rated]
        self.admittances = np.append(ff, tt), np.append(ft, tf)
        self.margin = np.tile(margin_of(snapshot.rating[rated]), 2)
        self.most_mva = np.hypot(np.tile(limits.loading[rated], 2), self.margin)

        sizes = [len(self.buses)] * 2 + [len(self.capped), len(self.floored), 2 * len(rated)]
        self._cuts = np.cumsum(sizes)[:-1]
        self.linear = np.repeat([_VOLTAGE_WEIGHT] * 2 + [_RANGE_WEIGHT] * 2 + [_END_WEIGHT], sizes)
        self.quadratic = np.repeat([_VOLTAGE_WEIGHT] * 2 + [0, 0, _END_WEIGHT], sizes)
        self.is_in_margins = self.quadratic > 0
        """By inequality. The outputs' are in pu."""

    def by_kind(self, values: Floats) -> ByKind:
        return ByKind(*np.split(values, self._cuts))

    def by_output(self, of_most: Floats, of_least: Floats) -> Floats:
        count = len(self.price)
        return np.add(
            np.bincount(self.capped, of_most, count), np.bincount(self.floored, of_least, count)
        ).astype(float)

    def by_balance(self, by_output: Floats) -> Floats:
        """(bus, 2)"""
        sums = np.bincount(self.balance, by_output, 2 * len(self.snapshot.p))
        return sums.astype(float).reshape(-1, 2)

    @lazy
    def entries_of_ends(self) -> Ints:
        """(2, 2, end of a rated branch): where Ybus has each pair of its two buses."""
        grid = self.snapshot.grid
        return grid.pattern.entry(self.ends[:, None], self.ends[None])


@dataclass(frozen=True, eq=False)
class Point:
    programme: Programme
    angle: Floats
    v: Floats
    output: Floats

    @lazy
    def voltage(self) -> Phasors:
        return self.v * np.exp(1j * self.angle)

    @lazy
    def short(self) -> Floats:
        """(bus, 2): the P and Q that it has yet to send."""
        programme, snapshot = self.programme, self.programme.snapshot
        short = snapshot.p - 1j * snapshot.q_load - snapshot.grid.injections(self.voltage)
        both: Floats = np.stack([short.real, short.imag], 1) + programme.by_balance(self.output)
        both[:, 0] -= programme.slack_share * snapshot.grid.island_totals(both[:, 0])
        return both * snapshot.live[:, None]

    @lazy
    def _flow_terms(self) -> tuple[Phasors, Phasors]:
        (own, across), (here, there) = self.programme.admittances, self.voltage[self.programme.ends]
        return (own * here).conj() * here, (across * there).conj() * here

    @lazy
    def mva(self) -> Floats:
        """By end. A margin is added in quadrature, here and to the limit, to smooth it at 0."""
        mva: Floats = np.hypot(abs(np.add(*self._flow_terms)), self.programme.margin)
        return mva

    @lazy
    def flow_slopes(self) -> Phasors:
        """(2, 2, end): by the θ and |V| of its own bus, and of the far one."""
        (own, across), (here, there) = self._flow_terms, self.v[self.programme.ends]
        return np.array([[1j * across, (2 * own + across) / here], [-1j * across, across / there]])

    @lazy
    def loading_slopes(self) -> Floats:
        """Likewise, of the loading in margins."""
        direction = np.add(*self._flow_terms).conj() / (self.mva * self.programme.margin)
        slopes: Floats = (self.flow_slopes * direction).real.copy()
        return slopes

    @lazy
    def beyond(self) -> Floats:
        """By inequality: how far it is over its limit."""
        programme, limits, buses = self.programme, self.programme.limits, self.programme.buses
        return np.concatenate(
            [
                (self.v - limits.v_max)[buses] / VOLTAGE_PU,
                (limits.v_min - self.v)[buses] / VOLTAGE_PU,
                (self.output - programme.most)[programme.capped],
                (programme.least - self.output)[programme.floored],
                (self.mva - programme.most_mva) / programme.margin,
            ]
        )

    def change_in_beyond(self, at_buses: Floats, output: Floats) -> Floats:
        """To first order. `at_buses` is (bus, 2): the changes in θ and |V|."""
        programme = self.programme
        rise = at_buses[programme.buses, 1] / VOLTAGE_PU
        at_ends = at_buses.T[:, programme.ends]
        loading = np.einsum("bke,kbe->e", self.loading_slopes, at_ends)
        parts = rise, -rise, output[programme.capped], -output[programme.floored], loading
        return np.concatenate(parts)

    def gradient(self, prices: Floats) -> tuple[Floats, Floats]:
        """Of the inequalities at those prices, and the offers: (bus, 2), and by output."""
        programme, price = self.programme, self.programme.by_kind(prices)
        ends, slopes = programme.ends.ravel(), self.loading_slopes * price.loading
        at_buses = np.zeros((len(self.v), 2))
        for k in range(2):
            at_buses[:, k] = np.bincount(ends, slopes[:, k].ravel(), len(self.v))
        at_buses[programme.buses, 1] += (price.v_max - price.v_min) / VOLTAGE_PU
        return at_buses, programme.price + programme.by_output(price.most, -price.least)

    def hessian(self, prices: Floats, stiffness: Floats, balance_price: Phasors) -> Floats:
        """(2, 2, entry of Ybus), by θ and |V|. It is convex, so that no step climbs.

        Of the balances' curvature it keeps what each branch adds by its losses, where those cost.
        """
        programme, grid = self.programme, self.programme.snapshot.grid
        pattern, ybus, voltage = grid.pattern, grid.ybus, self.voltage
        row, column, own = pattern.row, pattern.column, pattern.diagonal
        worth = ((balance_price.conj() * voltage)[row] * (ybus.data * voltage[column]).conj()).real
        across = np.minimum(worth + worth[pattern.mirror], 0)
        across[own] = 0
        across[own] = -np.add.reduceat(across, ybus.indptr[:-1])
        blocks = np.zeros((2, 2, ybus.nnz))
        blocks[0, 0], blocks[1, 1] = across, across / (self.v[row] * self.v[column])

        stiff = programme.by_kind(stiffness)
        blocks[1, 1, own[programme.buses]] += (stiff.v_max + stiff.v_min) / VOLTAGE_PU**2
        bend = programme.by_kind(prices).loading / (programme.margin * self.mva)
        entries, flow = programme.entries_of_ends.ravel(), self.flow_slopes * np.sqrt(bend)
        parts = np.array([flow.real, flow.imag, self.loading_slopes * np.sqrt(stiff.loading)])
        for i, k in ((0, 0), (0, 1), (1, 1)):
            outer = np.einsum("pae,pbe->abe", parts[:, :, i], parts[:, :, k])
            blocks[i, k] += np.bincount(entries, outer.ravel(), ybus.nnz)
        blocks[1, 0] = blocks[0, 1, pattern.mirror]
        return blocks
