"""The steps of a commitment, and the order in which they are taken.

Each step improves the best schedule or its bound, and the search stops as soon as the two are
within `mip_gap`. A step that runs out of its share of the time, or on which the solver fails, costs
only itself.
"""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.branch_and_cut import branch_and_cut, cut_at_root, dive_whole, solve_whole
from gridclear.commitment.charges import shift_charges, shift_further
from gridclear.commitment.first_schedule import (
    keep_pricing,
    price_further,
    price_periods,
    round_prices,
    run_everything,
)
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.local_search import exchange_units, shake_units
from gridclear.commitment.neighbourhoods import (
    round_relaxation,
    search_neighbourhoods,
    search_whole_day,
    search_windows,
)
from gridclear.commitment.period_bounds import bound_periods
from gridclear.commitment.relaxation import relax
from gridclear.commitment.subproblems import is_light, undecided_cells
from gridclear.commitment.swaps import swap_units
from gridclear.commitment.ties import settle_ties
from gridclear.commitment.work import Work
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import SolveError, TimeLimitError

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Step:
    run: Callable[[Work, Deadline], None]
    share: float
    """Of the time that is left."""
    is_ready: Callable[[Work], bool] = lambda work: True
    only_bounds: bool = False
    """It finds no schedule, so no time need be kept for a dispatch."""
    resumes: bool = False
    """It goes on from where it was. Others start afresh, so need more time than before."""
    is_quick: bool = False
    """Whether it is also taken when committing again on another network."""
    follows_the_proof: bool = False
    """It is taken even when the gap is met."""


def _has_no_schedule(work: Work) -> bool:
    return work.incumbent.schedule is None


def _is_priced(work: Work) -> bool:
    return work.is_priced


def _is_large(work: Work) -> bool:
    return work.is_priced and undecided_cells(work.model) > tuning.MANY_CELLS


def _is_split(work: Work) -> bool:
    return work.is_priced and work.is_split


def _is_slow_to_relax(work: Work) -> bool:
    return _is_large(work) or _is_split(work)


def _is_worth_rounding(work: Work) -> bool:
    """On a large fleet it is also the quickest way to a new commitment for another network."""
    is_quickest = _is_slow_to_relax(work) and not work.is_split
    return work.is_priced and (_has_no_schedule(work) or is_quickest)


def _is_relaxed(work: Work) -> bool:
    return work.relaxation is not None


def _is_worth_a_tree(work: Work) -> bool:
    """Its root is the relaxation, with no unit held: hopeless where even that took too long."""
    return _is_relaxed(work) or not _is_slow_to_relax(work)


def _is_worth_shifting(work: Work) -> bool:
    return work.ramps_matter_little and not _is_slow_to_relax(work)


def _is_led_by_periods(work: Work) -> bool:
    return work.periods_beat_the_day and _is_worth_shifting(work)


def _is_led_by_the_day(work: Work) -> bool:
    return _is_relaxed(work) and not work.periods_beat_the_day and not _is_sparse(work)


def _is_sparse(work: Work) -> bool:
    """With no limit and no losses, a window's MIP is quicker than exchanges, and sees ramps."""
    return _is_relaxed(work) and not work.incumbent.limits and not work.incumbent.is_lossy


def _is_worth_searching_whole(work: Work) -> bool:
    is_quick = _is_sparse(work) and is_light(undecided_cells(work.model), work.incumbent.limits)
    return is_quick and work.is_far and not work.periods_beat_the_day


def _is_open_to_small_searches(work: Work) -> bool:
    return _is_relaxed(work) and not (work.tree_is_next and _is_sparse(work))


