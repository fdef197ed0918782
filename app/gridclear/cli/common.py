"""Arguments and set-up that several commands share."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gridclear.cli import files
from gridclear.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

DataDir = Annotated[
    Path | None,
    Option(help="The embedded database's folder.", show_default="~/.local/share/gridclear"),
]


def reads_case(command: Callable[..., None]) -> Callable[..., None]:
    """Swap a command's first parameter, the case as read, for the arguments that `clear` takes."""
    reading = {n: p for n, p in inspect.signature(files.clear).parameters.items() if n != "out"}
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def run(**arguments: Any) -> None:
        file = arguments["file"]
        imported = files.imported_case(**{name: arguments.pop(name) for name in reading})
        if imported.needs_offers:
            raise InputError.at(
                str(file), "gives no costs for its units; add a table with --offers"
            )
        command(imported, **arguments)

    parameters = [*reading.values(), *own]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@contextmanager
def transaction(data_dir: Path | None, *, upgrade: bool = False) -> Iterator["Connection"]:
    """On the service's database, whether or not the service is running."""
    from gridclear.settings import load_settings
    from gridclear.store.opening import open_database

    settings = load_settings(data_dir=data_dir)
    with open_database(settings, upgrade=upgrade) as database, database.transaction() as connection:
        yield connection
