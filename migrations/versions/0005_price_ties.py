"""The table of prices that were tied."""

from gridclear.store.result_ddl import add_result_table

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    add_result_table(
        "price_ties",
        "period integer, kind text, element text, rule text, price float8,"
        " last_mw_saving float8, next_mw_cost float8",
    )
