"""Gathers one field of many records into an array."""

from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats, Ints, Names


def names(items: Iterable[Any], field: str = "id") -> Names:
    return np.array(list(map(attrgetter(field), items)), dtype=object)


def numbers(items: Iterable[Any], field: str, absent: float = np.nan) -> Floats:
    return _filled(np.array(list(map(attrgetter(field), items)), dtype=float), absent)


def positions(items: Iterable[Any], field: str, index: Mapping[str, int]) -> Ints:
    return np.array([index[name] for name in map(attrgetter(field), items)], dtype=np.intp)


def series(
    items: Iterable[Any], field: str, periods: int, absent: float = np.nan, dtype: type = float
) -> np.ndarray:
    """(period, item). Where no item varies, this is a view of a single row."""
    values = list(map(attrgetter(field), items))
    varying = [i for i, value in enumerate(values) if type(value) is list]
    if not varying:
        return np.broadcast_to(_filled(np.array(values, dtype), absent), (periods, len(values)))
    row: np.ndarray = np.array(
        [value[0] if type(value) is list else value for value in values], dtype
    )
    table = np.tile(row, (periods, 1))
    table[:, varying] = np.array([values[i] for i in varying], dtype).T
    return _filled(table, absent)


def weights(rows: Sequence[Mapping[str, float]], index: Mapping[str, int]) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([index[name] for row in rows for name in row], dtype=np.intp)
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), len(index)))


def totals(values: np.ndarray, group: Ints, groups: int) -> Floats:
    """Sum the last axis of `values` by group."""
    ones = (np.ones(len(group)), (group, np.arange(len(group))))
    return np.ascontiguousarray((sparse.csr_array(ones, (groups, len(group))) @ values.T).T)


def whole_periods(periods: Floats) -> Ints:
    """Round up, forgiving the error of a division such as 0.3 / 0.1."""
    return np.ceil(np.clip(periods, 0, 1e9) - 1e-9).astype(np.intp)


def _filled(values: np.ndarray, absent: float) -> np.ndarray:
    if values.dtype == float:
        values[np.isnan(values)] = absent
    return values
