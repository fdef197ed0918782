"""What the steps of a clearing decided, and the result made from it."""

from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.metadata import version

import numpy as np

from gridclear.case import Case
from gridclear.case.market import Bools
from gridclear.checks.checked_plan import Plan
from gridclear.clearing.baseline import Commitment
from gridclear.clearing.preparation import Prepared
from gridclear.clearing.proof import true_joint_bound
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.awards import needed_awards_mw
from gridclear.pricing.priced import Priced
from gridclear.reporting.deviations import Deviations
from gridclear.reporting.explanations import explain
from gridclear.reporting.impacts import impact_table
from gridclear.reporting.plan_tables import plan_check
from gridclear.reporting.plan_warnings import plan_warnings
from gridclear.reporting.positions import offered_costs
from gridclear.reporting.price_ties import price_warnings
from gridclear.reporting.prices import duals_of, within_limits
from gridclear.reporting.rights import Funding, payout_table
from gridclear.reporting.savings import with_proved_saving
from gridclear.reporting.settlement import Payments, payments
from gridclear.reporting.tables import found_cost, period_costs, tables_of
from gridclear.result import EDITION, TABLES, Audit, Result, Summary
from gridclear.switching.plan import Switched, operations, total_cost


@dataclass(frozen=True)
class Outcome:
    prepared: Prepared
    committed: Commitment
    plan: Plan
    priced: Priced
    unlimited_cost: float | None
    """What the day would cost if the network had no limit."""
    priced_baseline: Priced | None = None
    """In a market run that switches."""

    @property
    def switched(self) -> Switched:
        return self.plan.switched

    @property
    def baseline(self) -> Schedule:
        """Pricing may turn an idle store or link, so a schedule that opens nothing is its own."""
        final = self.priced.schedule
        return self.switched.baseline if final.is_switched else final

    @property
    def warnings(self) -> list[str]:
        warnings = [
            *self.prepared.warnings,
            *self.committed.warnings,
            *self.switched.warnings,
            *true_joint_bound(self.switched)[1],
            *plan_warnings(self.plan),
        ]
        if self.committed.is_rough(self.switched.schedule):
            warnings.append(
                "The time limit, or a solver failure, came before the dispatch had settled:"
                " see `price_error`"
            )
        return warnings


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("gridclear", "linopy", "highspy", "numpy", "scipy")}


def versions() -> dict[str, str]:
    """Of Gridclear, and of the libraries that make its numbers."""
    return dict(_versions())


def result_of(case: Case, outcome: Outcome) -> Result:
    """The result, not yet audited."""
    schedule = outcome.priced.schedule
    market, duals = schedule.model.market, duals_of(outcome.priced)
    prices, is_second = within_limits(market, duals), outcome.prepared.kept_plan is not None
    is_capped = prices is not duals and not np.array_equal(prices.lmp, duals.lmp, equal_nan=True)
    if is_second or is_capped or market.binding_periods < market.periods:
        # It is known only for the whole schedule and horizon at the duals, which is not paid.
        outcome = replace(outcome, priced=replace(outcome.priced, lost=None))
    kept_on = outcome.prepared.kept_on
    added = None if kept_on is None else schedule.on & ~kept_on
    given = {
        "initial_state": outcome.prepared.initial_state,
        "positions": outcome.prepared.positions,
    }
    funds = {}
    if market.options.purpose == "market":
        closed = outcome.priced_baseline or outcome.priced
        now, before = Funding.of(outcome.priced), Funding.of(closed)
        given["right_payouts"] = payout_table(market, now, before)
        given["impacts"] = impact_table(outcome.priced, closed)
        funds = {"rights_shortfall": now.shortfall, "baseline_rights_shortfall": before.shortfall}
        funds["baseline_congestion_rent"] = before.rent
    made = tables_of(case, outcome.plan, outcome.priced, outcome.baseline, prices, duals, added)
    tables = {n: made[n] if n in made else table.frame(given.get(n)) for n, table in TABLES.items()}
    paid = payments(schedule, prices)
    if is_second:
        deviations = Deviations(schedule, prices, tables["positions"])
        net = deviations.settlement(tables["settlement"], needed_awards_mw(schedule))
        tables["settlement"], paid = TABLES["settlement"].frame(net), deviations.payments(paid)
    warnings = [*outcome.warnings, *explain(schedule, tables)]
    warnings += price_warnings(outcome.priced, tables["price_ties"])
    if shortfall := funds.get("rights_shortfall"):
        warnings.append(f"The congestion rent falls ${shortfall:,.2f} short of paying the rights")
    summary = _summary(outcome, paid, added, warnings).model_copy(update=funds)
    return Result(with_proved_saving(summary), tables)


