"""Solves one programme many times, each time with a few more columns and equations.

HiGHS solves the plain programme. Its tableau is then written once with every extension in it, as
moves from that solution. Each choice of extensions is a variant with a few of its rows and columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.errors import SolveError
from gridclear.solver.highs import Basis, solve_lp
from gridclear.solver.program import Program
from gridclear.solver.tableau import Variants, solve_all

_FAR = 1e6
"""Dual simplex starts a column at a bound. With none, it may move its own equation by this much."""
_NEGLIGIBLE = 1e-9
_BATCH = 60_000
"""Choices times variables, solved together. More would fall out of the processor's cache."""


@dataclass(frozen=True)
class Extensions:
    """Each is a column that costs nothing, and an equation. Every array is by extension."""

    in_last_rows: Floats
    """The column's entries in the programme's last rows."""
    lower: Floats
    upper: Floats
    on_first_columns: Floats
    """The equation's entries on the programme's first columns."""
    on_each_other: Floats
    """And on the extensions' columns."""
    level: Floats


@dataclass(frozen=True)
class Extended:
    """By choice of extensions."""

    rise: Floats
    """In the objective, from that of the plain programme. Infinite if it is the cutoff or more."""
    x: Floats
    """The programme's columns, and then every extension's."""


class Extender:
    """The variables are the columns, the extensions' columns, the rows, and the equations.

    The last extension is a blank, which pads each choice to the length of the longest.
    """

    def __init__(
        self, program: Program, extensions: Extensions, deadline: Deadline, basis: Basis | None
    ) -> None:
        plain, self._deadline = solve_lp(program, deadline, basis), deadline
        self._count, (rows, columns) = len(extensions.level) + 1, program.matrix.shape
        self._x = np.append(plain.x, np.zeros(self._count))

        # Each added column is measured by its effect on its own equation.
        matrix = _written_out(program, extensions)
        own = np.abs(matrix[rows:, columns:].diagonal())
        self._scale = np.append(np.ones(columns), np.where(own > _NEGLIGIBLE, own, 1))
        matrix /= self._scale
        at = np.append(self._x, matrix @ self._x)
        self._lower, self._upper = _bounds(program, extensions, self._scale[columns:]) - at

        none, added = np.zeros(self._count, dtype=bool), columns + np.arange(self._count)
        self._cost = np.concatenate([plain.reduced_cost, none, plain.duals, none])
        # Within its tolerance, HiGHS leaves some costs on the wrong side of zero.
        self._cost[np.where(self._cost > 0, -self._lower, self._upper) > 1e-6] = 0
        self._cost[added] = -plain.duals @ matrix[:rows, columns:]

        is_basic = np.concatenate([plain.basic_columns, none, ~plain.tight_rows, ~none])
        can_move = np.flatnonzero(~is_basic & (self._lower < self._upper))
        self._basic = np.flatnonzero(is_basic)
        self._moving = np.append(np.setdiff1d(can_move, added), added)
        self._entries = _tableau(matrix, is_basic, self._moving)
        self._shared = np.asfortranarray(self._entries[: -self._count, : -self._count])
        self._weight = 1 + (self._entries[:, : -self._count] ** 2).sum(axis=1)

    def solve(self, choices: Sequence[Sequence[int]], cutoff: ArrayLike = np.inf) -> Extended:
        """`cutoff` is on the rise, for all the choices or for each."""
        chosen = np.full((len(choices), max([1, *map(len, choices)])), self._count - 1)
        for padded, choice in zip(chosen, choices, strict=True):
            padded[: len(choice)] = choice
        shared = np.pad(self._shared, (0, chosen.shape[1]))
        cutoffs, size = np.full(len(chosen), cutoff, dtype=float), _BATCH // sum(shared.shape) + 1
        rise, moves = np.empty(len(chosen)), np.zeros((len(chosen), len(self._cost)))
        for first in range(0, len(chosen), size):
            batch = slice(first, first + size)
            variants, names = self._variants(shared, chosen[batch])
            rise[batch], values = solve_all(variants, cutoffs[batch], self._deadline)
            np.put_along_axis(moves[batch], names, values, axis=1)
        return Extended(rise, (self._x + moves[:, : len(self._x)] / self._scale)[:, :-1])

    def _variants(self, shared: Floats, chosen: Ints) -> tuple[Variants, Ints]:
        """And their variables. Updates write the extensions into the blank edge of `shared`."""
        (count, length), (height, width) = chosen.shape, self._shared.shape
        rows = np.hstack([np.tile(np.arange(height), (count, 1)), height + chosen])
        columns = np.hstack([np.tile(np.arange(width), (count, 1)), width + chosen])
        left = np.zeros((count, 2 * length, height + length))
        right = np.zeros((count, 2 * length, width + length))
        left[:, :length, height:] = right[:, length:, width:] = -np.eye(length)
        right[:, :length] = self._entries[height + chosen[:, :, None], columns[:, None]]
        left[:, length:, :height] = self._entries[:height].T[width + chosen]
        moving = self._moving[columns]
        names = np.hstack([self._basic[rows], moving])
        cost, lower, upper = self._cost[moving], self._lower[names], self._upper[names]
        return Variants(shared, left, right, cost, lower, upper, self._weight[rows]), names


def _written_out(program: Program, extensions: Extensions) -> Floats:
    (rows, columns), count = program.matrix.shape, len(extensions.level)
    matrix = np.zeros((rows + count + 1, columns + count + 1))
    matrix[:rows, :columns] = program.matrix.toarray()
    matrix[rows - extensions.in_last_rows.shape[1] : rows, columns:-1] = extensions.in_last_rows.T
    matrix[rows:-1, : extensions.on_first_columns.shape[1]] = extensions.on_first_columns
    matrix[rows:-1, columns:-1] = extensions.on_each_other
    return matrix


def _bounds(program: Program, extensions: Extensions, scale: Floats) -> Floats:
    """(lower or upper, variable)"""
    reach = np.pad([extensions.lower, extensions.upper], ((0, 0), (0, 1)))
    columns, rows = [program.lower, program.upper], [program.row_lower, program.row_upper]
    levels = [np.append(extensions.level, 0)] * 2
    return np.hstack([columns, np.clip(reach * scale, -_FAR, _FAR), rows, levels])


def _tableau(matrix: Floats, is_basic: Bools, moving: Ints) -> Floats:
    """How each basic variable follows each moving one. Only the tight rows need solving."""
    (rows, columns), is_column = matrix.shape, moving < matrix.shape[1]
    basic, is_loose = is_basic[:columns], is_basic[columns:]
    direct = np.zeros((rows, len(moving)))
    direct[:, is_column] = matrix[:, moving[is_column]]
    direct[moving[~is_column] - columns, ~is_column] = -1
    on_basic = matrix[:, basic]
    try:
        follow = -np.linalg.solve(on_basic[~is_loose], direct[~is_loose])
    except np.linalg.LinAlgError as error:
        raise SolveError("HiGHS gave no basis that can be inverted") from error
    return np.vstack([follow, direct[is_loose] + on_basic[is_loose] @ follow])
