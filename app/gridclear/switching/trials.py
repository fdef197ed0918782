"""One period of a schedule, in which topologies can be tried."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.dispatch.network_rows import NetworkRows
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import COARSE, Dispatch, dispatch, linear_dispatch
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.errors import SolveError, TimeLimitError
from gridclear.grid.limits import NO_KEYS
from gridclear.grid.topology import Topology
from gridclear.switching import shares
from gridclear.switching.plan import Opened

# A saving below this share of the hour's cost is taken for the solver's noise.
_NOISE_LOSSLESS, _NOISE_LOSSY = 2e-8, 1e-5
_KEPT_ROW_SHARE = 0.15
_REMEMBERED = 25
_SHARP_WORK = 10_000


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
        self, schedule: Schedule, x: Floats, baseline: Schedule, t: int, deadline: Deadline
    ) -> None:
        """`x` is the schedule's dispatch, with any changes made since to other periods."""
        day, state = schedule.dispatch.problem, schedule.states[t]
        self.period, self.deadline = state.period, deadline
        self.baseline, self.baseline_cost = baseline.states[t], baseline.dispatch.period_cost[t]
        self.problem = day.single_period(t, x)
        self.columns = day.column.searchsorted(self.problem.column)
        """Where this hour's columns are in the day's."""
        unknown = np.zeros(len(self.problem.row))
        self.start = self._exact(Dispatch(self.problem, x[self.columns], [state], unknown))
        noise = _NOISE_LOSSY if self.period.is_lossy else _NOISE_LOSSLESS
        self.least_saving = max(noise * abs(self.start.cost), 1e-4)
        self.solves, self.ran_out = 0, False
        self.limits_met = NO_KEYS
        """Those that have had a price in some trial, the latest first."""
        self.at_least: dict[Opened, float] = {}
        """What each topology tried so far costs at the least."""

    @contextmanager
    def leaving_time_to_finish(self) -> Iterator[None]:
        whole, self.deadline = self.deadline, self.deadline.share(shares.ONE_HOUR)
        try:
            yield
        finally:
            self.ran_out, self.deadline = self.deadline.passed, whole

    def trial(self, near: Trial, opened: Opened, cutoff: float = math.inf) -> Trial | None:
        """Re-solve on another topology, which must split nothing. None if it costs `cutoff`.

        Losses are those of the new topology, at the tangent where `near` dispatches.
        """
        if self.at_least.get(opened, -math.inf) >= cutoff:
            return None
        try:
            state = near.state.switched(Topology(self.period.network, opened))
            found = self._solved(near, self._sharp(state), cutoff)
        except TimeLimitError:
            raise
        except (np.linalg.LinAlgError, SolveError):
            # No flow exists there, or none that the solver can find: it is no topology to advise.
            found, cutoff = None, math.inf
        self.at_least[opened] = cutoff if found is None else found.cost
        return found

    def trial_in(self, near: Trial, state: Callable[[], State]) -> Trial | None:
        """Re-solve in a state that has other limits. None if it has no flows or no dispatch."""
        try:
            return self._solved(near, self._sharp(state()), math.inf)
        except TimeLimitError:
            raise
        except (np.linalg.LinAlgError, SolveError):
            return None

    def relinearised(self, trial: Trial) -> Trial | None:
        """With fewer rows, and costed at the tangent of its own losses."""
        state = self._sharp(trial.state.without_slack_rows(_KEPT_ROW_SHARE))
        base = replace(trial, dispatch=replace(trial.dispatch, states=[state]))
        if not self.period.is_lossy:
            return base
        again = self._solved(base, state, math.inf)
        return again and replace(base, cost=again.cost, is_safe=again.is_safe)

    def adopted(self, trial: Trial, cutoff: float) -> Trial | None:
        """The trial as a base for others. None unless it is safe, and cheaper than `cutoff`."""
        base = self.relinearised(trial) if trial.is_safe and trial.cost < cutoff else None
        if base is not None and base.is_safe and base.cost < cutoff:
            return base
        self.at_least[trial.opened] = max(cutoff, trial.cost)
        return None

    def verified(self, trial: Trial) -> Trial | None:
        """With its losses converged and its cost exact. None if it is not safe."""
        solved = trial.dispatch
        if self.period.is_lossy:
            try:
                solved = dispatch(self.problem, solved.x, solved.states, self.deadline, COARSE)
            except TimeLimitError:
                raise
            except SolveError:
                return None
        exact = self._exact(solved)
        return exact if exact.is_safe else None

    def adds_overload(self, network: NetworkRows, x: Floats) -> Bools:
        """By solution of a programme with these rows: whether it is unsafe, whatever it saves."""
        more_mw = x[:, network.overload_columns].sum(axis=1) - self.baseline.overload_mw
        adds: Bools = more_mw > ROUNDING_MW
        return adds

    def _solved(self, near: Trial, state: State, cutoff: float) -> Trial | None:
        self.solves += 1
        state = state.watching_also(self.limits_met)
        found = linear_dispatch(self.problem, near.dispatch.x, [state], self.deadline)
        reached = found.dispatch.states[0]
        met = np.append(reached.rows.limits[reached.shadow_price > 0], self.limits_met)
        count = 2 * np.count_nonzero(reached.shadow_price) + _REMEMBERED
        self.limits_met = met[np.sort(np.unique(met, return_index=True)[1])][:count]
        safe = _no_worse(found.overload_mw, found.unserved_mw, self.baseline)
        return Trial(found.dispatch, found.cost, safe) if found.cost < cutoff else None

    def _sharp(self, state: State) -> State:
        """On a small grid a switch moves much of the dispatch, and exact rows come cheap."""
        is_cheap = np.count_nonzero(state.shadow_price) * self.period.network.buses < _SHARP_WORK
        return state.sharpened() if self.period.is_lossy and is_cheap else state

    def _exact(self, solved: Dispatch) -> Trial:
        return Trial(solved, solved.cost, is_safe(solved.states[0], self.baseline))
