"""Rights, hubs, caps on prices, who gains from a plan, and the ledger that statements read."""

import sqlalchemy as sa
from alembic import op

from gridclear.store.result_ddl import add_official_table, add_result_columns, add_result_table

revision = "0018"
down_revision = "0017"

_PRICES = "lmp float8, energy float8, loss float8, congestion float8"


def upgrade() -> None:
    op.add_column("clearings", sa.Column("rights", sa.JSON, nullable=False, server_default="[]"))
    add_result_columns("lmps", "uncapped_lmp float8")
    add_result_columns("constraints", "side integer, lagging_bus text")
    add_result_table("uncapped_prices", f"period integer, kind text, element text, {_PRICES}")
    add_result_table("hub_prices", f"period integer, hub text, {_PRICES}")
    add_result_table(
        "right_payouts",
        "right text, source text, sink text, kind text, payout float8, baseline_payout float8",
    )
    add_result_table(
        "impacts", "kind text, element text, amount float8, baseline_amount float8, gain float8"
    )
    add_result_table(
        "ledger",
        "period integer, kind text, resource text, bus text, busbar integer, product text,"
        " mw float8, price float8, cost_per_hour float8, start_cost float8, payee text",
    )
    add_official_table("prices", "lmps")
    for name in ("hub_prices", "zonal_prices", "ledger"):
        add_official_table(name, name)
