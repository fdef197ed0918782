"""`gridclear day`."""

import re
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gridclear.cli.reading import reads_case

if TYPE_CHECKING:
    import polars as pl

    from gridclear.formats import Imported
    from gridclear.result import Summary

_MOST_RESOURCES, _MOST_WARNINGS = 20, 10
_PAYMENTS = {
    "load_payment": "Load pays",
    "generator_revenue": "Suppliers earn",
    "congestion_rent": "Congestion rent",
    "loss_surplus": "Loss surplus",
}


@reads_case(takes_examples=True)
def day(
    imported: "Imported",
    minutes: Annotated[int, Option(help="The length of a real-time interval.", min=1, max=60)] = 15,
    load_factor: Annotated[
        float, Option(help="The load that comes, as a multiple of the case's.", min=0, max=10)
    ] = 1.02,
    out: Annotated[Path | None, Option(help="A folder for each run's result folder.")] = None,
) -> None:
    """Run a day through the market, reliability, look-ahead and real time, and settle it."""
    from gridclear.cli.display import print_warnings
    from gridclear.formats import table_bytes, write_result
    from gridclear.result import Result
    from gridclear.studies.market_day import day_settlement, day_statements, market_day

    print_warnings(imported.warnings)
    summaries, accounts = defaultdict(list), defaultdict(list)
    for run in market_day(imported.case, minutes=minutes, load_factor=load_factor):
        summaries[run.purpose].append(run.result.summary)
        kept = {name: run.result.tables[name] for name in ("periods", "ledger")}
        accounts[run.purpose].append(Result(run.result.summary, kept))
        if out is not None:
            write_result(run.result, out / run.name)
        if sys.stderr.isatty():
            print(f"Cleared {run.name:20}", end="\r", file=sys.stderr)
    settlement = day_settlement(
        statements := day_statements(accounts["market"][0], accounts["real_time"])
    )
    if out is not None:
        (out / "statements.csv").write_bytes(table_bytes(statements.remove(kind="dc_link"), "csv"))
        (out / "settlement.csv").write_bytes(table_bytes(settlement, "csv"))
    _print_processes({str(purpose): runs for purpose, runs in summaries.items()})
    _print_settlement(settlement, summaries["market"][0], summaries["real_time"])
    for purpose, runs in summaries.items():
        print_warnings(_commonest(purpose, runs), stderr=False)


def _print_processes(summaries: "dict[str, list[Summary]]") -> None:
    from gridclear.cli.reports import print_table

    rows = [
        (
            purpose,
            len(runs),
            None if purpose == "look_ahead" else sum(s.binding_cost or s.total_cost for s in runs),
            sum(s.unserved_mwh for s in runs),
            len({unit for s in runs for unit in s.added_units or ()}),
            sum(s.timings["total"] for s in runs),
        )
        for purpose, runs in summaries.items()
    ]
    print_table(("Process", "Runs", "Cost $", "Unserved MWh", "Units added", "Seconds"), rows)


def _print_settlement(accounts: "pl.DataFrame", market: "Summary", later: "list[Summary]") -> None:
    import polars as pl

    from gridclear.cli.reports import print_table

    shown = accounts.sort(pl.col("total").abs(), descending=True, maintain_order=True).drop("kind")
    rows = shown.head(_MOST_RESOURCES).rows()
    if rest := len(shown) - len(rows):
        rows.append((f"{rest:,} more", *shown.tail(rest).drop("resource").sum().row(0)))
    headers = ("Day-ahead $", "Real time $", "Total $")
    print_table(("Resource", *headers, "Cost $", "Uncovered $"), rows)
    pairs = {
        label: (getattr(market, name), sum(getattr(summary, name) for summary in later))
        for name, label in _PAYMENTS.items()
    }
    print_table(("Energy", *headers), [(label, a, b, a + b) for label, (a, b) in pairs.items()])


def _commonest(purpose: str, runs: "list[Summary]") -> list[str]:
    """One example of each warning, however its amounts vary from run to run."""
    examples, counts = dict[str, str](), Counter[str]()
    for summary in runs:
        kinds = {
            re.sub(r"[\d,]*\.\d+|periods? [\d–, ]+", "", text): text for text in summary.warnings
        }
        examples = kinds | examples
        counts.update(kinds.keys())
    lines = [
        f"{purpose}{f', {count} of {len(runs)} runs' * (len(runs) > 1)}: {examples[kind]}"
        for kind, count in counts.most_common(_MOST_WARNINGS)
    ]
    more = len(counts) - len(lines)
    return lines + [f"{purpose}: {more} more; --out keeps them all"] * (more > 0)
