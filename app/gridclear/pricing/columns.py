"""What each column of a dispatch asks of the prices, if it is to be content with its value."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.solve import Dispatch
from gridclear.model.build import Model, shedding_owner
from gridclear.pricing.region import NEGLIGIBLE

_AT_BOUND = 1e-6


@dataclass(frozen=True)
class Columns:
    """For each that can move: by_row·(change in row duals) + mw·(change in its LMP) ≤ room."""

    tight: Ints
    """The resources' rows that may have a dual."""
    row_duals: Floats
    """By tight row, per hour."""
    row_room: Floats
    """By tight row: how far its dual may rise."""
    by_row: sparse.csr_array
    mw: Floats
    place: Ints
    room: Floats
    is_inside: Bools
    """It is at neither bound, so its condition is an equality."""
    is_penalty: Bools
    """It is a penalty that is not being paid."""


def columns_of(model: Model, solved: Dispatch) -> Columns:
    """At the solver's own prices, which meet every condition but for rounding."""
    problem, program = solved.problem, solved.problem.program
    can_rise, can_fall = _freedom(solved)
    site_price = np.array([state.duals.site for state in solved.states if state.duals])
    duals, reduced, is_tight = _reduced_costs(solved, site_price)
    movable, tight = np.flatnonzero(can_rise | can_fall), np.flatnonzero(is_tight)
    sign, inside = np.where(can_rise, 1.0, -1.0)[movable], (can_rise & can_fall)[movable]
    is_offer = (problem.owner >= 0) & (problem.owner < shedding_owner(model.market))
    return Columns(
        tight=tight,
        row_duals=duals[tight],
        row_room=np.where(np.isfinite(program.row_lower), np.inf, np.maximum(-duals, 0))[tight],
        by_row=(sparse.diags_array(sign) @ program.matrix[tight].T.tocsr()[movable]).tocsr(),
        mw=sign * problem.mw[movable],
        place=problem.place[movable],
        room=np.maximum(sign * reduced[movable], 0) * ~inside,
        is_inside=inside,
        is_penalty=(~is_offer & ~can_fall & (program.cost > 0))[movable],
    )


def discontent(solved: Dispatch) -> float:
    """The most that any column would gain by moving, at the published LMPs, $/MWh."""
    can_rise, can_fall = _freedom(solved)
    lmps = np.array([state.lmp[state.period.sites] for state in solved.states])
    _, reduced, _ = _reduced_costs(solved, lmps)
    return float(np.abs(reduced * np.where(reduced < 0, can_rise, can_fall)).max(initial=0))


def _freedom(solved: Dispatch) -> tuple[Bools, Bools]:
    program = solved.problem.program
    return solved.x < program.upper - _AT_BOUND, solved.x > program.lower + _AT_BOUND


def _reduced_costs(solved: Dispatch, site_price: Floats) -> tuple[Floats, Floats, Bools]:
    """Per hour: every row's dual, every column's reduced cost, and which rows are tight."""
    problem, program = solved.problem, solved.problem.program
    hours = solved.states[0].period.market.period_hours
    duals = np.nan_to_num(solved.row_duals) / hours
    reduced = program.cost / hours - site_price.ravel()[problem.place] * problem.mw
    reduced -= duals @ program.matrix
    is_tight = program.matrix @ solved.x >= program.row_upper - _AT_BOUND
    is_tight |= np.abs(duals) > NEGLIGIBLE

    # A row that the solver did not see takes the least dual that holds its columns back.
    unseen = np.flatnonzero(np.isnan(solved.row_duals) & is_tight & np.isinf(program.row_lower))
    if len(unseen):
        rows, urge = program.matrix[unseen], -reduced * np.where(reduced < 0, *_freedom(solved))
        push = np.maximum(np.maximum.reduceat(urge[rows.indices] / rows.data, rows.indptr[:-1]), 0)
        duals[unseen] = -push
        reduced += push @ rows
    return duals, reduced, is_tight
