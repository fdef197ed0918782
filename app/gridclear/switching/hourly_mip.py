"""The best plan for one hour over a few candidates."""

from collections.abc import Iterator

from gridclear.case.market import Ints
from gridclear.dispatch.sifting import first_core
from gridclear.model.breakers import BreakerRules
from gridclear.switching.formulation import Choice
from gridclear.switching.hour import Hour, Trial
from gridclear.switching.mip import PlanFinder

_EXACT_COLUMNS = 700
_LOSSY_REPEATS = 2
# A good plan is known, and these MIPs are small: HiGHS's heuristics and cuts only cost time.
_LEAN = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "presolve": "off",
}


def best_over(
    hour: Hour, best: Trial, candidates: Ints, max_open: int | None, nodes: int | None = None
) -> Iterator[Trial]:
    """Safe plans among the candidates that beat `best`, ending with the cheapest.

    On a large grid, blocks far from their price are held; each plan is then re-solved in full.
    """
    if not len(candidates) or max_open == 0:
        return
    closed = best.state.switched(hour.period.closed, hour.baseline.rows.limits)
    core = first_core(hour.problem, [best.state], _EXACT_COLUMNS)
    problem = hour.problem.holding(~core, best.dispatch.x).by_site()
    choice = Choice(closed, candidates, hour.baseline.overload_mw, hour.baseline.unserved_mw)
    finder = PlanFinder(problem, [choice], BreakerRules(max_open))
    options = _LEAN if nodes is None else _LEAN | {"mip_max_nodes": nodes}
    repeats = 0
    while repeats < _LOSSY_REPEATS:
        cutoff = best.cost - hour.least_saving
        if (proposal := finder.propose(cutoff, hour.deadline, options=options)) is None:
            break
        trial = hour.trial(best, proposal[0][0])
        if trial is not None and trial.is_safe and trial.cost < cutoff:
            best = hour.adopted(trial)
            yield best
        if finder.bound >= best.cost - 2 * hour.least_saving:
            break
        if trial is None or not finder.learn([trial.state]):
            finder.rule_out(proposal[0])
            # The MIP's tangent understates every plan's losses, so it would never run out of hope.
            repeats += hour.period.is_lossy or nodes is not None
