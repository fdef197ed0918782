"""Looking after the database."""

from datetime import timedelta
from typing import Annotated

from typer import Option

from gridclear.cli.common import DataDir, transaction


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to this version."""
    from gridclear.settings import load_settings
    from gridclear.store.embedded import EmbeddedPostgres
    from gridclear.store.opening import current_revision

    with transaction(data_dir, upgrade=True) as connection:
        print(f"The schema is up to date, at revision {current_revision(connection)}")
    if (settings := load_settings(data_dir=data_dir)).database_url is None:
        print(f"While serving, the database is at {EmbeddedPostgres(settings.data_dir).url()}")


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
