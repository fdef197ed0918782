"""One period of a schedule, in which topologies can be tried."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.dispatch.solve import COARSE, FINE, Dispatch, dispatch, linear_dispatch
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.errors import SolveError, TimeLimitError
from gridclear.grid.limits import NO_KEYS, Keys
from gridclear.grid.topology import Topology
from gridclear.model.problem import Problem
from gridclear.switching.plan import Opened

# A saving below this share of the hour's cost is taken for the solver's noise.
_NOISE_LOSSLESS, _NOISE_LOSSY = 2e-8, 2e-6
_KEPT_ROW_SHARE = 0.15
_SEARCH_SHARE = 0.8


@dataclass(frozen=True)
class Trial:
    dispatch: Dispatch
    cost: float
    is_safe: bool
    """It adds no overload or unserved load to the baseline's, and keeps to the breaker angle."""

    @property
    def state(self) -> State:
        return self.dispatch.states[0]

    @property
    def opened(self) -> Opened:
        return self.state.topology.key


def is_safe(state: State, baseline: State) -> bool:
    within = _no_worse(state.overload_mw, state.unserved_mw, baseline)
    return within and not state.breaks_angle_cap


def _no_worse(overload_mw: float, unserved_mw: float, baseline: State) -> bool:
    more = max(overload_mw - baseline.overload_mw, unserved_mw - baseline.unserved_mw)
    return more <= ROUNDING_MW


class Hour:
    """The other periods keep their dispatch, so whatever saves here saves over the day."""

    def __init__(
        self, day: Problem, x: Floats, state: State, baseline: State, deadline: Deadline
    ) -> None:
        self.period, self.baseline, self.deadline = state.period, baseline, deadline
        self.problem = day.single_period(state.period.index, x)
        self.columns = day.column.searchsorted(self.problem.column)
        """Where this hour's columns are in the day's."""
        unknown = np.full(len(self.problem.row), np.nan)
        self.start = self._exact(Dispatch(self.problem, x[self.columns], [state], unknown))
        noise = _NOISE_LOSSY if self.period.is_lossy else _NOISE_LOSSLESS
        self.least_saving = max(noise * abs(self.start.cost), 1e-4)
        self.solves, self.ran_out = 0, False
        self.at_least: dict[Opened, float] = {}
        """What each topology tried so far costs at the least."""

    @contextmanager
    def leaving_time_to_finish(self) -> Iterator[None]:
        whole, self.deadline = self.deadline, self.deadline.share(_SEARCH_SHARE)
        try:
            yield
        finally:
            self.ran_out, self.deadline = self.deadline.passed, whole

    def trial(
        self, near: Trial, opened: Opened, cutoff: float = math.inf, limits: Keys = NO_KEYS
    ) -> Trial | None:
        """Re-solve on another topology, which must split nothing. None if it costs `cutoff`.

        Losses are those of the new topology, at the tangent where `near` dispatches.
        """
        if self.at_least.get(opened, -math.inf) >= cutoff:
            return None
        self.solves += 1
        try:
            state = near.state.switched(Topology(self.period.network, opened), limits)
            found = linear_dispatch(self.problem, near.dispatch.x, [state], self.deadline, cutoff)
        except TimeLimitError:
            raise
        except (np.linalg.LinAlgError, SolveError):
            # No flow exists there, or none that the solver can find: it is no topology to advise.
            found, cutoff = None, math.inf
        self.at_least[opened] = cutoff if found is None else found.cost
        if found is None:
            return None
        safe = _no_worse(found.overload_mw, found.unserved_mw, self.baseline)
        return Trial(found.dispatch, found.cost, safe)

    def adopted(self, trial: Trial) -> Trial:
        """The trial as a base for others: with fewer rows, and costed at its own tangent."""
        state = trial.state.without_slack_rows(_KEPT_ROW_SHARE)
        base = Dispatch(self.problem, trial.dispatch.x, [state], trial.dispatch.row_duals)
        lean = Trial(base, trial.cost, trial.is_safe)
        again = self.trial(lean, lean.opened) if self.period.is_lossy else None
        return lean if again is None else Trial(base, again.cost, again.is_safe)

    def verified(self, trial: Trial, finely: bool = False) -> Trial | None:
        """With its losses converged and its cost exact. None if it is not safe."""
        solved = trial.dispatch
        if self.period.is_lossy:
            tolerance = FINE if finely else COARSE
            try:
                solved = dispatch(self.problem, solved.x, solved.states, self.deadline, tolerance)
            except TimeLimitError:
                raise
            except SolveError:
                return None
        exact = self._exact(solved)
        return exact if exact.is_safe else None

    def _exact(self, solved: Dispatch) -> Trial:
        return Trial(solved, solved.cost, is_safe(solved.states[0], self.baseline))
