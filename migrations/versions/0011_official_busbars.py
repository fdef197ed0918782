"""Official results give the prices of second busbars, and of units that have their own."""

from alembic import op

revision = "0011"
down_revision = "0010"

VIEWS = {
    "official_schedules": (
        "dispatch",
        'resource, kind, bus, "on", mw, stored_mwh, added, lmp, busbar',
    ),
    "official_splits": ("splits", "bus, kind, element, lmp, energy, loss, congestion, angle_deg"),
}


def upgrade() -> None:
    for view, (table, columns) in VIEWS.items():
        # Replaced, not dropped, so that users' grants and their own views on it stand.
        op.execute(f"""
            CREATE OR REPLACE VIEW {view} AS
                SELECT market, purpose, starts_at, ends_at, clearing_id, period, {columns}
                FROM official_periods JOIN {table} USING (clearing_id, period)
        """)
