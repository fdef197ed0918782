"""What each column of a dispatch asks of the prices, if it is to be content with its value."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.solve import AT_BOUND, Dispatch
from gridclear.model.build import Model
from gridclear.pricing.region import NEGLIGIBLE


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
    can_rise, can_fall = solved.freedom
    site_price = np.array([state.duals.site for state in solved.states if state.duals])
    duals, reduced = solved.row_duals / model.market.period_hours, solved.reduced_costs(site_price)
    is_tight = program.matrix @ solved.x >= program.row_upper - AT_BOUND
    is_tight |= np.abs(duals) > NEGLIGIBLE
    movable, tight = np.flatnonzero(can_rise | can_fall), np.flatnonzero(is_tight)
    sign, inside = np.where(can_rise, 1.0, -1.0)[movable], (can_rise & can_fall)[movable]
    is_offer = (problem.owner >= 0) & (problem.owner < model.market.resources.shedding)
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
