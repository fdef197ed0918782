"""A spanning forest of the closed branches: islands, angles and cuts without linear algebra."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from gridclear.case.market import Bools, Branches, Floats, Ints


class Forest:
    """It takes the stiffest branches, on which an error in a flow moves the angles least."""

    def __init__(self, branches: Branches, closed: Bools, buses: int) -> None:
        self.branches, self.closed = branches, closed
        self.tree = _stiffest_tree(branches, closed, buses)
        tails, heads = branches.from_bus[self.tree], branches.to_bus[self.tree]
        self.islands, self.island = csgraph.connected_components(
            _graph(tails, heads, buses), directed=False
        )
        self.roots: Ints = np.unique(self.island, return_index=True)[1]

        # One extra node above every root makes the forest a tree, which one search can orient.
        top = buses
        joined = _graph(
            np.append(tails, self.roots), np.append(heads, np.full(self.islands, top)), buses + 1
        )
        parent = csgraph.breadth_first_order(joined, top, directed=False)[1].astype(np.intp)
        parent[top] = top
        self._points_up = parent[tails] == heads
        self._child = np.where(self._points_up, tails, heads)
        # Each bus's ancestors 1, 2, 4, … steps up, so that a walk takes log(depth) array steps.
        self._ancestors = []
        while (parent != top).any():
            self._ancestors.append(parent)
            parent = parent[parent]

    def angles(self, flow_mw: Floats, shift_rad: Floats) -> Floats:
        """(period, bus): the angles, in radians from each root, that the tree's flows imply."""
        branches, tree = self.branches, self.tree
        across = flow_mw[:, tree] / branches.mw_per_rad[tree] + shift_rad[:, tree]
        angle = np.zeros((len(self.island) + 1, len(flow_mw)))
        angle[self._child] = np.where(self._points_up, across, -across).T
        for ancestor in self._ancestors:
            angle += angle[ancestor]
        return angle[:-1].T

    def splits(self, members: sparse.csr_array) -> Bools:
        """For each row of branches, whether losing the closed ones together splits an island."""
        return _any_in_row(members, self._last_of_cuts(members, self._loop_marks))

    def sparing_dead_ends(self, members: sparse.csr_array, occupied: Bools) -> sparse.csr_array:
        """Rows that cut off no occupied bus, less their last branches, which hold the others on."""
        members = members.sorted_indices()
        last = self._last_of_cuts(members, self._loop_marks)
        if not last.any():
            return members
        # Each island's charges cancel, and so they do on both sides of a cut only if one has none.
        dice = np.random.default_rng(1)
        charge = dice.integers(1, 2**64, len(occupied), dtype=np.uint64) * occupied
        total, holder = np.zeros(self.islands, dtype=np.uint64), self.roots.copy()
        np.bitwise_xor.at(total, self.island, charge)
        holder[self.island[occupied]] = np.flatnonzero(occupied)
        charge[holder] ^= total
        parting = _any_in_row(members, last & ~self._last_of_cuts(members, self._marks(charge)))
        members.data[last & ~np.repeat(parting, np.diff(members.indptr))] = 0
        members.eliminate_zeros()
        return members

    def _last_of_cuts(self, members: sparse.csr_array, marks: NDArray[np.uint64]) -> Bools:
        """For each stored entry: whether it is closed, and makes a cut with some before it."""
        theirs = marks[members.indices]
        last: Bools = theirs == 0
        for row in np.flatnonzero(np.diff(members.indptr) > 1):
            span = slice(members.indptr[row], members.indptr[row + 1])
            last[span] = list(_cancelled(theirs[span].tolist()))
        last &= self.closed[members.indices]
        return last

    @cached_property
    def _loop_marks(self) -> NDArray[np.uint64]:
        return self._marks(np.zeros(len(self.island), dtype=np.uint64))

    def _marks(self, charge: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """Each loop has 64 random bits, and each branch the XOR of those of the loops through it.

        A loop crosses a cut an even number of times, so a cut's marks cancel, but for the `charge`
        of the buses on one side of it. Any other set's cancel once in 2⁶⁴.
        """
        marks = np.random.default_rng(0).integers(1, 2**64, len(self.closed), dtype=np.uint64)
        marks[self.tree] = marks[~self.closed] = 0
        below = np.append(charge, np.uint64(0))
        np.bitwise_xor.at(below, self.branches.from_bus, marks)
        np.bitwise_xor.at(below, self.branches.to_bus, marks)
        for ancestor in self._ancestors:
            np.bitwise_xor.at(below, ancestor, below.copy())
        marks[self.tree] = below[self._child]
        return marks


def _graph(tails: Ints, heads: Ints, nodes: int, weight: Ints | None = None) -> sparse.csr_array:
    data = np.ones(len(tails)) if weight is None else weight.astype(float)
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sparse.csr_array((data, ends), shape=(nodes, nodes))


def _stiffest_tree(branches: Branches, closed: Bools, buses: int) -> Ints:
    ranked = np.flatnonzero(closed)
    ranked = ranked[np.argsort(-np.abs(branches.mw_per_rad[ranked]))]
    ends = branches.from_bus[ranked], branches.to_bus[ranked]
    low, high = np.minimum(*ends), np.maximum(*ends)
    # A sparse matrix would add parallel branches up, so only the stiffest of each set goes in.
    rank = np.unique(low * buses + high, return_index=True)[1]
    tree = csgraph.minimum_spanning_tree(_graph(low[rank], high[rank], buses, rank + 1))
    return ranked[tree.data.astype(np.intp) - 1]


def _any_in_row(members: sparse.csr_array, chosen: Bools) -> Bools:
    """`chosen` is by stored entry."""
    return np.diff(np.append(0, chosen.cumsum())[members.indptr]) > 0


def _cancelled(marks: Iterable[int]) -> Iterator[bool]:
    """Whether each mark is the XOR of some before it, by elimination."""
    basis: list[int] = []
    for mark in marks:
        for other in basis:
            mark = min(mark, mark ^ other)
        yield not mark
        basis.append(mark)
