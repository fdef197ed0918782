"""The step that raises the periods' bound, by shifting charges between them and the units.

Where a period runs a unit that would rather be off, the charge for that should fall, and the
reverse. Each answer of a period or a unit bounds its cost at any charges from above. The next
charges are those that these planes promise most for, within a box around the best so far: the
boxstep method of Marsten, Hogan & Blankenship (1975).
"""

import time

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.incumbent import curvatures_at
from gridclear.commitment.period_mips import SplitDay
from gridclear.commitment.planes import Planes
from gridclear.commitment.work import Work
from gridclear.parallel import sharing_time, side_by_side
from gridclear.solver.highs import MipSolution, completed_start, lean, solve_mip


def shift_charges(work: Work, deadline: Deadline) -> None:
    """After its share of the time it makes way for other steps, unless a proof is in sight."""
    incumbent, own_time = work.incumbent, deadline.share(tuning.STEP_SHARE)
    shifting = work.shifting = work.shifting or Shifting(work, own_time)
    began, first = time.monotonic(), incumbent.bound
    while shifting.is_hopeful and not incumbent.is_proved:
        shifting.shift(deadline)
        pace = (incumbent.bound - first) / (time.monotonic() - began)
        missing = incumbent.cost - incumbent.good_enough
        if own_time.passed and pace * deadline.seconds_left < tuning.PACE_TO_SPARE * missing:
            return


def shift_further(work: Work, deadline: Deadline) -> None:
    shifting = work.shifting = work.shifting or Shifting(work, deadline)
    while shifting.is_hopeful and not work.incumbent.is_proved:
        shifting.shift(deadline)


class Shifting:
    """It may be run again with more time, and then goes on from its best charges."""

    def __init__(self, work: Work, deadline: Deadline) -> None:
        self._incumbent, self._answers = work.incumbent, _Answers(work, deadline)
        self._centre = np.zeros(work.model.on.shape)
        began = time.monotonic()
        until = deadline.share(tuning.FIRST_SHIFT_SHARE)
        self._levels = [self._answers.bound_at(self._centre, until)]
        """Its best bound after each shift."""
        cost, bound = work.incumbent.cost, work.incumbent.bound
        is_slow = tuning.SHIFTS_A_PASS * (time.monotonic() - began) > deadline.seconds_left
        may_lag = 0 if is_slow else tuning.FAR_BEHIND * (cost - bound)
        self._may_catch_up = self._levels[0] >= bound - may_lag
        size_mw = np.maximum(work.model.fleet.max_mw.max(axis=0), 1e-3)
        gap_a_period = max(cost - self._levels[0], 0) / len(self._centre)
        self._box = tuning.FIRST_BOX * gap_a_period * np.sqrt(size_mw / size_mw.mean())
        work.incumbent.prove(self._levels[0])

    def shift(self, deadline: Deadline) -> None:
        answers, levels = self._answers, self._levels
        shift, promised = answers.most_promising(self._centre, self._box, levels[-1], deadline)
        self._incumbent.prove(bound := answers.bound_at(shift, deadline))
        kept_share = (bound - levels[-1]) / max(promised - levels[-1], 1e-9)
        self._box *= tuning.BOX_GROWTH ** (int(kept_share > 0.5) - int(kept_share < -0.5))
        self._centre = shift if bound > levels[-1] else self._centre
        levels.append(max(bound, levels[-1]))

    @property
    def is_hopeful(self) -> bool:
        if len(self._levels) <= tuning.SHIFTS_A_PASS:
            return self._may_catch_up
        before = self._levels[-1 - tuning.SHIFTS_A_PASS]
        return self._levels[-1] - before > tuning.WORTH_SHIFTING * (self._incumbent.cost - before)


class _Answers:
    """Shifts are by (period, unit), and count only where a status differs from the schedule's.

    That changes no sum, and leaves the planes sparse.
    """

    def __init__(self, work: Work, deadline: Deadline) -> None:
        incumbent = work.incumbent
        assert incumbent.schedule is not None
        curvatures = curvatures_at(incumbent.states, incumbent.margins, finely=True)
        self._day = day = SplitDay(work, incumbent.states, curvatures, deadline)
        self._on, self._is_free = incumbent.schedule.on, work.priced.by_runs
        self._planes = Planes(sum(self._on.shape), self._on.size)
        starts = side_by_side(lambda p: completed_start(p.program, p.start, deadline), day.periods)
        self._points = [[] if x is None else [x] for x in starts]
        """By period: every answer so far, the cheapest of which starts its next MIP."""
        none = np.zeros(self._on.shape)
        self._add_units(none, self._on, day.runs.cost(day.charging(none), self._on))
        for t, (mip, x) in enumerate(zip(day.periods, starts, strict=True)):
            if x is not None:
                self._add_period(t, none, x, mip.program.objective(x))

    def bound_at(self, shift: Floats, deadline: Deadline) -> float:
        options = {**lean(tuning.PERIOD_NODES[0]), "mip_abs_gap": self._day.slack}

        def branch(t: int, until: Deadline) -> MipSolution:
            program = self._day.periods[t].refunding(shift[t])
            start = min(self._points[t], key=program.objective, default=None)
            return solve_mip(program, until, start=start, options=options)

        found = sharing_time(branch, range(len(shift)), deadline)
        for t, solution in enumerate(found):
            if solution.x is not None:
                self._points[t].append(solution.x)
                self._add_period(t, shift, solution.x, solution.objective)
        return sum(solution.bound for solution in found) + self._ask_units(shift)[0]

    def most_promising(
        self, centre: Floats, box: Floats, level: float, deadline: Deadline
    ) -> tuple[Floats, float]:
        """A shift, and the most that its bound can be. Units answer at once, so are asked often."""
        boxes = np.broadcast_to(box, centre.shape).ravel()
        while True:
            shift, values = self._planes.highest(centre.ravel(), boxes, deadline)
            shift, promised = shift.reshape(centre.shape), values.sum() + self._day.constant
            of_units, is_new = self._ask_units(shift)
            of_periods = values[: len(centre)].sum() - (shift * self._on).sum()
            if not is_new or promised - (of_periods + of_units) <= 0.1 * (promised - level):
                return shift, promised

    def _ask_units(self, shift: Floats) -> tuple[float, bool]:
        """Their part of the bound, and whether any has a new run."""
        runs = self._day.runs.best(self._day.charging(shift))
        is_new = self._add_units(shift, runs.on, runs.cost)
        return float(runs.cost[self._is_free].sum()) + self._day.constant, is_new

    def _add_units(self, shift: Floats, on: Bools, cost: Floats) -> bool:
        (periods, units), before = on.shape, len(self._planes)
        unshifted = np.where(self._is_free, cost - (shift * on).sum(axis=0), 0)
        change = (1.0 * on - self._on) * self._is_free
        for g in np.flatnonzero(np.isfinite(unshifted)).tolist():
            (when,) = change[:, g].nonzero()
            self._planes.add(periods + g, unshifted[g], when * units + g, change[when, g])
        return len(self._planes) > before

    def _add_period(self, t: int, shift: Floats, x: Floats, cost: float) -> None:
        on = x[self._day.periods[t].statuses]
        (who,) = (change := (on.round() - self._on[t]) * self._is_free).nonzero()
        self._planes.add(t, cost + shift[t] @ on, t * len(on) + who, -change[who])
