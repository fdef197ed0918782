"""Day-ahead positions, and the recheck of a plan that is kept."""

from gridclear.store.result_ddl import add_result_columns, add_result_table

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    add_result_table(
        "positions",
        "period integer, kind text, resource text, bus text, product text, mw float8, "
        "cost_per_hour float8, start_cost float8, from_minute float8, until_minute float8, "
        "busbar integer",
    )
    add_result_columns("switching_plan", "recheck text")
