"""`gridclear study`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gridclear.cli.frames import print_table, write_files
from gridclear.cli.reading import reads_case
from gridclear.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from gridclear.formats import Imported
    from gridclear.result import Progress
    from gridclear.studies import Comparison

_TITLES = {
    "table1": "Table 1. Time and open lines, by candidates (OTSbr) and max_open (j_Open)",
    "table2": "Table 2. Load, binding constraints and cost with nothing opened",
    "table3": "Table 3. Cost of each period, $",
    "table4": "Table 4. Total cost, $",
}


@reads_case()
def study(
    imported: "Imported",
    variants: Annotated[
        str | None,
        Option(
            metavar="JSON",
            help="The switching settings to compare: a JSON list, or a file that holds one.",
            show_default="the paper's methods, and search",
        ),
    ] = None,
    out: Annotated[Path | None, Option(help="A folder for study.json and the tables.")] = None,
) -> None:
    """Compare switching methods on one case, in this process, as in the paper's Tables 1 to 4."""
    from gridclear import studies
    from gridclear.cli.display import print_warnings, progress_bar

    chosen = _parse_variants(variants)
    if out is not None:
        write_files(out, {})  # now, so that a long study is not lost for want of the folder
    print_warnings(imported.warnings)
    begun: set[str] = set()
    with progress_bar() as report:

        def progress(name: str, step: "Progress") -> None:
            if name not in begun:
                begun.add(name)
                print(f"Clearing {name}", file=sys.stderr)
            report(step)

        comparison = studies.study(imported.case, chosen, progress=progress)
    if out is not None:
        write_files(out, _files(comparison))
    for name, frame in comparison.frames().items():
        if name in _TITLES:
            print_table(_TITLES[name], frame)
    print_table("Beside those tables", _notes(comparison))
    warnings = (f"{note.variant}: {text}" for note in comparison.notes for text in note.warnings)
    print_warnings(warnings, stderr=False)


def _parse_variants(variants: str | None) -> Any:
    from gridclear.formats import decode_json

    if variants is None:
        return None
    if variants.lstrip().startswith(("[", "{")):
        return decode_json(variants.encode(errors="replace"), "--variants")
    try:
        return decode_json(Path(variants).read_bytes(), variants)
    except OSError:
        raise InputError.at("--variants", "is neither a JSON list nor a readable file") from None


def _files(comparison: "Comparison") -> dict[str, bytes]:
    from gridclear.formats import table_bytes

    tables = {f"{name}.csv": table_bytes(f, "csv") for name, f in comparison.frames().items()}
    return tables | {"study.json": comparison.model_dump_json(indent=2).encode() + b"\n"}


def _notes(comparison: "Comparison") -> "pl.DataFrame":
    import polars as pl

    rows = [
        note.model_dump(exclude={"plan_check", "warnings"})
        | {study: getattr(note.plan_check, study, None) for study in ("n_minus_1", "ac")}
        for note in comparison.notes
    ]
    return pl.DataFrame(rows)
