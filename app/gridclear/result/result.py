"""A clearing's result."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from gridclear.result.summary import Summary
from gridclear.result.tables import TABLES


@dataclass(frozen=True)
class Result:
    """The summary, and one DataFrame for each declared table."""

    summary: Summary
    tables: Mapping[str, pl.DataFrame]

    def table(self, name: str) -> pl.DataFrame:
        """The table with all its declared columns, however old the result.

        Raises KeyError if it lacks something that its own edition had.
        """
        table, frame = TABLES[name], self.tables.get(name, pl.DataFrame())
        if absent := [c for c in table.columns_in(self.summary.edition) if c not in frame.columns]:
            raise KeyError(f"{name}.{absent[0]}")
        return frame if frame.columns == table.schema.names() else table.frame(frame)
