"""Each resource's lost opportunity."""

from gridclear.store.result_ddl import add_result_columns

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    add_result_columns("settlement", "lost_opportunity float8")
