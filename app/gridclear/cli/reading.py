"""The arguments that say which case to read and how, for every command that takes one."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.formats import Imported

Command = Callable[..., None]


def _reading(text: str, *flags: str, **settings: Any) -> Any:
    return Option(
        *flags, help=text, rich_help_panel="Reading files", show_default=False, **settings
    )


File = Annotated[Path, Argument(help="A case in any supported format, an archive or a folder.")]
Options = Annotated[
    str | None,
    Option(metavar="JSON", help="Options to change: a JSON object, or a file that holds one."),
]
Preset = Annotated[
    Literal["operable"] | None,
    Option(help="Ask for a plan fit to use: N-1, passing in AC, and few operations."),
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
Encoding = Annotated[str | None, _reading("The encoding of text files, such as cp1250.")]
Decimal = Annotated[Literal["point", "comma"] | None, _reading("The tables' decimal mark.")]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, _reading("How to read 01/02/2026.")]
LoadColumn = Annotated[
    str | None, _reading("Which column is the load: its header, or a word in it.", metavar="HEADER")
]
Columns = Annotated[
    list[str] | None,
    _reading(
        "Read a header as another, or as `ignore`. Repeatable.",
        "--column",
        "--columns",
        metavar="HEADER=NAME",
    ),
]
Where = Annotated[
    list[str] | None,
    _reading("Take only the rows with this value. Repeatable.", metavar="HEADER=VALUE"),
]
PhaseShifters = Annotated[
    bool | None, _reading("Let the clearing set a model's phase shifters, within their ranges.")
]
AsDispatched = Annotated[
    bool | None, _reading("Units keep the outputs that the file states, and need no offers.")
]


def reads_case(
    *, needs_costs: bool = True, takes_examples: bool = False
) -> Callable[[Command], Command]:
    """Swap a command's first parameter, the case as read, for the arguments of `_read`."""
    reading = inspect.signature(_read).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            file = str(arguments["file"])
            with _as_file(arguments["file"], takes_examples) as arguments["file"]:
                imported = _read(**{name: arguments.pop(name) for name in reading})
            if needs_costs and imported.needs_offers:
                advice = "add a table with --offers, or keep its outputs with --as-dispatched"
                raise InputError.at(file, f"gives no costs for its units; {advice}")
            print(f"Read {imported.overview}", file=sys.stderr)
            command(imported, **arguments)

        _, *own = inspect.signature(command).parameters.values()
        parameters = [*reading.values(), *own]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


@contextmanager
def _as_file(path: Path, takes_examples: bool) -> Iterator[Path]:
    """A bare name that no file has is that of an example."""
    if not takes_examples or path.exists() or path.suffix or len(path.parts) != 1:
        yield path
        return
    from gridclear.formats import example_case, write_case

    with TemporaryDirectory() as folder:
        write_case(example_case(path.name), file := Path(folder, f"{path.name}.json"))
        yield file


def _read(
    file: File,
    options: Options = None,
    preset: Preset = None,
    offers: Offers = None,
    load: Load = None,
    contingencies: Contingencies = None,
    date: Date = None,
    hours: Hours = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    load_column: LoadColumn = None,
    columns: Columns = None,
    where: Where = None,
    phase_shifters: PhaseShifters = None,
    as_dispatched: AsDispatched = None,
) -> "Imported":
    from gridclear.case import with_options
    from gridclear.case.checks import check_options
    from gridclear.formats import read_case
    from gridclear.formats.source import parse_pairs

    changes = parse_options(options) | ({"preset": preset} if preset else {})
    imported = read_case(
        file,
        offers=offers,
        load=load,
        contingencies=contingencies,
        date=date.date() if date else None,
        hours=hours,
        timezone=timezone,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        load_column=load_column,
        columns=parse_pairs("--column", columns or ()),
        where=parse_pairs("--where", where or ()),
        phase_shifters=phase_shifters,
        as_dispatched=as_dispatched,
    )
    if not changes:
        return imported
    check_options(case := with_options(imported.case, changes), imported.case)
    return replace(imported, case=case)


def parse_options(options: str | None) -> dict[str, Any]:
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
