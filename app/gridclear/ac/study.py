"""One closed grid, solved once, with which any number of switched grids are compared.

Both grids have the same freedom over their voltage set-points. A switched grid passes if it does so
with both at the set-points that they have, or with both at the best that can be found for them.
"""

from dataclasses import replace
from enum import Enum

import numpy as np

from gridclear.ac.comparison import Comparison
from gridclear.ac.limits import Limits
from gridclear.ac.power_flow import power_flow, with_factors
from gridclear.ac.set_points import Choice, at_set_points_of, chosen
from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.case.market import Floats
from gridclear.clock import Deadline

# In margins: as good as within its limits.
_WITHIN = 0.01
_NOTHING_PU = 1e-5


class Optimise(Enum):
    """Which grids may have set-points chosen for them, if the switched one fails without."""

    NEITHER = "neither"
    """Power flows alone, at the case's set-points or at those of a like study."""
    CLOSED = "closed"
    """The closed grid, once. The switched grid tries those, or those of the comparison near it.

    It is for a search, so a switched grid is solved from a near state alone, and fails quickly.
    """
    BOTH = "both"


class Study:
    def __init__(self, snapshot: Snapshot, like: "Study | None" = None) -> None:
        """`like` is on the same buses, such as another period's. Its states are starts."""
        self.snapshot = snapshot
        self._states: dict[bytes, Solution | None] = {}
        """By set-points."""
        self._choice: Choice | None = None
        self._like_given: Solution | None = like._latest_given if like else None
        self._like_choice: Choice = like._latest_choice if like else Choice(None, None)

    def compare(
        self,
        switched: Snapshot,
        deadline: Deadline,
        optimise: Optimise = Optimise.BOTH,
        near: Comparison | None = None,
    ) -> Comparison:
        """From the case's set-points. `near` is an earlier answer, best for one change fewer."""
        closed = self._closed_at(self.snapshot.v_set, self._like_given, deadline)
        start = near.switched if near and not near.is_optimised else None
        is_hasty = optimise is Optimise.CLOSED

        def as_given() -> Comparison:
            state = power_flow(switched, switched.v_set, deadline, start or closed, is_hasty)
            return self._beside(closed, switched, state, False)

        is_sound = closed is not None and closed.is_sound
        if self._choice is None or (is_sound and not (near and near.is_optimised)):
            return self._bettered(as_given(), deadline, optimise, near)
        # Set-points that have served before are the likelier to serve again.
        found = self._at_chosen(self._choice, switched, None, deadline, near, is_hasty)
        if not found.passes and is_sound and (given := as_given()).passes:
            return given
        return self._optimised(found, deadline, optimise)

    def compare_after(
        self,
        switched: Snapshot,
        deadline: Deadline,
        before: Comparison,
        optimise: Optimise = Optimise.BOTH,
    ) -> Comparison:
        """After a contingency, with each grid at first at the set-points that it had `before`."""
        closed, state = before.closed, before.switched
        if closed is not None:
            closed = self._closed_at(closed.v_set, closed, deadline, is_a_start=False)
        state = state and at_set_points_of(state, switched, deadline, optimise is Optimise.CLOSED)
        held = self._beside(closed, switched, state, before.is_optimised)
        if optimise is Optimise.NEITHER:  # set-points chosen for an earlier comparison stay out
            return held
        return self._bettered(held, deadline, optimise, before if before.is_optimised else None)

    def forget(self) -> None:
        """Free the factors. They are made again if it is used again."""
        self._states = {key: s and s.without_factors() for key, s in self._states.items()}
        self._choice = self._choice and self._latest_choice

    @property
    def _latest_given(self) -> Solution | None:
        state = self._states.get(self.snapshot.v_set.tobytes()) or self._like_given
        return state and state.without_factors()

    @property
    def _latest_choice(self) -> Choice:
        choice = self._choice or self._like_choice
        return replace(choice, state=choice.state and choice.state.without_factors())

    def _closed_at(
        self, v_set: Floats, near: Solution | None, deadline: Deadline, is_a_start: bool = True
    ) -> Solution | None:
        if (key := v_set.tobytes()) not in self._states:
            state = power_flow(self.snapshot, v_set, deadline, near)
            self._states[key] = state and state.without_factors()
        if is_a_start and (state := self._states[key]):
            self._states[key] = with_factors(state, deadline)
        return self._states[key]

    def _bettered(
        self, given: Comparison, deadline: Deadline, optimise: Optimise, near: Comparison | None
    ) -> Comparison:
        if given.passes or given.cuts_off:
            return given
        if self._choice is None and optimise is not Optimise.NEITHER:
            self._choice = self._closed_choice(given.closed, near, deadline)
        if self._choice is not None:
            is_hasty = optimise is Optimise.CLOSED
            found = self._at_chosen(
                self._choice, given.snapshot, given.switched, deadline, near, is_hasty
            )
            return self._optimised(found, deadline, optimise)
        if not (carried := self._carried(deadline)) or not carried.is_sound:
            return given
        state = at_set_points_of(carried, given.snapshot, deadline)
        found = self._beside(carried, given.snapshot, state, True)
        return found if not given.has_yardstick or found.worst < given.worst else given

    def _carried(self, deadline: Deadline) -> Solution | None:
        like = self._like_choice.state
        return like and at_set_points_of(like, self.snapshot, deadline)

    def _closed_choice(
        self, given: Solution | None, near: Comparison | None, deadline: Deadline
    ) -> Choice:
        """Set-points that serve already are kept, since a power flow costs far less."""
        limits, tried = Limits.of(self.snapshot), [given]
        if limits.worst(given) > _WITHIN:
            tried.append(self._carried(deadline))
        best = min(tried, key=limits.worst)
        if limits.worst(best) <= _WITHIN:
            return Choice(best, best and best.without_factors())
        start = self._like_choice.start or (near.closed if near else best)
        choice = chosen(self.snapshot, limits, deadline, start)
        if best is not None and not (choice.state and (choice.state.is_sound or not best.is_sound)):
            return replace(choice, state=best, short_pu=0)
        return choice

    def _at_chosen(
        self,
        choice: Choice,
        switched: Snapshot,
        tried: Solution | None,
        deadline: Deadline,
        near: Comparison | None,
        is_hasty: bool,
    ) -> Comparison:
        """Beside the closed grid's choice. A state that was `tried` may serve as it is."""
        found = replace(self._beside(choice.state, switched, tried, True), short_pu=choice.short_pu)
        start = near.switched if near and near.is_optimised else None
        if start is None and choice.state is not None:
            start = with_factors(choice.state, deadline)
            self._choice = replace(choice, state=start)
        if found.passes or start is None:
            return found
        return _better(found, at_set_points_of(start, switched, deadline, is_hasty))

    def _optimised(self, found: Comparison, deadline: Deadline, optimise: Optimise) -> Comparison:
        if found.passes or found.cuts_off or optimise is not Optimise.BOTH:
            return found
        start = found.switched or self._latest_choice.start
        return _better(found, chosen(found.snapshot, found.limits, deadline, start).state)

    def _beside(
        self,
        closed: Solution | None,
        switched: Snapshot,
        state: Solution | None,
        is_optimised: bool,
    ) -> Comparison:
        theirs, used = self.snapshot.grid, abs(switched.p - switched.grid.shunt.real) > _NOTHING_PU
        was, now = theirs.island[theirs.node[used]], switched.grid.island[used]
        becomes = np.zeros(theirs.buses, dtype=np.intp)
        becomes[was] = now
        return Comparison(switched, closed, state, is_optimised, 0, (becomes[was] != now).any())


def _better(found: Comparison, state: Solution | None) -> Comparison:
    return min(found, replace(found, switched=state), key=lambda either: either.worst)
