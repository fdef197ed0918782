"""Looking after the database."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gridclear.cli.common import DataDir, transaction
from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.settings import Settings
    from gridclear.store.archive import Manifest


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to this version."""
    from gridclear.settings import load_settings
    from gridclear.store.embedded import EmbeddedPostgres
    from gridclear.store.opening import current_revision

    with transaction(data_dir, upgrade=True) as connection:
        print(f"The schema is up to date, at revision {current_revision(connection)}")
    if (settings := load_settings(data_dir=data_dir)).database_url is None:
        print(f"While serving, the database is at {EmbeddedPostgres(settings.data_dir).url()}")


def backup(
    file: Annotated[Path, Argument(help="The file to write.")],
    replace: Annotated[bool, Option("--replace", help="Overwrite the file if it exists.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Write everything in the database to one file, and check it. The service may be running."""
    from gridclear.store.backup import back_up

    manifest = back_up(_one_database(data_dir), file, replace=replace)
    print(f"Backed up {_contents(manifest)} to {file}, and checked it")


def restore(
    file: Annotated[Path, Argument(help="From `gridclear backup`, or `pg_dump --format=custom`.")],
    replace: Annotated[
        bool, Option("--replace", help="Delete whatever the database holds, keys included.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Put a backup into a database that holds no data, and check it."""
    from gridclear.store import restore

    manifest = restore.restore(_one_database(data_dir), file, replace=replace)
    print(f"Restored {_contents(manifest)} from {file}, and checked them")


def prune(
    days: Annotated[
        int, Option(help="Keep what finished within this many days.", min=0, max=99999)
    ],
    dry_run: Annotated[bool, Option("--dry-run", help="Only count.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Delete old clearings and studies, and old parts that nothing uses."""
    from gridclear.store import removal

    with transaction(data_dir) as connection:
        pruned = removal.prune(connection, timedelta(days=days))
        if dry_run:
            connection.rollback()
    verb = "Would delete" if dry_run else "Deleted"
    print(f"{verb} {pruned.clearings:,} clearings and {pruned.parts:,} parts")


def _one_database(data_dir: Path | None) -> "Settings":
    """To back up or overwrite the wrong one of two would lose data."""
    from gridclear.settings import load_settings

    settings = load_settings(data_dir=data_dir)
    if data_dir and settings.database_url:
        raise InputError.at("--data-dir", "GRIDCLEAR_DATABASE_URL is set too; give only one")
    return settings


def _contents(manifest: "Manifest") -> str:
    clearings, parts, keys = map(manifest.rows, ("clearings", "parts", "api_keys"))
    return f"{clearings:,} clearings, {parts:,} parts and {keys:,} keys"
