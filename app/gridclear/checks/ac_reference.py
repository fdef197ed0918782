"""One period's closed grid in AC, beside which plans are judged one change at a time.

    reference = Reference(Condition.in_period(baseline, t), like=another_period)
    intact = reference.judge(condition, deadline, Optimise.CLOSED, near=the_last_that_passed)
    after = reference.judge_after(intact, Change(opens=(k,)), deadline, actions=Change(...))

Each gives a `Comparison`. The closed grid is solved once for each contingency, and a switched grid
near an earlier one is solved on that one's factors. A reference serves one thread at a time.
"""

from dataclasses import dataclass

from gridclear.ac.comparison import Comparison
from gridclear.ac.study import Optimise, Study
from gridclear.checks.snapshots import Change, Condition
from gridclear.clock import Deadline

_NO_ACTION = Change()


@dataclass(frozen=True)
class Judged:
    """An intact grid, from which its contingencies and further changes start."""

    condition: Condition
    comparison: Comparison


class Reference:
    def __init__(self, closed: Condition, like: "Reference | None" = None) -> None:
        """`like` is of the same market, and best of a period with much the same load."""
        self._closed = closed
        snapshot = closed.snapshot(like._intact.snapshot.grid if like else None)
        self._intact: Study = Study(snapshot, like._intact if like else None)
        self._after: dict[Change, Study] = {}

    def judge(
        self,
        condition: Condition,
        deadline: Deadline,
        optimise: Optimise = Optimise.BOTH,
        near: Judged | None = None,
    ) -> Judged:
        before = near.comparison if near else None
        switched = condition.snapshot((before or self._intact).snapshot.grid)
        return Judged(condition, self._intact.compare(switched, deadline, optimise, before))

    def judge_after(
        self,
        intact: Judged,
        contingency: Change,
        deadline: Deadline,
        optimise: Optimise = Optimise.BOTH,
        actions: Change = _NO_ACTION,
    ) -> Comparison:
        """Both grids have the `contingency`. The switched one alone then has the `actions`."""
        if (study := self._after.get(contingency)) is None:
            closed = self._closed.after(contingency).snapshot(self._intact.snapshot.grid)
            study = self._after[contingency] = Study(closed)
        condition = intact.condition.after(contingency).changed(actions)
        switched = condition.snapshot(intact.comparison.snapshot.grid)
        found = study.compare_after(switched, deadline, intact.comparison, optimise)
        study.forget()
        study.snapshot.grid.forget()
        return found

    def forget(self) -> None:
        """Free the closed grid's factors. Its states stay."""
        self._intact.forget()
