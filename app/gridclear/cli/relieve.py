"""`gridclear relieve`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from gridclear.cli.frames import print_table, write_files
from gridclear.cli.reading import reads_case

if TYPE_CHECKING:
    from gridclear.formats import Imported

_MOST_ROWS = 40
_OF_AN_OPTION = (
    *("outage", "element", "rank", "description", "resolved", "loading_before", "loading_after"),
    *("ac", "n_minus_1", "switch_operations", "saving", "redispatch_mw"),
)


@reads_case()
def relieve(
    imported: "Imported",
    outage: Annotated[
        list[str] | None,
        Option(help="A contingency or branch to lose. Repeatable.", show_default="screen all"),
    ] = None,
    element: Annotated[str | None, Option(help="The branch to relieve.")] = None,
    max_actions: Annotated[int, Option(min=0, max=3, help="The most actions in an option.")] = 3,
    rating: Annotated[
        Literal["emergency", "normal"], Option(help="The rating that holds after an outage.")
    ] = "emergency",
    loading: Annotated[float, Option(help="An overload is above this share of the rating.")] = 1.0,
    result: Annotated[Path | None, Option(help="A result folder of this case, to study.")] = None,
    period: Annotated[int, Option(min=1, help="The period to study.")] = 1,
    time_limit_s: Annotated[float, Option(help="Seconds for the whole study.")] = 1200,
    out: Annotated[Path | None, Option(help="A folder for summary.json and the tables.")] = None,
) -> None:
    """Find the overloads of one period, and ranked ways to relieve them by switching."""
    from gridclear.cli.display import print_warnings
    from gridclear.formats import read_result, table_bytes
    from gridclear.studies import relieving

    if out is not None:
        write_files(out, {})  # now, so that a long study is not lost for want of the folder
    found = relieving.relieve(
        imported.case,
        read_result(result) if result else None,
        outages=outage or (),
        element=element,
        max_actions=max_actions,
        rating=rating,
        loading=loading,
        period=period,
        time_limit_s=time_limit_s,
    )
    warnings = [*imported.warnings, *found.summary.warnings]
    found = replace(found, summary=found.summary.model_copy(update={"warnings": warnings}))
    summary, tables = found.summary, found.tables
    if out is not None:
        files = {f"{name}.csv": table_bytes(frame, "csv") for name, frame in tables.items()}
        write_files(out, files | {"summary.json": summary.model_dump_json(indent=2).encode()})
    told = tables["outages"] if outage else tables["outages"].remove(status="secure")
    for title, rows in (
        ("Outages", told.sort("worst_loading", descending=True, nulls_last=True)),
        ("Options", tables["relief_options"].select(_OF_AN_OPTION)),
    ):
        if len(rows):
            part = f": the first {_MOST_ROWS} of {len(rows):,}" if len(rows) > _MOST_ROWS else ""
            print_table(title + part, rows.head(_MOST_ROWS))
    print(
        f"Outages studied: {summary.outages:,}. With overloads: {summary.overloading:,}."
        f" Resolved by switching: {summary.resolved:,}. Flows: {summary.flows.upper()}."
    )
    print_warnings(summary.warnings, stderr=False)
