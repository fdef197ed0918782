"""The one way from a case to its arrays: every check on the way, and what to warn of."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from gridclear.case.arrays import REACTANCE_FLOOR_PU, ZERO_REACTANCE_PU, to_arrays
from gridclear.case.contradictions import contradictions
from gridclear.case.fields import DOWNWARD_PRODUCTS
from gridclear.case.market import Market, Names
from gridclear.case.options import ReserveMinutes
from gridclear.case.references import option_faults, reference_faults
from gridclear.case.schema import Case
from gridclear.case.trading import trading_warnings
from gridclear.case.unit_rules import least_mw
from gridclear.errors import MAX_FAULTS, Fault, InputError, some_of


def check_case(case: Case) -> Market:
    """The case as arrays. Raises InputError if its parts disagree."""
    _refuse(reference_faults(case))
    market = to_arrays(case)
    _refuse(contradictions(market))
    return market


def check_options(case: Case, checked: Case) -> None:
    """For a case that differs only in its options from one that has been checked."""
    ours, theirs = case.options, checked.options
    if (ours.purpose, ours.initial_from) == (theirs.purpose, theirs.initial_from):
        _refuse(option_faults(case))
    else:
        check_case(case)  # what units and stores may contradict depends on those two


def case_warnings(case: Case, market: Market) -> list[str]:
    """What the clearing takes otherwise than as written."""
    warnings = [f"{what}: {some_of(ids)}" for ids, what in _oddities(case, market) if len(ids)]
    options = case.options
    if options.switching.branches and options.switching.method != "listed":
        warnings.append("`switching.branches` is not used, since the method is not `listed`")
    if "splits" in options.switching.actions and options.switching.method not in ("search", "none"):
        warnings.append("No bus is split, since only the method `search` does that")
    if "closings" in options.switching.actions and options.switching.method != "none":
        if options.switching.method != "search":
            warnings.append("Nothing is closed, since only the method `search` does that")
        elif not market.branches.closable.any():
            warnings.append("Nothing is closed, since no branch in service is `normally_open`")
    if "corrective" in options.switching.actions and options.switching.method != "none":
        if options.switching.method != "search":
            warnings.append("No corrective action is chosen, since only `search` does that")
        elif options.ac == "enforce" and market.reactive is None:
            warnings.append(
                "No corrective action is chosen, as there is no reactive data to check it"
            )
        elif not len(market.contingencies.ids):
            warnings.append("No corrective action is chosen, since no contingency is secured")
    if options.security == "none" and case.network.contingencies:
        warnings.append("The case's contingencies are not secured, since `security` is `none`")
    minutes, usual = vars(options.reserve_minutes), vars(ReserveMinutes())
    if unused := [name for name in DOWNWARD_PRODUCTS if minutes[name] != usual[name]]:
        why = "since downward reserve uses no ramp"
        warnings.append(f"`reserve_minutes` changes nothing, {why}, for: {', '.join(unused)}")
    if beating := options.beating_the_preset:
        names = ", ".join(f"`{name}`" for name in beating)
        warnings.append(f"Options that are given beat `preset: {options.preset}`: {names}")
    if options.purpose == "reliability" and len(market.bids.ids):
        warnings.append("Demand bids and virtuals take no part in a reliability run")
    return [*warnings, *trading_warnings(case)]


def _oddities(case: Case, market: Market) -> Iterator[tuple[Names, str]]:
    lines, units = market.branches, market.units
    shorted = np.array([abs(line.x_pu) < ZERO_REACTANCE_PU for line in case.network.branches], bool)
    yield lines.ids[shorted], f"Branches with no reactance are given {REACTANCE_FLOOR_PU:g} pu"
    yield (
        lines.ids[lines.loss_per_mw2 < 0],
        "Branches with negative resistance have negative losses",
    )
    derated = ((units.max_mw < units.min_mw) & (units.max_mw > 0)).any(axis=0)
    yield units.ids[derated], "Units are out in the periods in which max_mw drops below min_mw"
    yield (
        market.stores.ids[market.stores.is_eased],
        "Stores may be outside their limits on energy, for as long as an outage or the level"
        " that they start from leaves those out of reach",
    )
    least = least_mw(units) - 1e-6
    for limit_mw, what in (
        (units.startup_limit_mw, "Units whose startup_limit_mw is below min_mw cannot start"),
        (units.shutdown_limit_mw, "Units whose shutdown_limit_mw is below min_mw cannot stop"),
    ):
        yield units.ids[limit_mw < least], what


def _refuse(faults: Iterable[Fault]) -> None:
    if found := list(islice(faults, MAX_FAULTS)):
        raise InputError(found)
