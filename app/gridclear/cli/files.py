"""The commands that work on files, with no server: clear, convert and example.

Each imports what it needs when it runs, so that `--help` answers at once.
"""

import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.case import Case
    from gridclear.formats import Imported


def _reading(text: str, **settings: Any) -> Any:
    return Option(help=text, rich_help_panel="Reading files", show_default=False, **settings)


File = Annotated[Path, Argument(help="A case in any supported format, an archive or a folder.")]
Options = Annotated[
    str | None,
    Option(metavar="JSON", help="Options to change: a JSON object, or a file that holds one."),
]
Offers = Annotated[Path | None, _reading("Tables of units and blocks, to replace the file's.")]
Load = Annotated[Path | None, _reading("A table of load, to replace the file's.")]
Contingencies = Annotated[Path | None, _reading("Outages to secure: a .con file or a table.")]
Date = Annotated[
    datetime | None,
    _reading("The first day to take from a longer series.", formats=["%Y-%m-%d"], metavar="DATE"),
]
Hours = Annotated[int | None, _reading("How many hours to take; 24 after --date.", min=1)]
Timezone = Annotated[str | None, _reading("The zone of local times, such as America/New_York.")]
Encoding = Annotated[str | None, _reading("The code page of files that are not Unicode.")]
Decimal = Annotated[Literal["point", "comma"] | None, _reading("The tables' decimal mark.")]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, _reading("How to read 01/02/2026.")]
CaseOut = Annotated[
    Path | None,
    Option(help="The .json, .json.gz or .xlsx file to write; else JSON on standard output."),
]


def clear(
    file: File,
    options: Options = None,
    out: Annotated[Path | None, Option(help="A folder for summary.json and the tables.")] = None,
    offers: Offers = None,
    load: Load = None,
    contingencies: Contingencies = None,
    date: Date = None,
    hours: Hours = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
) -> None:
    """Clear a case in this process, with no database."""
    from gridclear.cli.display import print_result, progress_bar
    from gridclear.formats import write_result

    imported = imported_case(
        file, options, date, offers=offers, load=load, contingencies=contingencies, hours=hours,
        timezone=timezone, encoding=encoding, decimal=decimal, date_order=date_order,
    )  # fmt: skip
    if imported.needs_offers:
        raise InputError.at(str(file), "gives no costs for its units; add a table with --offers")
    if out is not None:
        _make_folder(out)  # now, so that a long solve is not lost for want of it
    from gridclear import clearing

    with progress_bar() as report:
        result = clearing.clear(imported.case, progress=report)
    warnings = [*imported.warnings, *result.summary.warnings]
    result = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    if out is not None:
        write_result(result, out)
    print_result(result.summary, result.tables["periods"], result.tables["switching"])


def convert(
    file: File,
    out: CaseOut = None,
    options: Options = None,
    offers: Offers = None,
    load: Load = None,
    contingencies: Contingencies = None,
    date: Date = None,
    hours: Hours = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
) -> None:
    """Check a case in any supported format, and write it as JSON or as a workbook."""
    from gridclear.cli.display import print_warnings

    imported = imported_case(
        file, options, date, offers=offers, load=load, contingencies=contingencies, hours=hours,
        timezone=timezone, encoding=encoding, decimal=decimal, date_order=date_order,
    )  # fmt: skip
    print_warnings(imported.warnings)
    _write(imported.case, out)


def example(
    name: Annotated[str, Argument(help="pjm5, or a PGLib-OPF network such as 118_ieee__api.")],
    out: CaseOut = None,
    hour: Annotated[bool, Option("--hour", help="Only the peak hour, with every unit on.")] = False,
) -> None:
    """Write an example day."""
    from gridclear.formats import example_case

    _write(example_case(name, snapshot=hour), out)


def imported_case(
    file: Path, options: str | None, date: datetime | None, **keywords: Any
) -> "Imported":
    from gridclear.case import with_options
    from gridclear.case.checks import check_case
    from gridclear.formats import read_case

    changes = parse_options(options)
    imported = read_case(file, date=date.date() if date else None, **keywords)
    if not changes:
        return imported
    case = with_options(imported.case, changes)
    if changes.keys() & {"reference", "based_on", "purpose", "switching"}:
        check_case(case)  # these can name a bus or branch, or contradict each other
    return replace(imported, case=case)


def parse_options(options: str | None) -> dict[str, Any]:
    """The value of --options."""
    from gridclear.formats import decode_json

    if options is None:
        return {}
    data, name = options.encode(errors="replace"), "--options"
    if not options.lstrip().startswith(("{", "[")):
        try:
            data, name = Path(options).read_bytes(), options
        except (OSError, ValueError):
            raise InputError.at(name, "is neither a JSON object nor a readable file") from None
    changes = decode_json(data, name)
    if not isinstance(changes, dict):
        raise InputError.at(name, 'expected a JSON object, such as {"losses": false}')
    return changes


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError.at(str(folder), f"cannot be made a folder: {error.strerror}") from None


def _write(case: "Case", out: Path | None) -> None:
    from gridclear.formats import case_json, write_case

    if out is None:
        sys.stdout.buffer.write(case_json(case))
    else:
        write_case(case, out)
