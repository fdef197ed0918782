"""The use and the price of each energy limit."""

from gridclear.store.result_ddl import add_result_table

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    add_result_table(
        "energy_limits",
        "energy_limit text, mwh float8, min_mwh float8, max_mwh float8, price float8, "
        "excess_mwh float8",
    )
