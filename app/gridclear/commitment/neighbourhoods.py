"""The steps that search near the relaxation and the best schedule, with ramps in view.

A neighbourhood frees the statuses on which those two differ (as in RINS: Danna, Rothberg & Le Pape
2005), and those that prices leave in doubt. It is solved in windows of a few periods, side by
side, then whole and over the whole runs of a few units. A last MIP chooses among what each changed.
"""

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import dive_within, solve_once
from gridclear.commitment.subproblems import (
    Subproblem,
    around,
    in_play,
    most_doubtful,
    near_a_change,
    undecided_cells,
)
from gridclear.commitment.work import Relaxation, Work
from gridclear.dispatch.schedule import Schedule
from gridclear.model.status import fractional
from gridclear.parallel import side_by_side
from gridclear.solver.highs import MipSolution, Options, lean


def round_relaxation(work: Work, deadline: Deadline) -> None:
    relaxed, incumbent = work.relaxation, work.incumbent
    assert relaxed is not None
    part = around(work.model, relaxed.on > 0.5, _in_doubt(work, relaxed, _first_size(relaxed)))
    far = ~in_play(part.problem, relaxed.states, tuning.NEIGHBOURHOOD_COLUMNS)
    dive_within(incumbent, part.holding(far, relaxed.x), deadline, relaxed)


