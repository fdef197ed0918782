"""Reliefs, and a clearing's security analysis."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

from gridclear.store.result_ddl import add_result_table

revision = "0017"
down_revision = "0016"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    add_result_table(
        "security_analysis",
        "period integer, outage text, element text, loading float8, loading_before float8,"
        " limit_mw float8, flows text",
    )
    op.create_table(
        "reliefs",
        sa.Column("id", sa.Uuid, primary_key=True, server_default=sa.func.gen_random_uuid()),
        sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column(
            "clearing", sa.Uuid, sa.ForeignKey("clearings.id", ondelete="CASCADE"), index=True
        ),
        sa.Column("document", sa.JSON),
        sa.Column("settings", sa.JSON, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("priority", sa.Integer, nullable=False, server_default="0"),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("request_digest", sa.Text),
        sa.Column("status", sa.Text, nullable=False, server_default="queued", index=True),
        sa.Column("job_id", sa.BigInteger),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("heartbeat_at", _TIME),
        *(sa.Column(name, sa.JSON) for name in ("progress", "versions", "summary", "error")),
        sa.Column("created_at", _TIME, nullable=False, server_default=sa.func.now()),
        sa.Column("started_at", _TIME),
        sa.Column("finished_at", _TIME),
        sa.Column("submitted_by", sa.Text),
        sa.Column("names", ARRAY(sa.Text)),
        sa.Column("contents", ARRAY(sa.LargeBinary)),
    )
