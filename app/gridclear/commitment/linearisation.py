"""Where the search's programmes draw the network and its losses."""

from collections.abc import Sequence

import numpy as np

from gridclear.commitment.settings import SHARED
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.main_directions import in_main_directions
from gridclear.dispatch.state import State
from gridclear.parallel import side_by_side
from gridclear.self_schedule.best_responses import BestResponses


def with_limits_of(states: Sequence[State], others: Sequence[State]) -> list[State]:
    return [a.watching_also(b.rows.limits) for a, b in zip(states, others, strict=True)]


def sharpened(states: Sequence[State]) -> list[State]:
    return side_by_side(State.sharpened, states, states[0].is_heavy)


def curvature_at(state: State, responses: BestResponses, finely: bool = False) -> Curvature | None:
    if state.duals is None or state.flow.bus_loss_mw is None:
        return None
    near = SHARED.loss_swing * np.abs(state.duals.site).mean()
    swing_mw = responses.net_costs.swing_mw(state.period.index, state.duals.site, near)
    return in_main_directions(state, swing_mw, SHARED.loss_directions * (3 if finely else 1))


def curvatures_at(
    states: Sequence[State], responses: BestResponses, finely: bool = False
) -> list[Curvature | None]:
    return side_by_side(lambda s: curvature_at(s, responses, finely), states, states[0].is_heavy)


def damped(anchor: State, reached: State) -> State:
    """A tangent between the two, with the duals of `reached`."""
    step_mw = reached.flow.site_mw - anchor.flow.site_mw
    return reached.moved(anchor.flow.site_mw + SHARED.damping * step_mw, reached.duals)
