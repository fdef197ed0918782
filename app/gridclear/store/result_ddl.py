"""For migrations: adding a result table or columns to one, and serving one by time.

Released migrations call these, so what they build must never change. Columns are written as in
SQL, `"period integer, branch text, mw float8, on boolean"`, in the order of their declaration.
"""

import sqlalchemy as sa
from alembic import op


def add_result_table(name: str, columns: str) -> None:
    """Its blocks, and a view that shows them as rows."""
    op.execute(f"""
        CREATE TABLE {name}_blocks (
            clearing_id uuid NOT NULL REFERENCES clearings ON DELETE CASCADE,
            first_row integer NOT NULL,
            last_row integer NOT NULL
        );
        CREATE INDEX ix_{name}_blocks ON {name}_blocks (clearing_id, first_row)
    """)
    add_result_columns(name, columns)


def add_result_columns(name: str, columns: str) -> None:
    """After the table's other columns. Rows that are already stored show them as null."""
    for column, kind in map(str.split, columns.split(",")):
        array = "" if column == "period" else "[]"
        op.execute(f'ALTER TABLE {name}_blocks ADD "{column}" {kind}{array}')
    stored = [column["name"] for column in sa.inspect(op.get_bind()).get_columns(f"{name}_blocks")]
    shown = stored[stored.index("last_row") + 1 :]
    arrays = ", ".join(f'"{column}"' for column in shown if column != "period")
    selected = ", ".join(f'{"b" if column == "period" else "r"}."{column}"' for column in shown)
    # Replaced, not dropped, so that users' grants and their own views on it stand.
    op.execute(f"""
        CREATE OR REPLACE VIEW {name} AS
            SELECT b.clearing_id, {selected} FROM {name}_blocks b, unnest({arrays}) r({arrays})
    """)


def add_official_table(name: str, table: str) -> None:
    """For a new entry of `OFFICIAL_TABLES`. Call it again once that table has gained columns."""
    stored = [column["name"] for column in sa.inspect(op.get_bind()).get_columns(table)]
    shown = ", ".join(f'"{column}"' for column in stored)
    op.execute(f"""
        CREATE INDEX IF NOT EXISTS ix_{table}_blocks_period ON {table}_blocks (clearing_id, period);
        CREATE OR REPLACE VIEW official_{name} AS
            SELECT market, purpose, starts_at, ends_at, {shown}
            FROM official_periods JOIN {table} USING (clearing_id, period)
    """)
