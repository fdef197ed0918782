"""The paper's tables, from a baseline and its variants."""

from collections.abc import Mapping, Sequence

import polars as pl
from pydantic import BaseModel, ConfigDict

from gridclear.case.options import Options
from gridclear.result import Result
from gridclear.result.summary import PlanCheck
from gridclear.studies.variants import BASELINE


class _Row(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class SolveTime(_Row):
    """A row of the paper's Table 1."""

    variant: str
    method: str
    candidates: int | None
    """The paper's OTSbr. Null for `search` and `none`, which it does not bind."""
    max_open: int | None
    """The paper's j_Open."""
    open_lines: int
    """Most branches open in any one period."""
    distinct_lines: int
    """Branches open at some time."""
    seconds: float | None
    """Time to clear, given the baseline's commitment, s."""


class BaselinePeriod(_Row):
    """A row of the paper's Table 2."""

    period: int
    load_mw: float
    """Fixed load, MW."""
    binding_constraints: int
    cost: float
    """With nothing opened, $."""


class PeriodCost(_Row):
    """A cell of the paper's Table 3, and a point of its Figure 2."""

    period: int
    variant: str
    cost: float
    """$."""
    saving: float
    """Against the same period of the baseline, $."""


class TotalCost(_Row):
    """A column of the paper's Table 4."""

    variant: str
    total_cost: float
    """$."""
    saving: float
    """Against the study's baseline, $."""
    saving_share: float | None
    """`saving` as a share of the baseline's cost."""
    switching_saving: float
    """`saving`, less what a better commitment found on the way would save all closed, $."""


class Note(_Row):
    """What the paper's tables leave unsaid of a variant, or of the baseline."""

    variant: str
    status: str
    """As in its summary."""
    penalty_saving: float
    """The part of its `saving` in Table 4 that is penalties, $."""
    split_buses: int
    """Buses that are split at some time. Table 1 counts lines alone."""
    plan_check: PlanCheck | None
    warnings: list[str]
    """For a variant, those that the baseline does not have too."""


class Comparison(_Row):
    """What a study found."""

    solve_times: list[SolveTime]
    """Table 1: time and open lines by OTSbr and j_Open."""
    baseline_periods: list[BaselinePeriod]
    """Table 2: load, binding constraints and cost with nothing opened."""
    period_costs: list[PeriodCost]
    """Table 3 and Figure 2: the cost of each period under each variant."""
    total_costs: list[TotalCost]
    """Table 4: the cost of the whole horizon under each variant."""
    notes: list[Note] = []

    def frames(self) -> dict[str, pl.DataFrame]:
        """`table1` to `table4` laid out as in the paper, and `figure2` with a row a point."""
        points = _frame(self.period_costs)
        return {
            "table1": _frame(self.solve_times),
            "table2": _frame(self.baseline_periods),
            "table3": points.pivot("variant", index="period", values="cost"),
            "table4": _frame(self.total_costs),
            "figure2": points,
        }


def compare(results: Mapping[str, Result], options: Mapping[str, Options]) -> Comparison:
    """Compare results by name, the baseline among them. Reads `periods`, `switching`, `splits`."""
    baseline = results[BASELINE]
    return Comparison(
        solve_times=[
            _solve_time(name, result, options[name])
            for name, result in results.items()
            if name != BASELINE
        ],
        baseline_periods=[BaselinePeriod(**row) for row in baseline.tables["periods"].to_dicts()],
        period_costs=[
            PeriodCost(period=period, variant=name, cost=cost, saving=closed - cost)
            for name, result in results.items()
            for (period, cost), closed in zip(
                result.tables["periods"].select("period", "cost").rows(),
                baseline.tables["periods"]["cost"],
                strict=True,
            )
        ],
        total_costs=[_total_cost(name, result, baseline) for name, result in results.items()],
        notes=[_note(name, result, baseline) for name, result in results.items()],
    )


def _solve_time(name: str, result: Result, options: Options) -> SolveTime:
    settings, opened = options.switching, result.tables["switching"]
    unranked = {"search": None, "none": None, "listed": len(settings.branches)}
    return SolveTime(
        variant=name,
        method=settings.method,
        candidates=unranked.get(settings.method, settings.candidates),
        max_open=settings.max_open,
        open_lines=max(opened["period"].unique_counts(), default=0),
        distinct_lines=opened["branch"].n_unique(),
        seconds=result.summary.timings.get("total"),
    )


def _total_cost(name: str, result: Result, baseline: Result) -> TotalCost:
    closed = baseline.summary.total_cost
    saving = closed - result.summary.total_cost
    return TotalCost(
        variant=name,
        total_cost=result.summary.total_cost,
        saving=saving,
        saving_share=saving / abs(closed) if closed else None,
        switching_saving=result.summary.saving,
    )


def _note(name: str, result: Result, baseline: Result) -> Note:
    summary, told = result.summary, () if name == BASELINE else baseline.summary.warnings
    return Note(
        variant=name,
        status=summary.status,
        penalty_saving=baseline.summary.penalty_cost - summary.penalty_cost,
        split_buses=result.table("splits")["bus"].n_unique(),
        plan_check=summary.plan_check,
        warnings=[warning for warning in summary.warnings if warning not in told],
    )


def _frame(rows: Sequence[_Row]) -> pl.DataFrame:
    return pl.DataFrame([row.model_dump() for row in rows], infer_schema_length=None)
