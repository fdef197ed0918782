"""Fills a database with published real-time intervals, by copying one that was really cleared."""

from uuid import UUID

import psycopg

from gridclear.store.schema import BLOCKS, clearings

# What each copy has of its own. The n-th begins n periods after the original.
_OWN = {
    "id": "copy.id",
    "load": "copy.load",
    "options": """CAST(
        CAST(options AS jsonb) || jsonb_build_object('initial_from', copy.previous) AS json)""",
    "initial_from": "copy.previous",
    "horizon": """CAST(
        CAST(horizon AS jsonb) || jsonb_build_object('start', copy.starts_at) AS json)""",
    "market_day": "CAST(copy.starts_at AS date)",
    "created_at": "created_at - (%(count)s - copy.n) * interval '5 minutes'",
    "idempotency_key": "CAST(copy.id AS text)",
}


def copy_interval(url: str, original: UUID, count: int) -> None:
    """`original` is published, and has one period. Each copy starts from the one before."""
    kept = [column.name for column in clearings.c if column.name not in ("number", *_OWN)]
    statements = [
        """CREATE TEMPORARY TABLE copy AS
            SELECT *, lag(id, 1, %(original)s) OVER (ORDER BY n) AS previous FROM (
                SELECT n, gen_random_uuid() AS id, gen_random_uuid() AS load, market, purpose,
                    starts_at + n * (ends_at - starts_at) AS starts_at,
                    ends_at + n * (ends_at - starts_at) AS ends_at
                FROM publications, generate_series(1, %(count)s) n WHERE clearing_id = %(original)s
            ) AS intervals""",
        """INSERT INTO parts (id, kind, document, warnings, inline)
            SELECT copy.load, kind, document, warnings, true FROM copy, parts
            WHERE parts.id = (SELECT load FROM clearings WHERE id = %(original)s) ORDER BY n""",
        f"""INSERT INTO clearings ({", ".join([*kept, *_OWN])})
            SELECT {", ".join([*(f"c.{name}" for name in kept), *_OWN.values()])}
            FROM copy, clearings c WHERE c.id = %(original)s ORDER BY n""",
        """WITH made AS (
                INSERT INTO publications
                    (clearing_id, market, purpose, starts_at, ends_at, published_at)
                SELECT id, market, purpose, starts_at, ends_at, now() FROM copy ORDER BY n
                RETURNING *
            )
            INSERT INTO published_periods
                (publication, period, market, purpose, starts_at, ends_at, made_by)
            SELECT number, 1, market, purpose, starts_at, ends_at, number FROM made""",
    ]
    for table in BLOCKS.values():
        columns = ", ".join(f'"{c.name}"' for c in table.c if c.name != "clearing_id")
        statements.append(f"""
            INSERT INTO {table.name} (clearing_id, {columns})
            SELECT copy_id, {columns} FROM (SELECT n, id AS copy_id FROM copy) AS c, {table.name}
            WHERE clearing_id = %(original)s ORDER BY n
        """)
    with psycopg.connect(url, cursor_factory=psycopg.ClientCursor) as connection:
        for statement in statements:
            connection.execute(statement, {"original": original, "count": count})
        connection.commit()
        connection.autocommit = True
        connection.execute("VACUUM ANALYZE")  # as the server would have, long since
