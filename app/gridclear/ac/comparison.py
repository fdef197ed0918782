"""A switched grid beside the closed one, each with the same freedom over its set-points."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import call

from gridclear.ac.effort import Effort
from gridclear.ac.limits import Limits
from gridclear.ac.power_flow import power_flow
from gridclear.ac.set_points import SetPoints
from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.parallel import side_by_side

# In margins: as good as within its limits.
_WITHIN = 0.01


@dataclass(frozen=True)
class Comparison:
    snapshot: Snapshot
    """Of the switched grid."""
    closed: Solution | None
    switched: Solution | None
    is_optimised: bool

    @cached_property
    def limits(self) -> Limits:
        return Limits.of(self.snapshot, self.closed)

    @cached_property
    def worst(self) -> float:
        """Its greatest new or larger violation, in margins."""
        return self.limits.worst(self.switched)

    @property
    def passes(self) -> bool:
        return self.worst <= 1

    @property
    def has_yardstick(self) -> bool:
        return self.closed is not None and self.closed.is_sound

    @property
    def is_worse(self) -> bool:
        """A closed grid that is too far out to vouch for a plan can still be the better one."""
        closed = self.closed
        return bool(closed and Limits.taking_in(self.snapshot, closed).worst(self.switched) > 1)


@dataclass
class Study:
    """One closed snapshot, which any number of plans are compared with. It is solved once."""

    snapshot: Snapshot
    _at_given: dict[bytes, Solution | None] = field(default_factory=dict)
    _optimised: list[Solution | None] = field(default_factory=list)
    latest: Comparison | None = None

    def as_given(
        self, switched: Snapshot, like: Comparison | None, carry: bool, deadline: Deadline
    ) -> Comparison:
        """At the case's set-points, or with `carry` at those of `like`, which is a start too."""
        starts = (like.closed, like.switched) if like else (None, None)
        closed_set, switched_set = (
            near.v_set if carry and near else snapshot.v_set
            for near, snapshot in zip(starts, (self.snapshot, switched), strict=True)
        )
        closed_state = partial(self._closed_at, closed_set, deadline, starts[0])
        switched_state = partial(_solved, switched, switched_set, deadline)
        if like and switched.grid.is_heavy:
            closed, found = side_by_side(call, [closed_state, partial(switched_state, starts[1])])
            if closed and not (found or starts[1]):
                found = switched_state(closed)
        else:
            closed = closed_state()
            found = switched_state(starts[1] or closed)
        return Comparison(switched, closed, found, bool(carry and like and like.is_optimised))

    def _closed_at(
        self, v_set: Floats, deadline: Deadline, near: Solution | None
    ) -> Solution | None:
        if (key := v_set.tobytes()) not in self._at_given:
            self._at_given[key] = _solved(self.snapshot, v_set, deadline, near)
        return self._at_given[key]

    def optimised(
        self, given: Comparison, like: Comparison | None, chooser: SetPoints, deadline: Deadline
    ) -> Comparison:
        """Set-points that served a like snapshot are tried first, as they cost far less."""

        def best(
            snapshot: Snapshot,
            limits: Limits,
            enough: float,
            plain: Solution | None,
            near: Solution | None,
        ) -> Solution | None:
            tried = [plain]
            if limits.worst(plain) > enough and near is not None:
                tried.append(_solved(snapshot, near.v_set, deadline, near))
            if min(map(limits.worst, tried)) > enough:
                chosen = chooser.chosen(snapshot, limits, deadline, tried[-1] or near or plain)
                if enough < 1 and chosen is not None:
                    return chosen
                tried.append(chosen)
            return min(tried, key=limits.worst)

        if not self._optimised:
            own, near = Limits.of(self.snapshot), like.closed if like else None
            self._optimised.append(best(self.snapshot, own, _WITHIN, given.closed, near))
        closed, snapshot, like = self._optimised[0], given.snapshot, self.latest or like
        near = like.switched if like and like.switched else closed
        switched = best(snapshot, Limits.of(snapshot, closed), 1, given.switched, near)
        self.latest = Comparison(snapshot, closed, switched, True)
        return self.latest


def _solved(
    snapshot: Snapshot, v_set: Floats, deadline: Deadline, near: Solution | None
) -> Solution | None:
    found = power_flow(snapshot, v_set, Effort(deadline), near)
    return found and found.without_factors()
