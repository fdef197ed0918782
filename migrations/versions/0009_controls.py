"""Bus splits, phase shifters and units' own prices."""

from gridclear.store.result_ddl import add_result_columns, add_result_table

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    add_result_columns("dispatch", "lmp float8, busbar integer")
    add_result_columns("flows", "shift_deg float8, baseline_shift_deg float8")
    add_result_columns("switching_plan", "bus text")
    add_result_columns("switching_orders", "second_busbar text")
    add_result_columns("ac_buses", "busbar integer")
    add_result_table(
        "splits",
        "period integer, bus text, kind text, element text, lmp float8, energy float8,"
        " loss float8, congestion float8, angle_deg float8",
    )
