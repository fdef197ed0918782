"""What a plan leaves hanging on single lines, where the closed grid had a second path."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.state import State
from gridclear.grid.cuts import after_removing, is_radial, spanning_forest
from gridclear.grid.network import Network


@dataclass(frozen=True)
class SingleLines:
    branches: Ints
    load_mw: Floats
    """By branch: what its loss would cut off."""
    generation_mw: Floats
    total_load_mw: float
    """Behind any of them, counted once, and less what hung on a single line already."""


def single_lines(state: State) -> SingleLines:
    """They cut each island into parts, which hang on its main part as a tree."""
    network, opened = state.period.network, state.topology.opened
    labels = after_removing(network.labels, opened)
    assert labels is not None
    single = is_radial(labels) & ~is_radial(network.labels)
    single[opened] = single[network.own_branches :] = False
    branches = np.flatnonzero(single)
    if not len(branches):
        return SingleLines(branches, np.empty(0), np.empty(0), 0.0)

    load, generation = _load_and_generation(state)
    joined = network.in_service & ~single
    joined[opened] = False
    part, roots = _parts(network, joined, generation)
    start, end = part[network.start[branches]], part[network.end[branches]]
    tree = spanning_forest(part.max() + 1, start, end, np.ones(len(branches), dtype=bool), roots)
    hanging = tree.order[tree.parent[tree.order] >= 0]
    behind = np.array([np.bincount(part, load), np.bincount(part, generation)])
    for child in hanging[::-1]:
        behind[:, tree.parent[child]] += behind[:, child]
    meshed = ~is_radial(network.labels)
    meshed[network.own_branches :] = True
    was_meshed = np.isin(*_parts(network, meshed, generation))
    total = float(load[was_meshed & ~np.isin(part, roots)].sum())
    return SingleLines(
        branches[tree.branch[hanging]], behind[0, hanging], behind[1, hanging], total
    )


def _parts(network: Network, joined: Bools, generation_mw: Floats) -> tuple[Ints, Ints]:
    """Each bus's part, and each island's main part: that with most buses, then most generation."""
    ends = (network.start[joined], network.end[joined])
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(network.buses,) * 2)
    parts, part = connected_components(graph, directed=False)
    island = np.empty(parts, dtype=np.intp)
    island[part] = network.island
    largest_first = np.lexsort((-np.bincount(part, generation_mw), -np.bincount(part)))
    return part, largest_first[np.unique(island[largest_first], return_index=True)[1]]


def _load_and_generation(state: State) -> tuple[Floats, Floats]:
    period, resources = state.period, np.zeros(state.period.network.buses)
    resources[period.sites] = state.flow.site_mw
    buses = period.market.buses
    if (wiring := period.market.wiring) is not None:  # a shifter's pair of injections cancels
        resources = np.bincount(wiring.busbar, resources, len(resources)).astype(float)
    fed = np.array([resources, buses.interchange_mw[period.index], -buses.load_mw[period.index]])
    return np.maximum(-fed, 0).sum(axis=0), np.maximum(fed, 0).sum(axis=0)
