"""Where flow goes when branches are lost, from the audit's own factorisation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridclear.audit.forest import Forest
from gridclear.case.market import Bools, Floats, Ints, Market

_BLOCK_ENTRIES = 1_500_000
"""Factors in one block: enough that solving for them outweighs the work of each period."""


@dataclass(frozen=True)
class Outages:
    """A block of contingencies that each lose the same number of closed branches."""

    contingency: Ints
    lost: Ints
    """(contingency, member): branches."""
    transfer: Floats
    """(branch, contingency, member): flow from sending 1 MW between the member's ends."""
    compensation: Floats
    """(contingency, member, member): from their flows to the transfers that cancel them."""


def outage_blocks(
    market: Market, forest: Forest, members: sparse.csr_array, chosen: Bools
) -> Iterator[Outages]:
    """The chosen contingencies that lose a closed branch. None of them may split an island."""
    members = members.copy()
    members.data = members.data * forest.closed[members.indices]
    members.eliminate_zeros()
    size = np.diff(members.indptr) * chosen
    if not size.any():
        return
    network = Network(market, forest)
    for count in np.unique(size[size > 0]):
        alike = np.flatnonzero(size == count)
        step = max(_BLOCK_ENTRIES // (len(forest.closed) * count), 8)
        for contingency in np.split(alike, range(step, len(alike), step)):
            lost = members.indices[members.indptr[contingency, None] + np.arange(count)]
            transfer = network.transfers(lost.ravel()).reshape(-1, *lost.shape)
            own = transfer[lost, np.arange(len(lost))[:, None]]
            yield Outages(contingency, lost, transfer, np.linalg.inv(np.eye(count) - own))


def moved_by(market: Market, forest: Forest, plans: list[Ints]) -> list[Floats]:
    """For each set of open branches, (branch, open branch): where their flow goes instead."""
    every = np.unique(np.concatenate(plans))
    if not len(every):
        return [np.empty((len(forest.closed), 0)) for _ in plans]
    transfers, moved = Network(market, forest).transfers(every), []
    for opened in plans:
        mine = transfers[:, every.searchsorted(opened)]
        moved.append(mine @ np.linalg.inv(np.eye(len(opened)) - mine[opened]))
    return moved


class Network:
    def __init__(self, market: Market, forest: Forest) -> None:
        lines, count, buses = market.branches, len(forest.closed), len(forest.island)
        # A coupler has no reactance, so it is drawn as two that cancel, with a bus between them.
        couplers = np.flatnonzero(np.isinf(lines.mw_per_rad))
        usual = np.median(np.abs(np.delete(lines.mw_per_rad, couplers))) if count else 1.0
        between, is_closed = buses + np.arange(len(couplers)), forest.closed[couplers]
        self.from_bus = np.append(lines.from_bus, between)
        self.to_bus = np.append(lines.to_bus, lines.to_bus[couplers])
        self.to_bus[couplers] = between
        stiffness = np.append(np.where(forest.closed, lines.mw_per_rad, 0), 0 * between - usual)
        stiffness[couplers] = usual * is_closed
        shape = len(stiffness), buses + len(couplers)
        ends = np.tile(np.arange(shape[0]), 2), np.concatenate([self.from_bus, self.to_bus])
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], shape[0]), ends), shape=shape)
        flow_per_rad = sparse.diags_array(stiffness) @ incidence
        self.flow_per_rad = flow_per_rad[:count]
        # A transfer sums to zero in each island, so nothing flows in a tie from its root to ground.
        ground = np.zeros(shape[1])
        ground[forest.roots] = usual
        matrix = incidence.T @ flow_per_rad + sparse.diags_array(ground)
        self.factors = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )

    def flows(self, injection_mw: Floats) -> Floats:
        """(branch, case), for (bus, case) injections. Each island's root takes up their sum."""
        between = np.zeros((self.factors.shape[0] - len(injection_mw), injection_mw.shape[1]))
        return self.flow_per_rad @ self.factors.solve(np.vstack([injection_mw, between]))

    def transfers(self, branches: Ints) -> Floats:
        injection = np.zeros((self.factors.shape[0], len(branches)), order="F")
        injection[self.from_bus[branches], np.arange(len(branches))] = 1
        injection[self.to_bus[branches], np.arange(len(branches))] = -1
        return self.flow_per_rad @ self.factors.solve(injection)
