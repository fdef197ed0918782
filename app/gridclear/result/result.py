"""A clearing's result."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from gridclear.result.summary import Summary


@dataclass(frozen=True)
class Result:
    """The summary, and one DataFrame for each declared table."""

    summary: Summary
    tables: Mapping[str, pl.DataFrame]
