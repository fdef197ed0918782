"""Whether a clearing is the one to act on, or another has taken its place."""

from dataclasses import dataclass

import sqlalchemy as sa

from gridclear.resources import Clearing
from gridclear.store import clearings, publications
from gridclear.store.errors import ConflictError

_MOST_SHOWN = 10


@dataclass(frozen=True)
class Standing:
    rivals: list[tuple[Clearing, publications.Stretch]]
    """The first few that are official for some of its times."""
    more_rivals: int
    reruns: list[Clearing]
    """The latest few."""

    @property
    def vetoes(self) -> list[Clearing]:
        """The reruns that forbid a branch to open, or a bus to split."""
        return [
            rerun
            for rerun in self.reruns
            if rerun.changes
            and any(
                change.field in ("switchable", "splittable") and change.after is False
                for change in rerun.changes.items
            )
        ]


def standing_of(connection: sa.Connection, clearing: Clearing) -> Standing:
    try:
        stretches = publications.rivals(connection, clearing)
    except ConflictError:  # it has no times
        stretches = []
    rivals = [(clearings.get(connection, s.clearing_id), s) for s in stretches[:_MOST_SHOWN]]
    search = clearings.Search(rerun_of=[clearing.id], status=("queued", "running", "succeeded"))
    reruns, _ = clearings.find(connection, search, after=None, limit=_MOST_SHOWN)
    return Standing(rivals, len(stretches) - len(rivals), reruns)
