"""What the commands that work on the service's database share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from sqlalchemy import Connection

DataDir = Annotated[
    Path | None,
    Option(help="The embedded database's folder.", show_default="~/.local/share/gridclear"),
]


@contextmanager
def transaction(data_dir: Path | None, *, upgrade: bool = False) -> Iterator["Connection"]:
    """On the service's database, whether or not the service is running."""
    from gridclear.settings import load_settings
    from gridclear.store.opening import open_database

    settings = load_settings(data_dir=data_dir)
    with open_database(settings, upgrade=upgrade) as database, database.transaction() as connection:
        yield connection
