"""Tables for the terminal, and files for a folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridclear.errors import InputError

if TYPE_CHECKING:
    import polars as pl

_FORMATS = {"saving_share": "z.2%", "seconds": ".1f", "redispatch_mw": "z,.1f"}


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError.at(str(folder), f"cannot be written: {error.strerror}") from None


def print_table(title: str, frame: "pl.DataFrame") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (
        Column(name.replace(" ", "\n"), justify="right" if kind.is_numeric() else "left")
        for name, kind in frame.schema.items()
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in frame.iter_rows(named=True):
        table.add_row(*(_cell(name, value) for name, value in row.items()))
    # Wider than any terminal, since rich would otherwise cut figures short to fit.
    Console(markup=False, emoji=False, highlight=False, width=10_000).print(title, table)


def _cell(column: str, value: object) -> str:
    from gridclear.cli.display import printable

    if isinstance(value, float):
        return format(value, "z.1%" if "loading" in column else _FORMATS.get(column, "z,.0f"))
    return "" if value is None else printable(str(value))
