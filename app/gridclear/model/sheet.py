"""A linopy model in the making, whose variables know their period, owner and bus."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable
from linopy.constraints import ConstraintBase
from numpy.typing import ArrayLike
from scipy import sparse

from gridclear.case.market import Floats, Ints
from gridclear.solver.program import Program

NOWHERE = -1
_BUILDING = threading.RLock()


def columns_of(variable: Variable) -> Ints:
    """No variable is masked, so its labels are its columns in the programme."""
    return np.asarray(variable.labels.values, dtype=np.intp)


def before(variable: Variable | LinearExpression, periods: int = 1) -> LinearExpression:
    """The value some periods earlier (later, if negative), and 0 outside the horizon."""
    terms = variable if isinstance(variable, LinearExpression) else variable.to_linexpr()
    return terms.shift(period=periods).fillna(0)


@dataclass(frozen=True)
class Axes:
    """The dimensions (period, some element). Calling it labels an array with them."""

    model: linopy.Model
    period: pd.Index
    element: pd.Index

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.period), len(self.element)

    def __call__(self, values: ArrayLike) -> xr.DataArray:
        return xr.DataArray(np.broadcast_to(values, self.shape), [self.period, self.element])

    def total(
        self, columns: Ints, period: ArrayLike, element: ArrayLike, weight: ArrayLike = 1.0
    ) -> LinearExpression:
        """A ragged sum: each column counts, by its weight, toward the cell given beside it."""
        columns, period, element, weight = map(
            np.ravel, np.broadcast_arrays(columns, period, element, np.asarray(weight, float))
        )
        if not len(columns):
            return self.total(np.zeros(1, dtype=np.intp), 0, 0, 0.0)
        dims = ["period", str(self.element.name)]
        items = _terms(
            self.model, columns, weight, **dict(zip(dims, (period, element), strict=True))
        )
        cells = dict(zip(dims, (self.period, self.element), strict=True))
        return items.groupby(dims).sum().reindex(cells).fillna(0)

    def by_owner(
        self, columns: Ints, owner: ArrayLike, weight: ArrayLike = 1.0
    ) -> LinearExpression:
        """Sum (period, item) columns within each period, by the element that owns each item."""
        return self.total(columns, np.arange(len(self.period))[:, None], owner, weight)

    def of(self, variable: Variable, weight: ArrayLike = 1.0) -> LinearExpression:
        """weight · variable, as a sparse expression: sums of those are several times faster."""
        return self.by_owner(columns_of(variable), np.arange(len(self.element)), weight)


class Sheet:
    """Constraint families write here. Use `open_sheet`."""

    def __init__(self, periods: int) -> None:
        self.model = linopy.Model(sparse=True)
        self._period = pd.RangeIndex(periods, name="period")
        self.tying_labels = np.empty(0, dtype=np.intp)
        self.shared_labels = np.empty(0, dtype=np.intp)
        self._facts: list[list[np.ndarray]] = []
        self._series: list[Ints] = []

    def axes(self, element: str, count: int) -> Axes:
        return Axes(self.model, self._period, pd.RangeIndex(count, name=element))

    def variable(
        self,
        name: str,
        axes: Axes,
        *,
        upper: ArrayLike,
        lower: ArrayLike = 0.0,
        cost: ArrayLike = 0.0,
        integer: bool = False,
        owner: ArrayLike = NOWHERE,
        bus: ArrayLike = NOWHERE,
        mw: ArrayLike = 0.0,
    ) -> Variable:
        """Each unit of the variable costs `cost` dollars, and injects `mw` at `bus`."""
        facts = (cost, np.arange(len(self._period))[:, None], owner, bus, mw)
        self._facts.append([np.broadcast_to(fact, axes.shape).ravel() for fact in facts])
        least, most = (axes(np.asarray(bound, dtype=float)) for bound in (lower, upper))
        return self.model.add_variables(least, most, name=name, integer=integer)

    def require(
        self,
        name: str,
        constraint: ConstraintBase,
        where: xr.DataArray | None = None,
        *,
        over_time: bool = False,
        shared: bool = False,
    ) -> Ints:
        """Add a constraint family. Returns its labels: −1 where it is masked.

        `over_time` marks a family that means nothing for one period taken alone. `shared`
        marks one whose rows span resources. Those may weigh a unit's output, status and reserve.
        """
        added = self.model.add_constraints(constraint, name=name, mask=where)
        labels = np.asarray(added.labels.values, dtype=np.intp)
        if "period" in added.labels.dims:
            self._series.append(np.moveaxis(labels, added.labels.dims.index("period"), 0))
        if over_time:
            self.tying_labels = np.append(self.tying_labels, labels[labels >= 0])
        if shared:
            self.shared_labels = np.union1d(self.shared_labels, labels[labels >= 0])
        return labels

    def facts(self) -> tuple[Floats, Ints, Ints, Ints, Floats]:
        """The cost, period, owner, bus and MW of every column."""
        cost, period, owner, bus, mw = map(np.concatenate, zip(*self._facts, strict=True))
        return cost.astype(float), period, owner, bus, mw.astype(float)

    def successive(self, row_labels: Ints) -> tuple[Ints, Ints]:
        """Rows, and the same rows a period later."""
        pairs = [np.array([labels[:-1].ravel(), labels[1:].ravel()]) for labels in self._series]
        both = np.hstack([np.empty((2, 0), dtype=np.intp), *pairs])
        earlier, later = row_labels.searchsorted(both[:, np.isin(both, row_labels).all(axis=0)])
        return earlier, later

    def compile(self) -> tuple[Program, Ints]:
        """The programme, with every inequality turned to ≤, and the label of each of its rows."""
        cost = self.facts()[0]
        self.model.add_objective(_terms(self.model, np.arange(len(cost)), cost).sum())
        arrays = self.model.matrices
        matrix = sparse.csr_array((0, len(cost))) if arrays.A is None else arrays.A
        sign = np.where(arrays.sense == ">", -1.0, 1.0)
        matrix.data *= np.repeat(sign, np.diff(matrix.indptr))
        upper = sign * arrays.b
        lower = np.where(arrays.sense == "=", upper, -np.inf)
        program = Program(
            arrays.c, arrays.lb, arrays.ub, arrays.vtypes != "C", matrix, lower, upper
        )
        return program, arrays.clabels


@contextmanager
def open_sheet(periods: int) -> Iterator[Sheet]:
    """linopy's options are global, so ours are set only while a model is being built."""
    with _BUILDING, linopy.options:
        linopy.options["semantics"] = "v1"
        yield Sheet(periods)


def _terms(model: linopy.Model, columns: Ints, weight: Floats, **labels: Ints) -> LinearExpression:
    dims = ("item", "_term")
    coords = {"item": pd.RangeIndex(len(columns))} | {k: ("item", v) for k, v in labels.items()}
    terms = xr.Dataset(
        {"coeffs": (dims, weight[:, None]), "vars": (dims, columns[:, None])}, coords
    )
    return LinearExpression(terms, model)
