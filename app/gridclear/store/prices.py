"""Prices picked out by the database, which is quicker at it than sending every block here."""

from collections.abc import Sequence
from uuid import UUID

import sqlalchemy as sa

_BY_BUS = sa.text("""
    SELECT bus, array_agg(lmp ORDER BY period)
    FROM (
        SELECT period, unnest(bus) AS bus, unnest(lmp) AS lmp
        FROM lmps_blocks WHERE clearing_id = :clearing_id
    ) AS prices
    JOIN unnest(CAST(:buses AS text[])) AS wanted (bus) USING (bus)
    GROUP BY bus
""")


def by_bus(
    connection: sa.Connection, clearing_id: UUID, buses: Sequence[str]
) -> dict[str, list[float | None]]:
    """The LMP in each period, for each of these buses."""
    found = connection.execute(_BY_BUS, {"clearing_id": clearing_id, "buses": list(buses)})
    return dict(found.all())
