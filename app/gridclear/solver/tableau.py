"""Dual simplex on many small variants of one dense tableau at once.

HiGHS goes over the whole matrix at every solve, and that takes far longer than the few pivots that
a small change needs. Here the variants pivot in step, so each step is a few operations on arrays.
They share one tableau, and each keeps only its own rank-one updates to it.

Nothing is factorised afresh or checked, so the answers are for ranking, and never for a result.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline

_FEASIBLE, _LEAST_PIVOT = 1e-6, 1e-7
_TIE = 1e-7
"""Added to each reduced cost in the ratio test, so that a tie goes to the larger pivot."""
_MOST_FLIPS = 16
_MOST_PIVOTS = 1000
"""A variant that needs more is taken to be going round in circles."""


@dataclass(frozen=True)
class Variants:
    """Each minimises cost · nonbasic, where basic = (shared − leftᵀ · right) · nonbasic.

    Every array but `shared` is by variant. The bounds have the basic variables first. A nonbasic
    one must have a finite bound on the side that its cost favours.
    """

    shared: Floats
    """Quickest in Fortran's order, since a step takes many of its columns and few of its rows."""
    left: Floats
    right: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    weight: Floats
    """About the square of each row's length. Starting from these saves a third of the pivots."""


def solve_all(variants: Variants, cutoff: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
    """By variant: the least cost, or infinity if none is below its cutoff, and the variables."""
    least, values = np.full(len(cutoff), np.inf), np.zeros(variants.lower.shape)
    simplex = _Simplex(variants)
    for _ in range(_MOST_PIVOTS):
        deadline.check()
        cost, (row, shortfall) = simplex.cost_so_far(), simplex.leaving()
        is_hopeful = (cost < cutoff[simplex.number]) & ~simplex.is_infeasible
        if (is_solved := is_hopeful & (shortfall == 0)).any():
            solved = simplex.number[is_solved]
            least[solved] = cost[is_solved]
            values[solved[:, None], simplex.name[is_solved]] = simplex.value[is_solved]
        if not (goes_on := is_hopeful & ~is_solved).any():
            break
        kept = simplex.keep(goes_on)
        simplex.pivot(row[kept], shortfall[kept])
    return least, values


class _Simplex:
    """The variants that are still being solved. Their arrays are changed in place."""

    def __init__(self, variants: Variants) -> None:
        count, (rows, columns) = len(variants.cost), variants.shared.shape
        self._shared, self._rows, self._updates = variants.shared, rows, variants.left.shape[1]
        self.left, self.right = _with_room(variants.left), _with_room(variants.right)
        self.cost, self.lower, self.upper = variants.cost, variants.lower, variants.upper
        self.number, self.is_infeasible = np.arange(count), np.zeros(count, dtype=bool)
        self.weight = variants.weight
        self.name = np.tile(np.arange(rows + columns), (count, 1))
        """Which variable stands in each place."""
        favoured = np.where(self.cost == 0, 0, np.copysign(np.inf, -self.cost))
        nonbasic = np.clip(favoured, self.lower[:, rows:], self.upper[:, rows:])
        self.value = np.hstack([self._times(nonbasic[:, None])[:, 0], nonbasic])

    def cost_so_far(self) -> Floats:
        """It only rises."""
        found: Floats = np.einsum("ij,ij->i", self.cost, self.value[:, self._rows :])
        return found

    def leaving(self) -> tuple[Ints, Floats]:
        """The row that is furthest out of bounds by Devex's weights, and the move to mend it."""
        value, lower, upper = (a[:, : self._rows] for a in (self.value, self.lower, self.upper))
        shortfall = np.minimum(np.maximum(value, lower), upper) - value
        shortfall[np.abs(shortfall) < _FEASIBLE] = 0
        row = np.argmax(shortfall**2 / self.weight, axis=1)
        return row, shortfall[np.arange(len(row)), row]

    def keep(self, wanted: Bools) -> Ints:
        """Returns where each stood before. The last fill the gaps, so that few are copied."""
        before = np.arange(count := np.count_nonzero(wanted))
        if count < len(wanted):
            gaps = np.flatnonzero(~wanted[:count])
            before[gaps] = last = count + np.flatnonzero(wanted[count:])
            for field in ("number", "name", "lower", "upper", "value", "cost", "weight"):
                setattr(self, field, getattr(self, field)[before])
            for updates in (self.left, self.right):
                updates[gaps, : self._updates] = updates[last, : self._updates]
            self.left, self.right = self.left[:count], self.right[:count]
        return before

    def pivot(self, row: Ints, shortfall: Floats) -> None:
        each, rows = np.arange(len(row)), self._rows
        across = self._row(row)
        column, flips = self._entering(across, shortfall)
        moves = np.zeros((len(row), 2, across.shape[1]))
        moves[:, 0], moves[each, 1, column] = flips, 1
        flipped, down = self._times(moves).transpose(1, 0, 2)
        pivot = np.where(self.is_infeasible, 1, across[each, column])

        step = (shortfall - flipped[each, row]) / pivot
        self.value[:, :rows] += flipped + step[:, None] * down
        self.value[:, rows:] += flips
        self.value[each, rows + column] += step
        leaves, enters = (each, row), (each, rows + column)
        bounds = self.lower[leaves], self.upper[leaves]
        self.value[leaves] = np.where(shortfall > 0, *bounds)
        for array in (self.name, self.lower, self.upper, self.value):
            array[leaves], array[enters] = array[enters], array[leaves]

        weight = self.weight[leaves] / pivot**2
        np.maximum(self.weight, weight[:, None] * down**2, out=self.weight)
        self.weight[leaves] = np.maximum(weight, 1)

        # With these two ones, a single update also makes the row and the column change places.
        down[leaves] += 1
        across[each, column] -= 1
        across /= pivot[:, None]
        self.cost -= self.cost[each, column, None] * across
        self._update(down, across)

    def _entering(self, across: Floats, shortfall: Floats) -> tuple[Ints, Floats]:
        """The cheapest variables go to their other bounds, until one can mend the rest of the row.

        Returns that one, and the moves of those before it.
        """
        each, rows = np.arange(len(across))[:, None], self._rows
        helps, size = across * shortfall[:, None] > 0, np.abs(across)
        room = np.where(helps, self.upper[:, rows:], self.lower[:, rows:]) - self.value[:, rows:]
        can_help = (size > _LEAST_PIVOT) & (np.abs(room) > _FEASIBLE)
        price = np.full(across.shape, np.inf)
        np.divide(np.abs(self.cost) + _TIE, size, out=price, where=can_help)

        most = min(_MOST_FLIPS, across.shape[1])
        queue = np.argpartition(price, most - 1, axis=1)[:, :most]
        queue = queue[each, np.argsort(price[each, queue], axis=1)]
        room = np.where(can_help[each, queue], room[each, queue], 0)
        mended = np.cumsum(np.abs(room) * size[each, queue], axis=1)
        is_too_little = mended < np.abs(shortfall)[:, None] - _FEASIBLE / 2
        self.is_infeasible = is_too_little[:, -1] & (can_help.sum(axis=1) <= most)
        is_too_little[:, -1] = False
        flips = np.zeros(across.shape)
        flips[each, queue] = np.where(is_too_little, room, 0)
        return queue[each[:, 0], is_too_little.sum(axis=1)], flips

    def _row(self, row: Ints) -> Floats:
        left = self.left[np.arange(len(row)), : self._updates, row]
        found: Floats = self._shared[row] - (left[:, None] @ self.right[:, : self._updates])[:, 0]
        return found

    def _times(self, moves: Floats) -> Floats:
        """What a few sparse moves of each variant's nonbasic variables do to its basic ones."""
        used = np.flatnonzero(moves.any(axis=(0, 1)))
        right, left = self.right[:, : self._updates], self.left[:, : self._updates]
        shared = moves.reshape(-1, moves.shape[2])[:, used] @ self._shared.T[used]
        found: Floats = shared.reshape(*moves.shape[:2], -1) - moves @ right.mT @ left
        return found

    def _update(self, left: Floats, right: Floats) -> None:
        if self._updates == self.left.shape[1]:
            self.left, self.right = _with_room(self.left), _with_room(self.right)
        self.left[:, self._updates], self.right[:, self._updates] = left, right
        self._updates += 1


def _with_room(updates: Floats) -> Floats:
    count, made, width = updates.shape
    larger = np.empty((count, 2 * made + 4, width))
    larger[:, :made] = updates
    return larger
