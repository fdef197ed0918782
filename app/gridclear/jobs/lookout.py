"""Watches for jobs that workers have dropped."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from gridclear.settings import Settings
from gridclear.store import queue
from gridclear.store.database import Database


class Lookout:
    """Holds against a worker only the silence that it has itself been there to hear.

    While the database was down, read-only or cut off, no worker could report either. So when the
    lookout starts, or has missed several looks, every worker's silence is counted afresh.
    """

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._max_attempts = database, settings.max_attempts
        self._silence = timedelta(seconds=settings.takeover_s)
        self._listening: tuple[datetime, datetime] | None = None
        """The first and last look of the present unbroken run, by the database's clock."""

    @property
    def pause_s(self) -> float:
        """Between looks."""
        return self._silence.total_seconds() / 10

    def look(self) -> None:
        with self._database.transaction() as connection:
            first = now = connection.execute(sa.select(sa.func.now())).scalar_one()
            if self._listening and now - self._listening[1] < self._silence / 2:
                first = self._listening[0]
            if now - first >= self._silence:
                queue.recover(connection, self._silence, self._max_attempts)
            # A write, so that a look at a read-only database fails, and does not count.
            queue.forget_orphaned_jobs(connection)
        self._listening = (first, now)
