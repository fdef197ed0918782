"""Explains part of a stored clearing. It parses the case, and so runs in a capped child."""

import json
from typing import Any
from uuid import UUID

import polars as pl

from gridclear.case import Case, parse_part
from gridclear.result.explanation import Explanation
from gridclear.settings import Settings
from gridclear.store import clearings, results
from gridclear.store.database import Database


def explain(
    database: Database, _: Settings, id: UUID, period: int, bus: str | None, resource: str | None
) -> Explanation:
    from gridclear.explaining.steps import explained  # only a worker has this loaded already

    def read(name: str, **keys: Any) -> pl.DataFrame:
        with database.snapshot() as connection:
            clearings.summary(connection, id)
            return results.read_table(connection, id, name, {k: [it] for k, it in keys.items()})

    with database.snapshot() as connection:
        clearings.summary(connection, id)
        text = clearings.case_text(connection, clearings.get(connection, id))
    return explained(parse_part(Case, json.loads(text)), read, period, bus, resource)
