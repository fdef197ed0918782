"""Relief of RTE's outages, with every option judged by pypowsybl's AC load flow.

`RELIEF` names the folder that holds `data/rte` and `tools/judge_relief.py`.
"""

import multiprocessing
import os
import runpy
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks import inputs
from gridclear import clear, read_case, relieve, with_options
from gridclear.clock import Deadline
from gridclear.relief.analysis import Analysis
from gridclear.relief.flows import first_flows
from gridclear.relief.moment import moment_of
from gridclear.relief.options import Reporter
from gridclear.relief.search import Search
from gridclear.relief.situation import Situation
from gridclear.result.relief import RELIEF_TABLES, ReliefSettings
from gridclear.stations.actions import Stations

_FOLDER = Path(os.environ.get("RELIEF", "../shared"))
_ASKED = ReliefSettings(rating="normal", loading=0.95)


def relief(every: str = "1") -> Iterator[str]:
    """Of each so many outages."""
    yield "| Outages | Count | Resolved | By one | Two | Three | By the judge | Median | Worst |"
    outages = pl.read_csv(_FOLDER / "data/rte/outages.csv")[:: int(every)]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = pl.concat(pool.map(_of_a_grid, outages.partition_by("grid")), how="vertical_relaxed")
    for name, some in [*runs.group_by("graded", maintain_order=True), (("all",), runs)]:
        counts = [len(some.filter("resolved", actions=n)) for n in (1, 2, 3)]
        shares = f"{some['resolved'].mean():.0%}", f"{some['relieved'].mean():.0%}"
        times = f"{some['seconds'].median():.1f} s", f"{some['seconds'].max():.1f} s"
        yield _row(name[0], len(some), shares[0], *counts, shares[1], *times)
    total, blank = runs.select("claimed", "rejected", "loaded", "agreed").sum(), [""] * 6
    claimed, rejected, loaded, agreed = total.row(0)
    yield _row("Options called `resolved`", claimed, f"Rejected: {rejected}", *blank)
    yield _row("Loadings above 80%", loaded, f"Within a point: {agreed}", *blank)


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _of_a_grid(outages: pl.DataFrame) -> pl.DataFrame:
    """The steps of `relieve`, taken apart so that each outage is timed, and its flows compared."""
    path, deadline = _FOLDER / "data/rte" / outages["grid"][0], Deadline()
    judge = runpy.run_path(str(_FOLDER / "tools/judge_relief.py"))["Judge"](str(path))
    case = read_case(path, as_dispatched=True).case
    situation = Situation.of(moment := moment_of(case, None, 1, []))
    analysis = Analysis(moment.case, first_flows(situation, deadline, []), _ASKED, deadline)
    stations, rows = Stations(situation.market), []
    for outage, grade in outages["outage", "graded"].rows():
        began, reporter = time.perf_counter(), Reporter(case, moment.case, stations, deadline)
        if len((found := analysis.named(outage)).overloaded):
            search = Search(found, None, stations, deadline)
            reporter.add(search.start, search.options(3), found.overloaded[0])
        row: dict[str, Any] = {
            "outage": outage,
            "graded": grade,
            "seconds": time.perf_counter() - began,
        }
        options, steps = (
            pl.DataFrame(reporter.rows[name], RELIEF_TABLES[name].schema, orient="row")
            for name in ("relief_options", "relief_steps")
        )
        faults = [
            judge.faults(outage, steps.filter(rank=rank)["action", "switch"].rows())
            for rank, resolved in options["rank", "resolved"].rows()
            if resolved or rank == 1
        ]
        claimed = options["resolved"].sum()
        row |= {"resolved": claimed > 0, "actions": options["actions"].first(), "claimed": claimed}
        row |= {"relieved": faults[:1] == [[]], "rejected": sum(map(bool, faults[:claimed]))}
        rows.append(row | _agreement(judge, outage, found))
    return pl.DataFrame(rows)


def _agreement(judge: Any, outage: str, found: Any) -> dict[str, int]:
    judge.grid.clone_variant("InitialState", "outage")
    judge.grid.set_working_variant("outage")
    judge.grid.update_branches(id=outage, connected1=False, connected2=False)
    theirs = judge.loading()
    judge.grid.set_working_variant("InitialState")
    judge.grid.remove_variant("outage")
    loaded = {} if theirs is None else theirs[theirs > 0.8].to_dict()
    ids = found.before.situation.market.branches.ids
    ours = dict(zip(ids, found.flows.size / found.rating, strict=True)) if found.flows else {}
    agreed = sum(abs(ours.get(name, 0) - loading) <= 0.01 for name, loading in loaded.items())
    return {"loaded": len(loaded), "agreed": agreed}


def large_relief(name: str = "30000_goc", count: str = "5") -> Iterator[str]:
    """The outages of the most loaded branches of a bus-branch hour, each asked for alone."""
    yield "| Outage | Flows | Status | Resolved | Time |"
    case = with_options(inputs.hour(name, inputs.LOSSLESS), {"switching": {"method": "none"}})
    result, seconds = clear(case), []
    flows = result.tables["flows"].sort(
        pl.col("mw").abs() / pl.col("limit_mw"), descending=True, nulls_last=True
    )
    for outage in flows["branch"][: int(count)]:
        found = relieve(case, result, outages=[outage])
        summary, status = found.summary, found.tables["outages"]["status"][0]
        seconds.append(summary.seconds)
        yield _row(outage, summary.flows, status, summary.resolved, f"{summary.seconds:.0f} s")
    yield f"| Median | | | | {statistics.median(seconds):.0f} s |"