def search_windows(work: Work, deadline: Deadline) -> None:
    """The quick part of `search_neighbourhoods`. It sees the ramps that exchanges cannot."""
    relaxed, incumbent = work.relaxation, work.incumbent
    assert relaxed is not None
    for offset in (0, tuning.WINDOW_PERIODS // 2):
        if (best := incumbent.schedule) is None or incumbent.is_proved:
            return
        _in_windows(work, _first_size(relaxed), offset, deadline)
        if incumbent.closed_share(best.cost) < tuning.WORTH_A_PASS:
            return


def search_whole_day(work: Work, deadline: Deadline) -> None:
    """Frees the statuses that cost least to change, however small the unit.

    A dive may start a large unit where a few small ones would do. By the MW those are dear, so
    prices leave none of them in doubt.
    """
    relaxed, incumbent = work.relaxation, work.incumbent
    assert relaxed is not None
    cost, size = np.abs(relaxed.regret), _first_size(relaxed)
    cheapest = (
        _places(cost, axis=0) < tuning.CHEAP_PERIODS,
        _places(cost.ravel()).reshape(cost.shape) < tuning.CHEAP_CELLS,
    )
    if (best := incumbent.schedule) is not None:
        free = _unsettled(work, relaxed, best, size)
        parts = [_near(incumbent, best, free | cells & np.isfinite(cost)) for cells in cheapest]
        _take_best_of(incumbent, parts, lean(tuning.NEIGHBOURHOOD_NODES, sub_mips=True), deadline)
        work.tree_is_next = incumbent.schedule is not best


def search_neighbourhoods(work: Work, deadline: Deadline) -> None:
    relaxed, incumbent = work.relaxation, work.incumbent
    assert relaxed is not None
    size, offset, idle_passes = _first_size(relaxed), 0, 0
    is_slow = size > tuning.MOST_RUN_CELLS
    dice = np.random.default_rng(0)
    most = max(tuning.LARGEST_NEIGHBOURHOOD * undecided_cells(work.model), 2 * size)
    while (best := incumbent.schedule) is not None and not incumbent.is_proved:
        if deadline.passed or idle_passes >= (1 if is_slow else tuning.IDLE_PASSES):
            return
        free = _in_windows(work, size, offset, deadline)
        # Windows are far quicker, so the whole day is searched only once they gain little.
        if not incumbent.is_proved and incumbent.closed_share(best.cost) < tuning.WORTH_A_PASS:
            run_cells = min(tuning.RUN_WIDENING * size, tuning.MOST_RUN_CELLS)
            whole_runs = [_doubtful_runs(work, relaxed, best, run_cells, dice)] * (idle_passes > 0)
            now = incumbent.schedule or best
            parts = [_near(incumbent, now, cells) for cells in (free, *whole_runs)]
            options = lean(tuning.NEIGHBOURHOOD_NODES, sub_mips=True)
            _take_best_of(incumbent, parts, options, deadline)
        offset = tuning.WINDOW_PERIODS // 2 - offset
        if incumbent.closed_share(best.cost) < tuning.WORTH_A_PASS:
            size, idle_passes = int(min(2 * size, most)), idle_passes + 1


def _in_windows(work: Work, size: int, offset: int, deadline: Deadline) -> Bools:
    """One pass. Returns the neighbourhood that its windows widened."""
    relaxed, incumbent, best = work.relaxation, work.incumbent, work.incumbent.schedule
    assert relaxed is not None and best is not None
    free = _unsettled(work, relaxed, best, size)
    wide = free | most_doubtful(work.model, relaxed.regret, tuning.WINDOW_WIDENING * size)
    _take_best_of(incumbent, _windows(incumbent, wide, offset), lean(tuning.WINDOW_NODES), deadline)
    return free


def _first_size(relaxed: Relaxation) -> int:
    return max(2 * int(fractional(relaxed.on).sum()), tuning.FIRST_NEIGHBOURHOOD)


def _in_doubt(work: Work, relaxed: Relaxation, size: int) -> Bools:
    free = fractional(relaxed.on) | most_doubtful(work.model, relaxed.regret, size)
    free |= work.priced.irregular
    return free | near_a_change(relaxed.on > 0.5) & free.any(axis=0)


def _unsettled(work: Work, relaxed: Relaxation, best: Schedule, size: int) -> Bools:
    return _in_doubt(work, relaxed, size) | (best.on != (relaxed.on > 0.5)) | near_a_change(best.on)


def _places(values: Floats, axis: int = -1) -> Ints:
    """Where each would stand if they were sorted."""
    return values.argsort(axis, kind="stable").argsort(axis)


def _doubtful_runs(
    work: Work, relaxed: Relaxation, best: Schedule, cells: int, dice: np.random.Generator
) -> Bools:
    """Every period of a few units, since one with a long minimum time changes only as a whole."""
    size_mw = np.maximum(work.model.fleet.max_mw.max(axis=0), 1e-3)
    distance = np.abs(relaxed.regret).min(axis=0) / size_mw
    distance[(fractional(relaxed.on) | (best.on != (relaxed.on > 0.5))).any(axis=0)] = 0
    # Each pass shuffles the order a little, so that no two try the same units.
    rank = _places(distance) * dice.uniform(0.5, 1.5, len(distance))
    chosen = _places(rank) < cells / len(best.on)
    return np.isfinite(relaxed.regret) & chosen | near_a_change(best.on)


def _near(incumbent: Incumbent, best: Schedule, free: Bools) -> Subproblem:
    """Units whose status is settled, and which are far from their price, keep their output too."""
    part = around(incumbent.model, best.on, free)
    far = ~in_play(part.problem, incumbent.states, tuning.NEIGHBOURHOOD_COLUMNS)
    return part.holding(far, incumbent.outlets.x_of(best))


def _windows(incumbent: Incumbent, free: Bools, offset: int) -> list[Subproblem]:
    """Statuses are free in a few periods, and output one period further, to leave room to ramp."""
    best, width, windows = incumbent.schedule, tuning.WINDOW_PERIODS, []
    assert best is not None
    for first in range(-offset, len(free), width) if len(free) > width else ():
        inside = np.isin(np.arange(len(free)), range(first, first + width))
        part = _near(incumbent, best, free & inside[:, None])
        period = part.problem.period
        is_far = (period < first - 1) | (period > first + width)
        windows.append(part.holding(is_far & (part.problem.mw != 0), incumbent.x))
    return [part for part in windows if part.problem.program.integer.any()]


def _take_best_of(
    incumbent: Incumbent, parts: list[Subproblem], options: Options, deadline: Deadline
) -> None:
    best, gap = incumbent.schedule, tuning.NEIGHBOURHOOD_GAP * incumbent.wanted_gap
    assert best is not None
    until = deadline.share(tuning.WINDOWS_SHARE)
    incumbent.curvatures  # noqa: B018 (worked out once, before the threads want it)

    def solve(part: Subproblem) -> MipSolution:
        return solve_once(incumbent, part, until, gap, options)

    found = [
        s for s in side_by_side(solve, parts) if s.objective < best.cost - 1e-7 * abs(best.cost)
    ]
    points = [s.x for s in sorted(found, key=lambda s: s.objective) if s.x is not None]
    if len(points) > 1:
        changed = np.any([(x[best.model.on] > 0.5) != best.on for x in points], axis=0)
        part = _near(incumbent, best, changed)
        mixed = solve_once(incumbent, part, deadline, gap, lean(tuning.WINDOW_NODES), points[0])
        points = points if mixed.x is None else [mixed.x]
    if points and (tried := incumbent.dispatched(points[0])) and not incumbent.take(tried):
        columns = np.concatenate([part.problem.column for part in parts])
        top_up(incumbent, tried, np.isin(best.model.on, columns), deadline)


def top_up(incumbent: Incumbent, short: Schedule, free: Bools, deadline: Deadline) -> None:
    """A MIP misses some losses, so its commitment can fall a few MW short. Add units to it."""
    if short.cost - short.penalty_cost >= incumbent.cost:
        return
    # Drawn at that dispatch, which then hardly moves, the losses are all but exact.
    there = Incumbent(short.model, list(map(incumbent.outlets.true, incumbent.states)))
    there.take(short)
    part, gap = _near(there, short, free & ~short.on), tuning.NEIGHBOURHOOD_GAP * there.wanted_gap
    found = solve_once(there, part, deadline, gap, lean(tuning.NEIGHBOURHOOD_NODES))
    if found.x is not None and found.objective < incumbent.cost:
        incumbent.consider(found.x, list(map(there.outlets.true, there.states)))
