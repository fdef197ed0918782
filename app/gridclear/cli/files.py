"""The commands that work on files, with no server: clear, convert, export and example.

Each imports what it needs when it runs, so that `--help` answers at once.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gridclear.cli.reading import reads_case
from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.case import Case
    from gridclear.formats import Imported


CaseOut = Annotated[
    Path | None,
    Option(help="The .json, .json.gz or .xlsx file to write; else JSON on standard output."),
]


@reads_case()
def clear(
    imported: "Imported",
    out: Annotated[Path | None, Option(help="A folder for summary.json and the tables.")] = None,
    cores: Annotated[int | None, Option(min=1, help="The most cores to use; else all.")] = None,
) -> None:
    """Clear a case in this process, with no database."""
    from gridclear.cli.display import print_result, progress_bar
    from gridclear.formats import write_result

    if out is not None:
        _make_folder(out)  # now, so that a long solve is not lost for want of it
    from gridclear import clearing

    with progress_bar() as report:
        result = clearing.clear(imported.case, progress=report, cores=cores)
    warnings = [*imported.warnings, *result.summary.warnings]
    result = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    if out is not None:
        write_result(result, out)
    print_result(result)


@reads_case(needs_costs=False)
def convert(imported: "Imported", out: CaseOut = None) -> None:
    """Check a case in any supported format, and write it as JSON or as a workbook."""
    from gridclear.cli.display import print_warnings

    print_warnings(imported.warnings)
    _write(imported.case, out)


def export(
    result: Annotated[Path, Argument(help="A result folder.")],
    model: Annotated[Path, Option(help="The CGMES, XIIDM, UCTE or RAW model that was cleared.")],
    out: Annotated[Path, Option(help="An .xiidm file; or .xml or .zip for CGMES's SSH profile.")],
    period: Annotated[int, Option(min=1, help="The period to write.")] = 1,
    case: Annotated[
        Path | None, Option(help="The case, if its load, outages or switches are not the model's.")
    ] = None,
) -> None:
    """Write one period's switch states and dispatch back into the model."""
    from gridclear.formats import read_case, read_result
    from gridclear.formats.model_export import export_model

    export_model(read_result(result), model, period, out, read_case(case).case if case else None)


def example(
    name: Annotated[str, Argument(help="pjm5, or a PGLib-OPF network such as 118_ieee__api.")],
    out: CaseOut = None,
    hour: Annotated[bool, Option("--hour", help="Only the peak hour, with every unit on.")] = False,
) -> None:
    """Write an example day."""
    from gridclear.formats import example_case

    _write(example_case(name, snapshot=hour), out)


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
