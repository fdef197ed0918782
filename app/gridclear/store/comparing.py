"""Two stored clearings side by side."""

from uuid import UUID

import sqlalchemy as sa

from gridclear.case.schema import Horizon
from gridclear.result.timing import Timing
from gridclear.store import clearings
from gridclear.studies import differences


def compare(connection: sa.Connection, a: UUID, b: UUID) -> differences.Differences:
    first, second = (clearings.result(connection, id, differences.TABLES) for id in (a, b))
    return differences.differences(first, second, (_timing(connection, a), _timing(connection, b)))


def _timing(connection: sa.Connection, clearing_id: UUID) -> Timing:
    return Timing.of(Horizon.model_validate(clearings.get(connection, clearing_id).horizon))
