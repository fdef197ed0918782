"""DC flows after every single outage, on the switched and the closed grid, in many periods.

Each outage takes one solve on the closed network, whatever the periods and their topologies.
A bound over them all then clears most pairs of outage and branch. The rest are worked out exactly:

    flow on k after losing c  =  f[k] + Φ[k, c] · f[c] / (1 − Φ[c, c])
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.ac.limits import SHARE_OF_RATING
from gridclear.case.market import Floats, Ints
from gridclear.dispatch.state import State
from gridclear.grid.cuts import after_removing, is_radial
from gridclear.grid.network import Network

_BLOCK_ENTRIES = 500_000
_LEAST_MARGIN_MW = 1e-3
# Below this 1 − Φ[c, c], nothing goes round c: it is a single line, which `single_lines` judges.
_LEAST_LOOP_SHARE = 1e-9


@dataclass(frozen=True)
class Worse:
    """The pairs of one period in which an overload is new, or larger than on the closed grid."""

    lost: Ints
    branch: Ints
    mw: Floats
    closed_mw: Floats


def margin_mw(emergency_mw: Floats) -> Floats:
    return np.maximum(SHARE_OF_RATING * emergency_mw, _LEAST_MARGIN_MW)


def outages_to_try(closed: Sequence[State], switched: Sequence[State]) -> Ints:
    """The branches in a loop. Those whose flow the plan changes most come first."""
    network = closed[0].period.network
    change = np.max([abs(a.flow.mw - b.flow.mw) for a, b in zip(closed, switched, strict=True)], 0)
    lost = np.flatnonzero(~is_radial(network.labels[: network.own_branches]))
    return lost[np.argsort(-change[lost], kind="stable")]


def worse_pairs(
    closed: Sequence[State], switched: Sequence[State], outages: Ints
) -> Iterator[tuple[int, list[Worse]]]:
    """Block by block: how many outages it held, and each period's pairs. They share a network."""
    network = closed[0].period.network
    emergency = np.array([_emergency_mw(*pair) for pair in zip(closed, switched, strict=True)])
    spare = (emergency + margin_mw(emergency) - [abs(s.flow.mw) for s in switched]).min(axis=0)
    ever_open = np.unique(np.concatenate([state.topology.opened for state in switched]))
    places = [ever_open.searchsorted(state.topology.opened) for state in switched]
    most_moved = np.zeros((len(ever_open), len(spare)))
    for state, place in zip(switched, places, strict=True):
        most_moved[place] = np.maximum(most_moved[place], abs(state.topology.moved))

    size = max(_BLOCK_ENTRIES // len(spare), 1)
    for lost in (outages[i : i + size] for i in range(0, len(outages), size)):
        factors, rows = _transfer_factors(network, lost), np.arange(len(lost))
        own = factors[rows, lost]
        sent = [_sent(state, lost, own) for state in switched]
        onto = [state.topology.onto_opened(lost) for state in switched]
        most_onto = np.zeros((len(lost), len(ever_open)))
        for mw, share, place in zip(sent, onto, places, strict=True):
            most_onto[:, place] = np.maximum(most_onto[:, place], abs(share * mw[:, None]))
        near = abs(factors) * np.abs(sent).max(axis=0)[:, None] + most_onto @ most_moved > spare
        near[rows, lost] = False
        row, branch = np.nonzero(near)
        factor, found = factors[row, branch], []
        for i, (base, state) in enumerate(zip(closed, switched, strict=True)):
            change = np.einsum("po,op->p", onto[i][row], state.topology.moved[:, branch])
            mw = abs(state.flow.mw[branch] + (factor + change) * sent[i][row])
            onto_open, moved = base.topology.onto_opened(lost)[row], base.topology.moved[:, branch]
            closed_factor = factor + np.einsum("po,op->p", onto_open, moved)
            closed_mw = abs(base.flow.mw[branch] + closed_factor * _sent(base, lost, own)[row])
            closed_mw[np.isin(branch, base.topology.opened)] = 0
            limit = emergency[i, branch]
            worse = (mw > np.maximum(limit, closed_mw) + margin_mw(limit)) & (sent[i][row] != 0)
            found.append(Worse(lost[row[worse]], branch[worse], mw[worse], closed_mw[worse]))
        yield len(lost), found


def _emergency_mw(closed: State, switched: State) -> Floats:
    """The case's own ratings, not any that were tightened for AC."""
    mw: Floats = closed.period.network.branches.emergency_mw[closed.period.index].copy()
    mw[switched.topology.opened] = np.inf
    return mw


def _transfer_factors(network: Network, lost: Ints) -> Floats:
    """(outage, branch). Each is used once, so they stay out of the network's cache."""
    factors = np.empty((len(lost), len(network.start)))
    for row, k in zip(factors, lost.tolist(), strict=True):
        ends = np.zeros(network.buses)
        ends[network.start[k]], ends[network.end[k]] = 1, -1
        row[:] = network.mw_per_rad * network.across(network.angles(ends))
    return factors


def _sent(state: State, lost: Ints, own: Floats) -> Floats:
    """The transfer between each branch's ends that acts as its loss. 0 if it is open or single."""
    around = 1 - own - state.topology.change_in(lost, lost)
    in_a_loop = abs(around) > _LEAST_LOOP_SHARE
    if state.period.market.closings:  # a coupler's tiny reactance blurs that test
        labels = after_removing(state.period.network.labels, state.topology.opened)
        in_a_loop &= labels is not None and ~is_radial(labels[lost])
    return np.divide(state.flow.mw[lost], around, out=np.zeros(len(lost)), where=in_a_loop)