def _cost_and_bound(outcome: Outcome) -> tuple[float, float]:
    """The cost that the commitment was chosen by, and what is proved of it."""
    schedule, bound = outcome.priced.schedule, outcome.committed.bound
    if outcome.prepared.kept_plan is not None:
        cost = total_cost(schedule)
        bound += cost - schedule.cost
    elif schedule.model.market.options.purpose == "reliability":
        cost = outcome.committed.schedule.cost
    else:
        cost = outcome.baseline.cost
    return cost + found_cost(schedule), min(bound, cost) + found_cost(schedule)


def _summary(outcome: Outcome, paid: Payments, added: Bools | None, warnings: list[str]) -> Summary:
    baseline, schedule = outcome.baseline, outcome.priced.schedule
    market, states, total = schedule.model.market, schedule.states, total_cost(schedule)
    offered, found = offered_costs(schedule).sum(axis=0), found_cost(schedule)
    bid_value = -float(offered[market.resources.bids[market.bids.sign < 0]].sum()) + 0.0
    is_reliability, binding = market.options.purpose == "reliability", market.binding_periods
    bounded, bound = _cost_and_bound(outcome)
    joint, _ = true_joint_bound(outcome.switched)
    joint_bound = None if joint is None or np.isinf(joint) else min(joint, total) + found
    saving, unlimited = baseline.cost - total, outcome.unlimited_cost
    ceiling = None if unlimited is None else baseline.cost - min(unlimited, total)
    congested = {t for t, s in enumerate(outcome.switched.baseline.states) if s.shadow_price.any()}
    return Summary(
        edition=EDITION,
        purpose=market.options.purpose,
        binding_periods=binding if binding < market.periods else None,
        binding_cost=period_costs(schedule)[:binding].sum() if binding < market.periods else None,
        period_minutes=round(60 * market.period_hours, 9),
        status="optimal" if is_within(bounded, bound, market.options.mip_gap) else "feasible",
        total_cost=total + found,
        production_cost=float(offered.sum()) + bid_value,
        bid_value=bid_value,
        penalty_cost=schedule.penalty_cost,
        switching_cost=total - schedule.cost,
        baseline_cost=baseline.cost + found,
        lower_bound=bound if np.isfinite(bound) else None,
        gap=relative_gap(bounded, bound),
        saving=saving,
        production_saving=float(baseline.owner_cost.sum() - schedule.owner_cost.sum()),
        penalty_saving=baseline.penalty_cost - schedule.penalty_cost,
        congestion_cost=ceiling,
        congestion_recovered=saving / ceiling if ceiling else None,
        switching_operations=int(operations(market, schedule.plan).sum()),
        plan_check=plan_check(outcome.plan.checks),
        secured_contingencies=int(np.any([s.period.security.secured for s in states], 0).sum()),
        congested_periods=len(congested),
        searched_periods=len(congested & outcome.switched.searched),
        joint_lower_bound=joint_bound,
        joint_gap=None if joint_bound is None else relative_gap(total + found, joint_bound),
        commitment_cost=bounded if is_reliability else None,
        added_units=None if added is None else market.units.ids[added.any(axis=0)].tolist(),
        unserved_mwh=market.period_hours * sum(state.unserved_mw for state in states),
        surplus_mwh=market.period_hours * sum(state.surplus_mw for state in states),
        overload_mwh=market.period_hours * sum(state.overload_mw for state in states),
        **asdict(paid),
        lost_opportunity=outcome.priced.total_lost,
        fixed_lost_opportunity=outcome.priced.fixed_loss,
        pricing_gap=outcome.priced.gap,
        price_error=outcome.priced.error,
        audit=Audit(passed=False, findings=["not audited yet"]),
        warnings=warnings,
        versions=versions(),
    )
