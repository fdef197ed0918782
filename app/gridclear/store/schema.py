"""The tables. `migrations/` builds them, and a test holds the two together."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from gridclear.resources import OFFICIAL_TABLES
from gridclear.result import TABLES, Table

metadata = sa.MetaData()

# `json`, not `jsonb`: it keeps a document exactly as sent, and takes 30 MB in a moment.
_JSON = sa.JSON(none_as_null=True)
_TIME = sa.DateTime(timezone=True)
_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "int": sa.Integer(),
    "float": sa.Double(),
    "text": sa.Text(),
    "bool": sa.Boolean(),
}


def _id() -> sa.Column:
    return sa.Column("id", sa.Uuid, primary_key=True, server_default=sa.func.gen_random_uuid())


def _created_at() -> sa.Column:
    return sa.Column("created_at", _TIME, nullable=False, server_default=sa.func.now())


def _job() -> list[sa.Column]:
    """What the queue keeps of a clearing or a relief."""
    return [
        sa.Column("warnings", _JSON, nullable=False),
        sa.Column("priority", sa.Integer, nullable=False, server_default="0"),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("request_digest", sa.Text),
        sa.Column("status", sa.Text, nullable=False, server_default="queued", index=True),
        sa.Column("job_id", sa.BigInteger),  # the one job that may work on it: see `queue`
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("heartbeat_at", _TIME),
        sa.Column("progress", _JSON),
        sa.Column("versions", _JSON),
        sa.Column("summary", _JSON),
        sa.Column("error", _JSON),
        _created_at(),
        sa.Column("started_at", _TIME),
        sa.Column("finished_at", _TIME),
    ]


parts = sa.Table(
    "parts",
    metadata,
    _id(),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("document", _JSON, nullable=False),
    sa.Column("warnings", _JSON, nullable=False),
    sa.Column("inline", sa.Boolean, nullable=False),  # came inside a clearing, and goes with it
    _created_at(),
    sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False, unique=True),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("request_digest", sa.Text),
    sa.UniqueConstraint("kind", "idempotency_key"),
    sa.Index("ix_parts_stored", "kind", "number", postgresql_where="NOT inline"),
)

studies = sa.Table("studies", metadata, _id(), _created_at())

clearings = sa.Table(
    "clearings",
    metadata,
    _id(),
    sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("horizon", _JSON, nullable=False),
    sa.Column("network", sa.ForeignKey("parts.id"), nullable=False, index=True),
    sa.Column("offers", sa.ForeignKey("parts.id"), nullable=False, index=True),
    sa.Column("load", sa.ForeignKey("parts.id"), nullable=False, index=True),
    sa.Column("options", _JSON, nullable=False),
    *_job(),
    sa.Column("study", sa.ForeignKey("studies.id", ondelete="CASCADE"), index=True),
    sa.Column("variant", sa.Text),
    sa.Column("market", sa.Text, nullable=False, server_default="default"),
    sa.Column("market_day", sa.Date, index=True),
    sa.Column("submitted_by", sa.Text),
    sa.Column("rights", _JSON, nullable=False, server_default="[]"),
    sa.Column("rerun_of", sa.Uuid, index=True),  # no reference: that one may be deleted
    sa.Column("changes", _JSON),
    # Copied out of `publications`, `name` and `options`, so that an index can find them.
    sa.Column("is_published", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("folded_name", sa.Text, nullable=False, server_default=""),
    sa.Column("purpose", sa.Text, nullable=False, server_default="market"),
    sa.Column("based_on", sa.Uuid, index=True),
    sa.Column("initial_from", sa.Uuid, index=True),
    *(
        sa.Index(f"ix_clearings_{column}", column, "number")
        for column in ("name", "market", "purpose", "variant", "created_at", "is_published")
    ),
    sa.Index("ix_clearings_folded_name", "number", "folded_name"),
)

reliefs = sa.Table(
    "reliefs",
    metadata,
    _id(),
    sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("clearing", sa.ForeignKey("clearings.id", ondelete="CASCADE"), index=True),
    sa.Column("document", _JSON),  # the case, where there is no clearing
    sa.Column("settings", _JSON, nullable=False),
    *_job(),
    sa.Column("submitted_by", sa.Text),
    sa.Column("names", ARRAY(sa.Text)),  # of its tables
    sa.Column("contents", ARRAY(sa.LargeBinary)),  # those tables, as Parquet
)

EARLIER = ("based_on", "initial_from")
"""The options, and so the columns, that name an earlier clearing."""

publications = sa.Table(
    "publications",
    metadata,
    sa.Column("number", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("clearing_id", sa.ForeignKey("clearings.id"), nullable=False, index=True),
    sa.Column("market", sa.Text, nullable=False),
    sa.Column("purpose", sa.Text, nullable=False),
    sa.Column("starts_at", _TIME, nullable=False),
    sa.Column("ends_at", _TIME, nullable=False),
    sa.Column("published_by", sa.Text),
    sa.Column("published_at", _TIME, nullable=False),
    sa.Column("reason", sa.Text),
)

# A period of a published clearing, or the part of one that a later publication left standing.
published_periods = sa.Table(
    "published_periods",
    metadata,
    sa.Column("publication", sa.ForeignKey("publications.number"), nullable=False, index=True),
    sa.Column("period", sa.Integer, nullable=False),
    sa.Column("market", sa.Text, nullable=False),
    sa.Column("purpose", sa.Text, nullable=False),
    sa.Column("starts_at", _TIME, nullable=False),
    sa.Column("ends_at", _TIME, nullable=False),
    # The publications from which, and until which, this row is the official one.
    sa.Column("made_by", sa.ForeignKey("publications.number"), nullable=False),
    sa.Column("superseded_by", sa.ForeignKey("publications.number")),
    sa.Index("ix_published_periods_time", "market", "purpose", "starts_at"),
    sa.Index(
        "ix_published_periods_official",
        "market",
        "purpose",
        "starts_at",
        unique=True,
        postgresql_where="superseded_by IS NULL",
    ),
)

remnants = sa.Table(
    "remnants",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),  # of the deleted clearing
    sa.Column("summary", _JSON, nullable=False),
    sa.Column("names", ARRAY(sa.Text), nullable=False),  # of result tables
    sa.Column("contents", ARRAY(sa.LargeBinary), nullable=False),  # those tables, as Parquet
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    _id(),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    _created_at(),
    sa.Column("revoked_at", _TIME),
    sa.Index("ix_api_keys_name", "name", unique=True, postgresql_where="revoked_at IS NULL"),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("key_id", sa.ForeignKey("api_keys.id", ondelete="CASCADE"), nullable=False),
    sa.Column("expires_at", _TIME, nullable=False),
)


def _blocks(table: Table) -> sa.Table:
    """Runs of a result table's rows from one period, with an array for each other column."""
    return sa.Table(
        f"{table.name}_blocks",
        metadata,
        sa.Column("clearing_id", sa.ForeignKey("clearings.id", ondelete="CASCADE"), nullable=False),
        sa.Column("first_row", sa.Integer, nullable=False),
        sa.Column("last_row", sa.Integer, nullable=False),
        *(
            sa.Column(c.name, _TYPES[c.type] if c.name == "period" else ARRAY(_TYPES[c.type]))
            for c in table.columns
        ),
        # Not unique: a frozen worker's uncommitted rows would then block its successor's.
        sa.Index(f"ix_{table.name}_blocks", "clearing_id", "first_row"),
    )


BLOCKS = {name: _blocks(table) for name, table in TABLES.items()}
for _name in OFFICIAL_TABLES.values():
    sa.Index(f"ix_{_name}_blocks_period", *BLOCKS[_name].c["clearing_id", "period"])
