"""Finds each branch's worst flow over the losses of single branches, without trying every pair.

An outage is solved in full only if a bound cannot clear it, and a branch is tried against every
outage only if it is already near its emergency rating. Nothing at or over a rating is missed.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.grid.security import Security
from gridclear.grid.topology import Topology

_NEAR_SHARE = 0.12
_MARGIN_MW = 0.01
_BLOCK_ENTRIES = 200_000


@dataclass(frozen=True)
class WorstFlows:
    """By branch. Where no outage brings it near its rating, `mw` may fall short of the worst."""

    mw: Floats
    contingency: Ints
    """−1 where none was found."""

    def consider(self, branches: Ints, outages: Ints, after_mw: Floats) -> None:
        """Take in the flows (outage, branch)."""
        size_mw = np.abs(after_mw)
        # Down columns, argmax is several times slower than max.
        worse = np.flatnonzero(size_mw.max(axis=0) > np.abs(self.mw[branches]))
        worst = size_mw[:, worse].argmax(axis=0)
        self.mw[branches[worse]] = after_mw[worst, worse]
        self.contingency[branches[worse]] = outages[worst]


def worst_flows(
    security: Security, topology: Topology, flow_mw: Floats, emergency_mw: Floats, wanted: Bools
) -> WorstFlows:
    """Over the `wanted` ones of `security.single`."""
    worst = WorstFlows(np.zeros(len(flow_mw)), np.full(len(flow_mw), -1))
    if len(security.single):
        _screen_singles(worst, security, topology, flow_mw, emergency_mw, wanted)
    worst.mw[topology.opened], worst.contingency[topology.opened] = 0, -1
    return worst


def outage_factors(topology: Topology, lost: Ints) -> Floats:
    """(lost branch, branch): the share of its flow that moves, when these are lost together."""
    factors = topology.transfer_factors(lost)
    return np.linalg.solve(np.eye(len(lost)) - factors[:, lost], factors).astype(float, copy=False)


def _screen_singles(
    worst: WorstFlows,
    security: Security,
    topology: Topology,
    flow: Floats,
    emergency: Floats,
    wanted: Bools,
) -> None:
    near, rating = security.neighbourhoods, security.rating_mw
    lost, outages = security.single_branches, security.single
    closed = wanted & ~np.isin(lost, topology.opened)
    # Losing a branch acts as this transfer between its ends.
    remains = 1 - near.own_factor - topology.change_in(lost, lost)
    transfer = np.divide(flow[lost], remains, out=np.zeros(len(lost)), where=closed)

    moved = np.abs(topology.moved) / rating
    moved[:, topology.opened] = 0
    drift = np.abs(transfer) * (np.abs(topology.onto_opened(lost)) @ moved.max(axis=1))
    after = np.abs(flow[near.branch] + near.factor * transfer[:, None])
    with np.errstate(invalid="ignore"):
        spare = (emergency[near.branch] - _MARGIN_MW - after) / rating[near.branch]
        loaded = (emergency - _MARGIN_MW - np.abs(flow)) / rating < _NEAR_SHARE
    far_reaching = np.abs(transfer) * near.beyond + drift > _NEAR_SHARE
    suspects = np.flatnonzero(closed & (far_reaching | (spare < drift[:, None]).any(axis=1)))

    every = np.arange(len(flow))
    for block in _blocks(suspects, len(flow)):
        after = topology.transfer_factors(lost[block])
        after *= transfer[block, None]
        after += flow
        after[np.arange(len(block)), lost[block]] = 0
        worst.consider(every, outages[block], after)

    b = topology.network.mw_per_rad
    for block in _blocks(np.flatnonzero(loaded & (b != 0)), len(flow)):
        factors = topology.transfer_factors(block)[:, lost].T * b[block] / b[lost, None]
        after = flow[block] + factors * transfer[:, None]
        worst.consider(block, outages, after * ((lost[:, None] != block) & closed[:, None]))


def _blocks(items: Ints, width: int) -> list[Ints]:
    size = max(_BLOCK_ENTRIES // width, 1)
    return [items[i : i + size] for i in range(0, len(items), size)]
