"""What a plan closes, and its orders switch by switch."""

from gridclear.store.result_ddl import add_official_table, add_result_table

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    add_result_table("closings", "period integer, branch text")
    add_result_table(
        "switch_operations",
        "period integer, step integer, action text, switch text, kind text, substation text,"
        " order integer",
    )
    add_official_table("closings", "closings")
