"""A finished clearing, as the page's views read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import polars as pl
import sqlalchemy as sa

from gridclear.resources import Clearing
from gridclear.store import clearings, results
from gridclear.store.database import Database
from gridclear.store.errors import NotFoundError
from gridclear.web.topology import Topology, topology_of


@dataclass(frozen=True)
class Reading:
    database: Database
    connection: sa.Connection
    clearing: Clearing

    def table(self, name: str, **keys: Any) -> pl.DataFrame:
        filters = {key: [value] for key, value in keys.items()}
        return results.read_table(self.connection, self.clearing.id, name, filters)

    def topology(self) -> Topology:
        return topology_of(self.database, self.clearing.network)

    def telling_period(self) -> int:
        """The one to show first: the worst violation, or else the most saved, or else the peak."""
        periods = self.table("periods").sort(
            "unserved_mw",
            "overload_mw",
            (pl.col("baseline_cost") - pl.col("cost")).round(2),
            pl.col("binding_constraints") > 0,
            "load_mw",
            descending=True,
            nulls_last=True,
            maintain_order=True,
        )
        return int(periods["period"][0])


@contextmanager
def reading(database: Database, clearing_id: UUID, period: int = 1) -> Iterator[Reading]:
    """Refuses a clearing that has no result, or no such period."""
    with database.snapshot() as connection:
        clearings.summary(connection, clearing_id)
        clearing = clearings.get(connection, clearing_id)
        if not 1 <= period <= clearing.horizon["periods"]:
            raise NotFoundError(f"This clearing has no period {period}")
        yield Reading(database, connection, clearing)
