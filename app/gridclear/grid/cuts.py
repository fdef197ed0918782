"""Which sets of branches split an island, found from the graph alone.

Each branch outside a spanning forest gets a random 128-bit label, and each branch in the forest
the XOR of the labels of the loops through it. A set of branches then holds a cut exactly when some
of its labels XOR to zero (Pritchard & Thurimella 2011). No cut is ever missed; the chance that n
harmless branches are taken for one is 2^(n − 128).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gridclear.case.market import Bools, Ints

Labels = NDArray[np.uint64]
"""(branch, 2)"""


@dataclass(frozen=True)
class Forest:
    """A breadth-first spanning tree of each island. A root has −1 for parent and branch."""

    order: Ints
    parent: Ints
    branch: Ints

    def path_to_root(self, bus: int) -> Ints:
        """The buses whose branches lead from this one to its root."""
        path = []
        while self.parent[bus] >= 0:
            path.append(bus)
            bus = self.parent[bus]
        return np.array(path, dtype=np.intp)


def spanning_forest(buses: int, start: Ints, end: Ints, closed: Bools, roots: Ints) -> Forest:
    lines = np.flatnonzero(closed)
    a, b = start[lines], end[lines]
    # One extra node joins the roots, so that a single search covers every island.
    ends = (np.append(a, np.full(len(roots), buses)), np.append(b, roots))
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(buses + 1, buses + 1))
    order, parent = breadth_first_order(graph, buses, directed=False)
    parent = np.where(parent[:buses] == buses, -1, parent[:buses]).astype(np.intp)
    branch = np.full(buses, -1)
    for child, other in ((a, b), (b, a)):
        leads_up = parent[child] == other
        branch[child[leads_up]] = lines[leads_up]
    return Forest(order[1:], parent, branch)


def cut_labels(forest: Forest, start: Ints, end: Ints, closed: Bools) -> Labels:
    labels = np.random.default_rng(0).integers(2**64, size=(len(start), 2), dtype=np.uint64)
    children = forest.order[forest.parent[forest.order] >= 0][::-1]
    labels[~closed] = labels[forest.branch[children]] = 0
    upward = list(zip(children.tolist(), forest.parent[children].tolist(), strict=True))
    for word in labels.T:
        at_bus = np.zeros(len(forest.parent), dtype=np.uint64)
        np.bitwise_xor.at(at_bus, start, word)
        np.bitwise_xor.at(at_bus, end, word)
        below = at_bus.tolist()
        for child, parent in upward:
            below[parent] ^= below[child]
        word[forest.branch[children]] = np.array(below, dtype=np.uint64)[children]
    return labels


def after_removing(labels: Labels, removed: Ints) -> Labels | None:
    """The labels of the graph without these branches, or None if it then falls apart."""
    labels = labels.copy()
    for branch in removed:
        pivot = labels[branch].copy()
        word = 0 if pivot[0] else 1
        if not (bits := int(pivot[word])):
            return None
        labels[(labels[:, word] & np.uint64(bits & -bits)) != 0] ^= pivot
    return labels


def completing_cuts(labels: Labels) -> Bools:
    """Taking these branches away in turn: each that must stay for the graph to hold together."""
    completes, basis = np.zeros(len(labels), dtype=bool), list[int]()
    for k, (low, high) in enumerate(labels.tolist()):
        label = high << 64 | low
        for other in basis:
            label = min(label, label ^ other)
        completes[k] = not label
        basis.append(label)
    return completes


def is_radial(labels: Labels) -> Bools:
    radial: Bools = (labels[:, 0] | labels[:, 1]) == 0
    return radial


def pairs_with(labels: Labels, others: Ints) -> Bools:
    """Whether each branch makes a cut together with one of `others` besides itself."""
    folded = labels[:, 0] ^ (labels[:, 1] * np.uint64(0x9E3779B97F4A7C15))
    theirs = np.sort(folded[others])
    twins = np.searchsorted(theirs, folded, "right") - np.searchsorted(theirs, folded, "left")
    twins[others] -= 1
    return twins > 0
