"""Lays the rows of result tables out as arrays, and refuses tables that are not whole."""

from functools import cached_property

import numpy as np
import polars as pl

from gridclear.case.market import Bools, Floats, Ints, Market, Names
from gridclear.result import TABLES, Result


class Unreadable(Exception):
    """A fault that leaves the remaining checks nothing sound to work on."""


class Index:
    """The positions of one kind of element's ids."""

    def __init__(self, noun: str, ids: Names) -> None:
        self.noun, self.ids = noun, ids

    @cached_property
    def position(self) -> dict[str, int]:
        return dict(zip(self.ids.tolist(), range(len(self.ids)), strict=True))

    def repeated(self, times: int) -> pl.Series:
        ids = pl.Series(self.ids.tolist(), dtype=pl.String)
        return ids if times == 1 else pl.concat([ids] * times)


class Rows:
    """Some rows of one table."""

    def __init__(self, name: str, frame: pl.DataFrame, periods: int) -> None:
        self.name, self.frame, self.periods = name, frame, periods

    def __len__(self) -> int:
        return self.frame.height

    def only(self, chosen: Bools | pl.Series) -> "Rows":
        if not chosen.any():
            return self._none
        return self if chosen.all() else Rows(self.name, self.frame.filter(chosen), self.periods)

    def of_kind(self, kind: str) -> "Rows":
        if kind not in self._kinds:
            return self._none
        return self if len(self._kinds) == 1 else self.only(self.frame["kind"] == kind)

    @cached_property
    def _kinds(self) -> set[str]:
        return set(self.frame["kind"].unique().to_list())

    @cached_property
    def _none(self) -> "Rows":
        return Rows(self.name, self.frame.clear(), self.periods)

    def numbers(self, column: str, nullable: bool = False) -> Floats:
        """Null is NaN, and a flag is 0 or 1."""
        if not len(self):
            return np.zeros(0)
        values = np.asarray(self.frame[column].to_numpy(), dtype=float)
        if (np.isinf(values) if nullable else ~np.isfinite(values)).any():
            raise self.fault(f"`{column}` holds a null or a number that is not finite")
        return values

    def text(self, column: str) -> Names:
        return np.array(self.frame[column].to_list(), dtype=object)

    def allow(self, column: str, known: set[str]) -> None:
        if unknown := set(self.frame[column].to_list()) - known:
            raise self.fault(f"`{column}` holds {unknown.pop()!r}, which has no place there")

    @cached_property
    def period(self) -> Ints:
        """Counted from 0."""
        period = self.numbers("period").astype(np.intp) - 1
        if len(self) and not 0 <= period.min() <= period.max() < self.periods:
            raise self.fault("a row lies outside the horizon")
        return period

    def positions(self, column: str, index: Index) -> Ints:
        if not len(self):
            return np.zeros(0, dtype=np.intp)
        names, count = self.frame[column], len(index.ids)
        whole = count and len(self) == self.periods * count
        if whole and names.equals(index.repeated(self.periods)):
            return np.tile(np.arange(count), self.periods)
        try:
            return np.array([index.position[name] for name in names.to_list()], dtype=np.intp)
        except KeyError as error:
            raise self.fault(f"the case has no {index.noun} {error.args[0]}") from None

    def by_period(self, column: str, index: Index, complete: bool = True) -> "Layout":
        """One row for each (period, element), or at most one if not `complete`."""
        return self.laid_out(self.positions(column, index), index, complete)

    def laid_out(self, element: Ints, index: Index, complete: bool = True) -> "Layout":
        cell = self.period * len(index.ids) + element
        return Layout(self, cell, (self.periods, len(index.ids)), index, complete)

    def by_element(self, column: str, index: Index) -> "Layout":
        """One row for each element."""
        return Layout(self, self.positions(column, index), (len(index.ids),), index, True)

    def fault(self, message: str) -> Unreadable:
        return Unreadable(f"Table `{self.name}`: {message}")


class Layout:
    """Where each row belongs in an array."""

    def __init__(
        self, rows: Rows, cell: Ints, shape: tuple[int, ...], index: Index, complete: bool
    ) -> None:
        self.rows, self.cell, self.shape = rows, cell, shape
        count = np.bincount(cell, minlength=shape[0] * (shape[1] if shape[1:] else 1))
        self.present: Bools = count.reshape(shape) > 0
        wrong = count != 1 if complete else count > 1
        if wrong.any():
            period, element = divmod(int(wrong.argmax()), shape[-1])
            when = f" in period {period + 1}" if shape[1:] else ""
            found = count[wrong.argmax()]
            raise rows.fault(f"{index.noun} {index.ids[element]}{when} has {found} rows, not 1")

    def numbers(self, column: str, nullable: bool = False) -> Floats:
        """0 where there is no row."""
        values = np.zeros(self.present.size)
        values[self.cell] = self.rows.numbers(column, nullable)
        return values.reshape(self.shape)


class Tables:
    """A result's tables, and the ids that they refer to."""

    def __init__(self, market: Market, result: Result) -> None:
        self._rows: dict[str, Rows] = {}
        self.edition = result.summary.edition
        """A check of anything that came with a later edition must pass the result by."""
        for name in TABLES:
            try:
                self._rows[name] = Rows(name, result.table(name), market.periods)
            except KeyError:
                raise Unreadable(f"Table `{name}`: it is missing, or lacks a column") from None
        self.buses = Index("bus", market.buses.ids)
        self.branches = Index("branch", market.branches.ids)
        self.contingencies = Index("contingency", market.contingencies.ids)
        self.units = Index("generator", market.units.ids)
        self.stores = Index("store", market.stores.ids)
        self.links = Index("DC link", market.links.ids)

    def __getitem__(self, name: str) -> Rows:
        return self._rows[name]

    @cached_property
    def periods(self) -> Layout:
        rows = self["periods"]
        index = Index("period", np.arange(1, rows.periods + 1))
        return Layout(rows, rows.period, (rows.periods,), index, True)
