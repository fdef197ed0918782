"""Run by `gridclear migrate`, which brings its own connection, or by `alembic` in a checkout."""

import sqlalchemy as sa
from alembic import context

from gridclear.settings import load_settings
from gridclear.store.opening import connect
from gridclear.store.schema import metadata


def is_ours(name: str | None, kind: str, parents: object) -> bool:
    return not (kind == "table" and name and name.startswith("procrastinate_"))


def run(connection: sa.Connection) -> None:
    context.configure(connection, target_metadata=metadata, include_name=is_ours)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with connect(load_settings()) as database, database.transaction() as connection:
        run(connection)
