"""The secure search always holds a plan that passes, and more work never saves less."""

from dataclasses import replace
from functools import cache

import polars as pl
from benchmarks.recheck import margins

from gridclear import example_case, with_options
from gridclear.case.windows import window
from market.clearing import cleared


@cache
def afternoon(work):
    day = window(example_case("new_england"), 14 * 60, 60, 4)
    rules = {"actions": ["lines", "corrective"]}
    case = with_options(day, {"preset": "operable", "work_limit": work, "switching": rules})
    return case, cleared(case)


def test_more_work_never_saves_less_and_what_is_kept_always_passes():
    found = [afternoon(work)[1].summary for work in (0.3, 1, 2, 4, 100)]
    savings = [summary.saving for summary in found]
    assert savings == sorted(savings) and savings[0] == 0 < savings[-1]
    assert len(set(savings)) > 2
    for summary in (summary for summary in found if summary.saving):
        assert (summary.plan_check.n_minus_1, summary.plan_check.ac) == ("pass", "pass")


def test_pypower_agrees_with_every_opening_and_action():
    case, result = afternoon(100)
    assert len(result.tables["switching"]) and len(actions := result.tables["corrective_actions"])
    found = list(margins(case, result))
    assert len(found) == 4 + len(actions) and max(found) <= 1


def test_pypower_would_see_an_action_that_makes_things_worse():
    case, result = afternoon(100)
    actions = result.tables["corrective_actions"]
    wrong = actions.with_columns(element=pl.lit("3"))
    assert (
        max(margins(case, replace(result, tables=result.tables | {"corrective_actions": wrong})))
        > 1
    )
