"""Where a clearing's units, stores and breakers started from."""

from gridclear.store.result_ddl import add_result_table

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    add_result_table(
        "initial_state",
        "resource text, kind text, source text, on boolean, hours float8, mw float8, "
        "stored_mwh float8, start_cost float8",
    )
    add_result_table("initial_topology", "bus text, kind text, element text")
