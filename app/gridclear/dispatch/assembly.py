"""Joins the resources' programme to each period's balance (equation 2) and limit rows (7, 15)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.network_rows import MeshRows, NetworkRows
from gridclear.dispatch.state import Duals, State
from gridclear.grid.limits import KEY_BITS, NO_KEYS, Keys, Kind, among, keys
from gridclear.meter import spend
from gridclear.model.problem import OUTSIDE_MODEL, Problem
from gridclear.solver.highs import Basis, LpSolution
from gridclear.solver.program import Program


@dataclass(frozen=True)
class Assembly:
    """The problem's own rows and columns come first, in their order."""

    problem: Problem
    program: Program
    networks: list[NetworkRows]
    column_names: Keys
    row_names: Keys

    def basis(self, x: Floats) -> Basis | None:
        """The last basis of each period, matched by name."""
        known = [
            network.state.duals for network in self.networks if network.state.duals is not None
        ]
        basic = np.concatenate([NO_KEYS, *(duals.basic_columns for duals in known)])
        if not len(basic):
            return None
        tight = np.concatenate([duals.tight_rows for duals in known])
        own, at_upper = self.problem.program, np.zeros(len(self.program.cost), dtype=bool)
        at_upper[: len(x)] = own.upper[: len(x)] - x < x - own.lower[: len(x)]
        is_basic = among(self.column_names, basic) | _is_of_a_mesh(self.column_names)
        is_tight = among(self.row_names, tight) | _is_of_a_mesh(self.row_names)
        # The columns of `by_site` are sums of the others, so they too leave a basis as it was.
        is_basic[: len(own.cost)] |= self.problem.column >= OUTSIDE_MODEL
        is_tight[: len(own.row_upper)] |= self.problem.row >= OUTSIDE_MODEL
        return Basis(is_basic, at_upper, is_tight)

    def duals(self, solution: LpSolution) -> list[Duals]:
        basic = np.sort(self.column_names[solution.basic_columns])
        tight = np.sort(self.row_names[solution.tight_rows])
        marginal = np.sort(self.column_names[self.program.is_inside(solution.x)])
        found = []
        for network in self.networks:
            state, period = network.state, network.state.period
            prices = solution.duals[network.rows] / period.market.period_hours
            shadow = -prices[network.islands :][: len(state.rows.limits)]
            shadow[shadow < 1e-9] = 0
            site = network.credit + prices @ network.factors
            mine = (period.index << KEY_BITS, period.index + 1 << KEY_BITS)
            basis = (names[slice(*names.searchsorted(mine))] for names in (basic, tight, marginal))
            found.append(Duals(prices[: network.islands], site, state.rows.limits, shadow, *basis))
        return found


def assemble(
    problem: Problem,
    states: Sequence[State],
    curvatures: Sequence[Curvature | None] | None = None,
    may_use_angles: bool = False,
) -> Assembly:
    """`may_use_angles` is for a caller that reads the programme's solution, and not its rows."""
    own, first = problem.program, problem.periods.start
    networks, (rows, columns) = [], own.matrix.shape
    for state, curvature in zip(states, curvatures or [None] * len(states), strict=True):
        form = MeshRows if may_use_angles and state.is_crowded else NetworkRows
        networks.append(form(state, curvature, rows, columns))
        rows, columns = networks[-1].rows.stop, networks[-1].columns.stop

    credit = states[0].period.market.period_hours * np.array([b.credit for b in networks])
    held_change = problem.held_mw - np.array([state.flow.site_mw for state in states])
    shift = np.concatenate([b.factors @ mw for b, mw in zip(networks, held_change, strict=True)])
    entries = [(own.matrix.data, own.matrix.indices, np.diff(own.matrix.indptr))]
    entries += [
        b.entries(problem, cols) for b, cols in zip(networks, problem.injecting, strict=True)
    ]
    values, indices, counts = map(np.concatenate, zip(*entries, strict=True))
    starts = np.append(0, counts).cumsum().astype(np.int32)
    slacks = columns - len(own.cost)
    own_cost = own.cost - credit.ravel()[problem.place] * problem.mw
    program = Program(
        cost=np.concatenate([own_cost, *(network.cost for network in networks)]),
        lower=np.concatenate([own.lower, *(network.lower for network in networks)]),
        upper=np.concatenate([own.upper, *(network.upper for network in networks)]),
        integer=np.append(own.integer, np.zeros(slacks, dtype=bool)),
        matrix=sparse.csr_array((values, indices.astype(np.int32), starts), (rows, columns)),
        row_lower=np.append(own.row_lower, np.concatenate([b.row_lower for b in networks]) - shift),
        row_upper=np.append(own.row_upper, np.concatenate([b.row_upper for b in networks]) - shift),
        offset=float(problem.held_cost.sum() - (credit * held_change).sum()),
    )
    spend(1e-3 * len(states) + 3e-7 * (rows + columns) + 3e-8 * len(values))
    column_names = [(problem.period + first) << KEY_BITS | problem.column]
    row_names = [(problem.row_period + first) << KEY_BITS | problem.row]
    for network in networks:
        column_names.append(network.state.period.index << KEY_BITS | network.column_names)
        row_names.append(network.state.period.index << KEY_BITS | network.row_names)
    return Assembly(problem, program, networks, *map(np.concatenate, (column_names, row_names)))


def _without_period(names: Keys) -> Keys:
    return names & (1 << KEY_BITS) - 1


def _is_of_a_mesh(names: Keys) -> Bools:
    """Its angles are always basic and its rows tight, so a basis serves either form of limits."""
    found: Bools = _without_period(names) == keys(Kind.MESH, 0)
    return found


def renamed(
    duals: Duals, period: int, columns: tuple[Ints, Ints], rows: tuple[Ints, Ints]
) -> Duals:
    """One period's duals and basis, as a start for another period of the same model.

    Each pair has places in the model: those of the first period, sorted, and those of the other.
    """

    def moved(names: Keys, old: Ints, new: Ints) -> Keys:
        places = _without_period(names)
        is_own = among(places, old)
        if len(old) == len(new):
            places[is_own] = new[old.searchsorted(places[is_own])]
        return np.sort(period << KEY_BITS | places)

    return replace(
        duals,
        basic_columns=moved(duals.basic_columns, *columns),
        tight_rows=moved(duals.tight_rows, *rows),
        marginal_columns=moved(duals.marginal_columns, *columns),
    )
