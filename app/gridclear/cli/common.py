"""What the commands that work on the service's database share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gridclear.logs import tell

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from gridclear.settings import Settings

DataDir = Annotated[
    Path | None,
    Option(help="The embedded database's folder.", show_default="~/.local/share/gridclear"),
]


def settings_from(data_dir: Path | None, **flags: Any) -> "Settings":
    from gridclear.settings import load_settings

    settings = load_settings(data_dir=data_dir, **flags)
    if data_dir and settings.database_url:
        tell(f"Not using {data_dir}, since GRIDCLEAR_DATABASE_URL names the database")
    return settings


@contextmanager
def transaction(data_dir: Path | None, *, upgrade: bool = False) -> Iterator["Connection"]:
    """On the service's database, whether or not the service is running."""
    from gridclear.store.opening import open_database

    settings = settings_from(data_dir)
    with open_database(settings, upgrade=upgrade) as database, database.transaction() as connection:
        yield connection
