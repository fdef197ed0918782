"""Lays (period, element) arrays out as long tables."""

from typing import Any

import numpy as np
import polars as pl

from gridclear.case.market import Bools, Names


def text(ids: Names) -> pl.Series:
    return pl.Series(ids.tolist(), dtype=pl.String)


def by_period(shape: tuple[int, ...], where: Bools | None = None, **columns: Any) -> pl.DataFrame:
    """One row a cell, period by period. Text is given by element, as a Series or one string."""
    period, element = np.nonzero(np.ones(shape, dtype=bool) if where is None else where)
    data: dict[str, Any] = {"period": period + 1}
    for name, values in columns.items():
        if isinstance(values, str):
            data[name] = pl.repeat(values, len(period), eager=True)
        elif isinstance(values, pl.Series):
            data[name] = values.gather(element)
        else:
            cells = np.broadcast_to(values, shape)
            data[name] = cells.ravel() if where is None else cells[where]
    return pl.DataFrame(data)
