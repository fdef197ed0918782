"""Indexes for a long history, a publication's reason, a rerun's changes, and official switching."""

import sqlalchemy as sa
from alembic import op

from gridclear.store.names import folded
from gridclear.store.result_ddl import add_official_table

revision = "0013"
down_revision = "0012"

OFFICIAL = {
    "prices": "lmps",
    "schedules": "dispatch",
    "reserve_prices": "reserve_prices",
    "splits": "splits",
    "switching": "switching",
}
UUID = "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE publications ADD reason text;
        ALTER TABLE clearings
            ADD changes json,
            ADD is_published boolean NOT NULL DEFAULT false,
            ADD folded_name text NOT NULL DEFAULT '',
            ADD purpose text NOT NULL DEFAULT 'market',
            ADD based_on uuid,
            ADD initial_from uuid
    """)
    _fill_copies()
    for column in ("rerun_of", "based_on", "initial_from"):
        op.create_index(f"ix_clearings_{column}", "clearings", [column])
    for column in ("name", "market", "purpose", "variant", "created_at"):
        op.create_index(f"ix_clearings_{column}", "clearings", [column, "number"])
    op.execute("""
        CREATE INDEX ix_clearings_is_published ON clearings (is_published, number);
        CREATE INDEX ix_clearings_folded_name ON clearings (number, folded_name);
        CREATE INDEX ix_parts_stored ON parts (kind, number) WHERE NOT inline
    """)
    for name, table in OFFICIAL.items():
        add_official_table(name, table)


def _fill_copies() -> None:
    connection = op.get_bind()
    names = list(connection.scalars(sa.text("SELECT DISTINCT name FROM clearings")))
    update = sa.text("""
        UPDATE clearings SET
            folded_name = names.folded,
            is_published = id IN (SELECT clearing_id FROM publications),
            purpose = coalesce(options ->> 'purpose', 'market'),
            based_on = CASE WHEN options ->> 'based_on' ~ :uuid
                THEN CAST(options ->> 'based_on' AS uuid) END,
            initial_from = CASE WHEN options ->> 'initial_from' ~ :uuid
                THEN CAST(options ->> 'initial_from' AS uuid) END
        FROM unnest(CAST(:names AS text[]), CAST(:folded AS text[])) AS names (name, folded)
        WHERE names.name = clearings.name
    """)
    connection.execute(update, {"names": names, "folded": list(map(folded, names)), "uuid": UUID})
