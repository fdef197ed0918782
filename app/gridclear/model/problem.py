"""The resources' programme, or any part of it, with where and when each column injects."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.meter import spend
from gridclear.parallel import lazy
from gridclear.solver.highs import Infeasible
from gridclear.solver.program import Program

OUTSIDE_MODEL = 1 << 40
"""Places from here on are not the model's own."""
_TOLERANCE = 1e-9
_WORTH_A_ROUND = 1e-3
"""Of the columns. A ramp can settle one more each round, for as many rounds as periods."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything but the network, which sees only what is injected at each site.

    Dispatch, one hour of it, and a neighbourhood of a commitment are all the whole model with some
    columns held. Every inequality is a ≤.
    """

    program: Program
    periods: range
    column: Ints
    """Each column's place in the whole model."""
    row: Ints
    """Each row's place in the whole model."""
    period: Ints
    """By column, counted from the first of `periods`."""
    owner: Ints
    """By column: its resource, or −1."""
    site: Ints
    mw: Floats
    """By column: MW injected at `site` for each unit of it; often 0."""
    held_mw: Floats
    """(period, site): injected by the columns that are held."""
    held_cost: Floats
    """By period."""

    @lazy
    def place(self) -> Ints:
        """Each column's position in a flattened (period, site) array."""
        return self.period * self.held_mw.shape[1] + self.site

    @lazy
    def injecting(self) -> list[Ints]:
        """For each period, the columns that inject."""
        columns = np.flatnonzero(self.mw)
        columns = columns[np.argsort(self.period[columns], kind="stable")]
        return np.split(columns, self.period[columns].searchsorted(range(1, len(self.periods))))

    @lazy
    def by_column(self) -> sparse.csc_array:
        return self.program.matrix.tocsc()

    @lazy
    def row_period(self) -> Ints:
        """The last period that each row involves."""
        matrix = self.program.matrix
        latest = np.zeros(matrix.shape[0], dtype=np.intp)
        np.maximum.at(latest, _row_of_entries(matrix), self.period[matrix.indices])
        return latest

    @lazy
    def row_first_period(self) -> Ints:
        matrix, earliest = self.program.matrix, self.row_period.copy()
        np.minimum.at(earliest, _row_of_entries(matrix), self.period[matrix.indices])
        return earliest

    @property
    def ties_periods(self) -> bool:
        """Whether any row involves more than one period."""
        return bool((self.row_first_period != self.row_period).any())

    def site_mw(self, x: Floats) -> Floats:
        injected = np.bincount(self.place, self.mw * x, self.held_mw.size)
        return self.held_mw + injected.reshape(self.held_mw.shape)

    def period_cost(self, x: Floats) -> Floats:
        return self.held_cost + np.bincount(self.period, self.program.cost * x, len(self.periods))

    def holding(self, held: Bools, x: Floats) -> "Problem":
        """What is left when these columns keep their values. Rows of held columns alone go."""
        spend(5e-4 + 4e-8 * len(held) + 1e-8 * self.program.matrix.nnz)
        free = np.flatnonzero(~held)
        x = np.where(held, x, 0.0)
        program, matrix = self.program, self.by_column[:, free].tocsr()
        rows = np.flatnonzero(np.diff(matrix.indptr))
        taken = (program.matrix @ x)[rows]
        rest = Program(
            program.cost[free],
            program.lower[free],
            program.upper[free],
            program.integer[free],
            matrix[rows],
            program.row_lower[rows] - taken,
            program.row_upper[rows] - taken,
        )
        return Problem(
            program=rest,
            periods=self.periods,
            column=self.column[free],
            row=self.row[rows],
            period=self.period[free],
            owner=self.owner[free],
            site=self.site[free],
            mw=self.mw[free],
            held_mw=self.site_mw(x),
            held_cost=self.period_cost(x),
        )

    def single_period(self, period: int, x: Floats) -> "Problem":
        """One period, bounded by what the others do in `x`."""
        t = self.periods.index(period)
        rest = self.holding(self.period != t, x)
        return replace(
            rest,
            periods=range(period, period + 1),
            period=np.zeros_like(rest.period),
            held_mw=rest.held_mw[[t]],
            held_cost=rest.held_cost[[t]],
        )

    def span(self, periods: range) -> "Problem":
        """These periods alone, without the rows that tie them to any other."""
        first = periods.start - self.periods.start
        mine, program = slice(first, first + len(periods)), self.program
        columns = np.flatnonzero((self.period >= mine.start) & (self.period < mine.stop))
        rows = np.flatnonzero((self.row_first_period >= mine.start) & (self.row_period < mine.stop))
        return Problem(
            program=program.part(columns, rows),
            periods=periods,
            column=self.column[columns],
            row=self.row[rows],
            period=self.period[columns] - first,
            owner=self.owner[columns],
            site=self.site[columns],
            mw=self.mw[columns],
            held_mw=self.held_mw[mine],
            held_cost=self.held_cost[mine],
        )

    def by_site(self) -> "Problem":
        """With one more column for each period and site, through which all there is injected.

        A network row then has one entry a site, however many blocks and units the site has.
        Where that would not halve the entries, the problem is returned as it is.
        """
        program, injecting = self.program, np.flatnonzero(self.mw)
        places, total = np.unique(self.place[injecting], return_inverse=True)
        count, size = len(places), len(self.column)
        if len(injecting) < 2 * count:
            return self
        entries = (
            np.append(self.mw[injecting], -np.ones(count)),
            (np.append(total, np.arange(count)), np.append(injecting, size + np.arange(count))),
        )
        ends = (self.mw * np.array([program.lower, np.minimum(program.upper, 1e15)]))[:, injecting]
        least, most = (np.bincount(total, mw, count) for mw in np.sort(ends, axis=0))
        program = program.with_columns(np.zeros(count), least, most)
        period, site = np.divmod(places, self.held_mw.shape[1])
        return replace(
            self,
            program=program.with_rows(sparse.csr_array(entries, (count, size + count)), 0, 0),
            column=np.append(self.column, OUTSIDE_MODEL + places),
            row=np.append(self.row, OUTSIDE_MODEL + places),
            period=np.append(self.period, period),
            owner=np.append(self.owner, np.full(count, -1)),
            site=np.append(self.site, site),
            mw=np.append(np.zeros(size), np.ones(count)),
        )

    def relaxed(self) -> "Problem":
        return replace(self, program=replace(self.program, integer=np.zeros(len(self.mw), bool)))

    def with_rows(self, kept: Bools) -> "Problem":
        program = self.program
        fewer = replace(
            program,
            matrix=program.matrix[np.flatnonzero(kept)],
            row_lower=program.row_lower[kept],
            row_upper=program.row_upper[kept],
        )
        return replace(self, program=fewer, row=self.row[kept])

    def tidied(self, x: Floats, priced_rows: Ints) -> "Problem":
        """The same problem with fewer rows and columns. Writes the columns it settles into `x`.

        `x` spans the whole model. Rows in `priced_rows` stay, since their duals are wanted.
        """
        problem = self
        while True:
            problem = problem._without_needless_rows(np.isin(problem.row, priced_rows))
            program = problem.program
            settled = program.upper - program.lower <= _TOLERANCE
            if not settled.any():
                return problem
            x[problem.column[settled]] = program.lower[settled]
            problem = problem.holding(settled, program.lower)
            if settled.sum() < _WORTH_A_ROUND * len(settled):
                return problem._without_needless_rows(np.isin(problem.row, priced_rows))

    def _without_needless_rows(self, priced: Bools) -> "Problem":
        """A row with one column is a bound, and one that the bounds imply is nothing."""
        program, matrix = self.program, self.program.matrix
        lower, upper = program.lower.copy(), program.upper.copy()
        alone = (np.diff(matrix.indptr) == 1) & ~priced
        entry = matrix.indptr[:-1][alone]
        ends = np.array([program.row_lower[alone], program.row_upper[alone]]) / matrix.data[entry]
        np.maximum.at(lower, matrix.indices[entry], ends.min(axis=0))
        np.minimum.at(upper, matrix.indices[entry], ends.max(axis=0))
        lower = np.where(program.integer, np.ceil(lower - 1e-6), lower)
        upper = np.where(program.integer, np.floor(upper + 1e-6), upper)
        if (lower > upper + 1e-4).any():
            raise Infeasible("a resource's limits leave it no output")
        upper = np.maximum(upper, program.lower)
        lower = np.minimum(lower, upper)

        most = matrix.data * np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
        reach = np.bincount(_row_of_entries(matrix), most, matrix.shape[0])
        implied = np.isinf(program.row_lower) & (reach <= program.row_upper + _TOLERANCE)
        tighter = replace(self, program=replace(program, lower=lower, upper=upper))
        return tighter.with_rows(priced | ~(alone | implied))


def _row_of_entries(matrix: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
