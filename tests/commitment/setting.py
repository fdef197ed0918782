"""Ways to give the commitment's methods their turns one at a time."""

import math
from dataclasses import replace

from gridclear.case import Case, parse_case
from gridclear.case.checks import check_case
from gridclear.clearing.baseline import first_states
from gridclear.clock import Deadline
from gridclear.commitment import search
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import SearchState
from gridclear.model.build import build_model

METHODS = {method.name: method for method in search.METHODS}
PRICED = ("lagrangian_relaxation",)
ROUNDED = (*PRICED, "lagrangian_heuristic")
RELAXED = (*ROUNDED, "lp_relaxation")
DIVED = (*RELAXED, "diving")


def after(case, *names):
    """The search on a Case or its dict once these methods have had a turn, with no limit."""
    model = build_model(check_case(case if isinstance(case, Case) else parse_case(case)))
    state = SearchState(Incumbent(model, first_states(model, Deadline())))
    for name in names:
        give_turns(state, name)
    return state


def give_turns(state, name, most=1):
    """Up to so many, while the method is ready and the gap is open."""
    method = METHODS[name](state)
    while method.turns < most and method.is_ready and not state.incumbent.is_proved:
        method.take_turn(Deadline(at_work=math.inf))
        method.turns += 1
    return method.turns


def assert_every_method_brackets(state, best):
    slack = 0.01 + 1e-6 * abs(best)
    for name in METHODS:
        give_turns(state, name, 3)
        assert state.incumbent.bounds.proved - slack <= best <= state.incumbent.cost + slack, name


def with_settings(monkeypatch, settings=SHARED, **values):
    """Modules hold the settings themselves, so those are changed in place."""
    for name, value in vars(replace(settings, **values)).items():
        monkeypatch.setitem(vars(settings), name, value)


def with_only(monkeypatch, *names):
    for path in ("METHODS", "FOR_A_SMALL_MIP"):
        monkeypatch.setattr(search, path, [METHODS.get(name, name) for name in names])