_HOLD_A_SCHEDULE = (
    Step(price_periods, tuning.PRICING_SHARE, only_bounds=True, is_quick=True),
    Step(round_prices, 1, _is_worth_rounding, is_quick=True),
    Step(run_everything, 1, _has_no_schedule),
)
_PUT_OFF_A_SLOW_RELAXATION = (
    Step(price_further, tuning.PRICING_SHARE, _is_large, only_bounds=True, is_quick=True),
    Step(exchange_units, tuning.STEP_SHARE, _is_slow_to_relax, resumes=True, is_quick=True),
    Step(price_further, tuning.PRICING_SHARE, _is_large, only_bounds=True, is_quick=True),
    Step(keep_pricing, tuning.PRICING_SHARE, _is_split, only_bounds=True, resumes=True),
)
_RELAX_AND_ROUND = (
    Step(relax, tuning.STEP_SHARE, _is_priced, only_bounds=True, is_quick=True),
    Step(round_relaxation, tuning.STEP_SHARE, _is_relaxed, is_quick=True),
    Step(search_windows, tuning.STEP_SHARE, _is_sparse),
    Step(exchange_units, tuning.STEP_SHARE, _is_priced, resumes=True, is_quick=True),
)
_CLOSE_THE_GAP_CHEAPLY = (
    Step(bound_periods, tuning.STEP_SHARE, _is_priced, only_bounds=True),
    Step(search_windows, tuning.STEP_SHARE, _is_led_by_the_day),
    Step(search_whole_day, tuning.STEP_SHARE, _is_worth_searching_whole),
    Step(cut_at_root, tuning.STEP_SHARE, _is_open_to_small_searches),
    Step(swap_units, tuning.STEP_SHARE, _is_led_by_periods),
    Step(exchange_units, tuning.STEP_SHARE, _is_led_by_periods, resumes=True),
    Step(shift_charges, 1, _is_led_by_periods, only_bounds=True),
)
_USE_THE_TIME_THAT_IS_LEFT = (
    Step(shake_units, tuning.STEP_SHARE, _is_open_to_small_searches),
    Step(search_neighbourhoods, tuning.STEP_SHARE, _is_open_to_small_searches, resumes=True),
    Step(shift_further, 1, _is_worth_shifting, only_bounds=True, resumes=True),
    Step(branch_and_cut, 1, _is_worth_a_tree),
)
STEPS = (
    *_HOLD_A_SCHEDULE,
    *_PUT_OFF_A_SLOW_RELAXATION,
    *_RELAX_AND_ROUND,
    *_CLOSE_THE_GAP_CHEAPLY,
    *_USE_THE_TIME_THAT_IS_LEFT,
)
STEPS_FOR_FEW_CELLS = (
    Step(dive_whole, tuning.STEP_SHARE, is_quick=True),
    Step(solve_whole, 1),
    Step(run_everything, 1, _has_no_schedule),
    Step(settle_ties, tuning.STEP_SHARE, follows_the_proof=True),
)


class Search:
    """It may be run again with more time, and then takes up the steps that are unfinished."""

    def __init__(self, incumbent: Incumbent, quick: bool = False) -> None:
        self.incumbent = incumbent
        is_few = undecided_cells(incumbent.model) <= tuning.FEW_CELLS
        steps: Sequence[Step] = STEPS_FOR_FEW_CELLS if is_few else STEPS
        self._steps = [step for step in steps if step.is_quick or not quick]
        self.failures: list[SolveError] = []
        self._start_afresh()

    def run(self, soft: Deadline, hard: Deadline) -> None:
        """`soft` is when to stop. Only the want of any schedule lets work go on until `hard`."""
        for is_first in (True, False, False):
            for step in list(self._unfinished):
                if self.incumbent.is_proved and not step.follows_the_proof:
                    continue
                dispatch_s = self.incumbent.dispatch_s
                last = soft.less(tuning.SETTLING_SHARE * dispatch_s)
                self.incumbent.dispatch_by = hard if _has_no_schedule(self._work) else last
                kept_s = 0 if step.only_bounds else dispatch_s
                until = self.incumbent.dispatch_by.less(kept_s)
                share = step.share if is_first else max(step.share, tuning.RETRY_SHARE)
                deadline, tried_s = until.share(share), self._tried_for_s.get(step, 0)
                least_s = kept_s if step.resumes else tuning.RETRY_GROWTH * tried_s
                if deadline.seconds_left > least_s and step.is_ready(self._work):
                    self._take(step, deadline)
                if self.incumbent.is_hindered_by_junctions:
                    return self._run_without_junctions(soft, hard)

    def _run_without_junctions(self, soft: Deadline, hard: Deadline) -> None:
        """The bound is set aside meanwhile, since steps judge themselves by what they add to it."""
        bound, self.incumbent.bound = self.incumbent.bound, -math.inf
        self.incumbent.drop_junctions()
        self._start_afresh()
        self.run(soft, hard)
        self.incumbent.prove(bound)

    def _start_afresh(self) -> None:
        self._work, self._unfinished = Work(self.incumbent), list(self._steps)
        self._tried_for_s: dict[Step, float] = {}

    def _take(self, step: Step, deadline: Deadline) -> None:
        self._tried_for_s[step], began = deadline.seconds_left, time.monotonic()
        try:
            step.run(self._work, deadline)
            deadline.check()
        except TimeLimitError:
            return
        except SolveError as failure:
            self.failures.append(failure)
        finally:
            seconds, best = time.monotonic() - began, self.incumbent
            _log.debug("%s %.1f s: %.0f to %.0f", step.run.__name__, seconds, best.bound, best.cost)
        self._unfinished.remove(step)


def committed_again(schedule: Schedule, deadline: Deadline) -> Schedule:
    """This schedule or a cheaper one on its topologies, by the quick steps alone."""
    incumbent = Incumbent(schedule.model, schedule.states)
    incumbent.take(schedule)
    if undecided_cells(schedule.model):
        Search(incumbent, quick=True).run(deadline, deadline)
    return incumbent.schedule or schedule
