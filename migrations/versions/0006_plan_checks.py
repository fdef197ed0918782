"""The tables of a plan's orders, alternatives and checks."""

from gridclear.store.result_ddl import add_result_table

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    add_result_table(
        "switching_orders",
        "period integer, time text, action text, branch text, from_bus text, from_name text,"
        " from_kv float8, to_bus text, to_name text, to_kv float8, step integer",
    )
    add_result_table(
        "alternatives", "operations integer, saving float8, branches text, spells text"
    )
    add_result_table(
        "plan_checks",
        "period integer, n_minus_1 text, ac text, new_radial_mw float8, set_points text,"
        " ac_contingencies integer, n_minus_1_note text, ac_note text",
    )
    add_result_table(
        "violations",
        "period integer, study text, element text, contingency text, value float8,"
        " closed_value float8, limit float8, kind text",
    )
    add_result_table(
        "ac_buses",
        "period integer, grid text, bus text, v_pu float8, angle_deg float8,"
        " generation_mw float8, generation_mvar float8",
    )
    add_result_table(
        "ac_limits", "period integer, branch text, limit_mw float8, emergency_limit_mw float8"
    )
