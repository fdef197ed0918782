"""A unit's state before period 1, from its telemetry and from what else is known of it."""

from collections.abc import Sequence

import numpy as np

from gridclear.case.offers import Generator, InitialState


def state_of(unit: Generator, accounts: Sequence[InitialState | None]) -> InitialState | None:
    """`accounts` are the other statements of its state, the most trusted first.

    A unit that is measured in a state which none of them gives has only just entered it.
    """
    known = [state for state in accounts if state is not None]
    if (measured := unit.measured) is None:
        return known[0] if known else None
    is_on = measured.on
    if is_on is None:
        may_idle = np.ravel(unit.min_mw)[:1].sum() <= 0 and (not known or known[0].on)
        is_on = measured.mw != 0 or bool(may_idle)
    fresh = InitialState(on=is_on, hours=0.0 if known else None)
    state = next((state for state in known if state.on == is_on), fresh)
    return state if measured.mw is None else state.model_copy(update={"mw": measured.mw})
