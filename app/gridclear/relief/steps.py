"""A relief, step by step."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import polars as pl

from gridclear.case import Case
from gridclear.case.network import Contingency
from gridclear.clock import Deadline
from gridclear.errors import InputError, TimeLimitError, some_of
from gridclear.relief.analysis import Analysis, Finding
from gridclear.relief.flows import first_flows
from gridclear.relief.moment import moment_of
from gridclear.relief.options import Reporter
from gridclear.relief.search import Search
from gridclear.relief.situation import Situation
from gridclear.result import TABLES, Result
from gridclear.result.relief import RELIEF_TABLES, Relief, ReliefSettings, ReliefSummary
from gridclear.stations.actions import Stations


def relief_of(
    case: Case, result: Result | None, asked: ReliefSettings, deadline: Deadline
) -> Relief:
    """At the result's dispatch and topology, or with none, at the units' `scheduled_mw`."""
    began, warnings = time.monotonic(), list[str]()
    moment = moment_of(case, result, asked.period, warnings)
    situation = Situation.of(moment)
    market = situation.market
    if asked.element is not None and asked.element not in market.branches.ids:
        raise InputError.at("element", f"no branch is called {asked.element!r}")
    intact = first_flows(situation, deadline, warnings)
    analysis = Analysis(moment.case, intact, asked, deadline)
    element = None if asked.element is None else analysis.branches[asked.element]
    stations = Stations(market) if market.switch_level and asked.max_actions else None
    reporter = Reporter(case, moment.case, stations, deadline)
    rows, cut_short, not_alone, overloading = reporter.rows, [], [], 0
    for found in _findings(analysis, asked, deadline):
        rows["outages"].append(_outage_row(found))
        rows["overloads"] += found.overload_rows()
        overloading += found.status == "overloads"
        is_wanted = len(found.overloaded) if element is None else element in found.overloaded
        if asked.max_actions and is_wanted:
            search = Search(found, element, stations, deadline)
            worst = int(found.overloaded[0]) if element is None else element
            reporter.add(search.start, search.options(asked.max_actions), worst)
            cut_short += [found.name or "the intact grid"] * search.is_cut_short
            not_alone += [found.name] * _has_no_breakers_of_its_own(found, stations)
    tables = {
        name: table.frame(pl.DataFrame(rows[name], table.schema, orient="row"))
        for name, table in RELIEF_TABLES.items()
    }
    if cut_short:
        warnings.append(f"The time limit cut the search for options short: {some_of(cut_short)}")
    if not_alone:
        warnings.append(
            "These outages are studied alone, but the model has no breakers that take them off"
            f" alone, so a fault may take more with it: {some_of(not_alone)}. To study that,"
            " list a contingency of all that it takes"
        )
    warnings += _warnings(tables, asked)
    summary = ReliefSummary(
        flows="dc" if intact.state is None else "ac",
        outages=tables["outages"]["outage"].count(),
        overloading=overloading,
        resolved=tables["relief_options"].filter("resolved")["outage"].n_unique(),
        warnings=warnings,
        seconds=round(time.monotonic() - began, 3),
    )
    return Relief(summary, tables)


def security_analysis(
    case: Case, result: Result, deadline: Deadline
) -> tuple[pl.DataFrame, list[str]]:
    """Of every period, as the table of that name and its warnings."""
    frames, periods = [TABLES["security_analysis"].frame()], dict[str, list[int]]()
    for t in range(1, case.horizon.periods + 1):
        try:
            found = relief_of(case, result, ReliefSettings(period=t, max_actions=0), deadline)
            frames.append(
                found.tables["overloads"].select(pl.lit(t, pl.Int32).alias("period"), pl.all())
            )
            told = found.summary.warnings
        except TimeLimitError:
            told = ["The time limit came first"]
        for warning in told:
            periods.setdefault(warning, []).append(t)
    warnings = [
        f"Security analysis of periods {some_of(when, 24)}: {it}" for it, when in periods.items()
    ]
    return pl.concat(frames), warnings


def _findings(analysis: Analysis, asked: ReliefSettings, deadline: Deadline) -> Iterator[Finding]:
    pending = [Contingency(id=name) for name in dict.fromkeys(asked.outages)]
    if not pending:
        yield (intact := analysis.intact())
        pending = list(analysis.outages.values())
        if asked.element is not None and analysis.branches[asked.element] in intact.overloaded:
            return
        with contextlib.suppress(TimeLimitError):
            clear, pending = analysis.screened()
            yield from clear
    for outage in pending:
        try:
            deadline.check()
            yield analysis.named(outage.id)
        except TimeLimitError:
            yield analysis.unsolved(outage, "not_studied", note="The time limit came first")


def _has_no_breakers_of_its_own(found: Finding, stations: Stations | None) -> bool:
    return stations is not None and len(found.lost) == 1 and not stations.switching(found.lost[0])


def _outage_row(found: Finding) -> tuple[Any, ...]:
    worst = next((row[2] for row in found.overload_rows()), None)
    method = None if found.status in ("unknown", "not_studied", "no_solution") else found.method
    return found.name, found.status, method, worst, found.cut_off_mw, found.note


def _warnings(tables: dict[str, pl.DataFrame], asked: ReliefSettings) -> Iterator[str]:
    for status, words in (
        ("unknown", "No contingency or branch has these ids"),
        ("no_solution", "No AC solution was found after these outages"),
        ("not_studied", "The time limit came before these outages were studied"),
    ):
        if len(names := tables["outages"].filter(status=status)["outage"]):
            yield f"{words}: {some_of(names.to_list())}"
    if asked.element is not None and asked.element not in tables["overloads"]["element"]:
        advice = "lower `loading` to relieve it further"
        yield f"Branch {asked.element} is not above {asked.loading:.0%} of its rating; {advice}"
