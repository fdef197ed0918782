"""MATLAB's arithmetic and indexing on matrices. Raises ValueError where it cannot follow MATLAB."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Matrix = np.ndarray
"""Always two-dimensional: floats, or booleans from a comparison."""
Subscript = Matrix | slice

MAX_CELLS = 20_000_000

_ELEMENTWISE: dict[str, Callable[..., Matrix]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_OF_EACH_CELL: dict[str, Callable[..., Matrix]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log,
    "floor": np.floor, "ceil": np.ceil, "isinf": np.isinf, "isnan": np.isnan,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
FUNCTIONS = {*_OF_EACH_CELL, "find", "size", "length", "zeros", "ones", "sum", "min", "max"}


def scalar(number: float) -> Matrix:
    return np.array([[number]], float)


def as_matrix(value: Any) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise ValueError("arithmetic on text, a cell array or a struct")
    return value


def operate(symbol: str, left: Any, right: Any) -> Matrix:
    a, b = as_matrix(left).astype(float), as_matrix(right).astype(float)
    single = {"*": a.size == 1 or b.size == 1, "/": b.size == 1, "^": a.size == b.size == 1}
    if not single.get(symbol, True):
        raise ValueError(f"`{symbol}` between matrices")
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise ValueError(f"`{symbol}` between matrices of different sizes")
    _check_size(np.broadcast_shapes(a.shape, b.shape))
    return _ELEMENTWISE[symbol](a, b)


def span(first: Any, step: Any, last: Any) -> Matrix:
    """first:step:last."""
    start, stride, stop = _number(first), _number(step), _number(last)
    count = max(0, math.floor((stop - start) / stride + 1e-10) + 1) if stride else 0
    _check_size([count])
    return (start + stride * np.arange(count))[None, :]


def call(name: str, arguments: Sequence[Any]) -> Matrix:
    match name, [as_matrix(argument) for argument in arguments]:
        case _, [a] if name in _OF_EACH_CELL:
            return _OF_EACH_CELL[name](a.astype(float))
        case "find", [a]:
            found = np.flatnonzero(a.ravel("F")) + 1.0
            return found[None, :] if len(a) == 1 else found[:, None]
        case "size", [a, axis] if _number(axis) in (1, 2):
            return scalar(a.shape[int(_number(axis)) - 1])
        case "length", [a]:
            return scalar(max(a.shape) if a.size else 0)
        case "zeros" | "ones", [rows, columns]:
            shape = int(_number(rows)), int(_number(columns))
            _check_size(shape)
            return np.full(shape, float(name == "ones"))
        case "sum", [a]:
            return a.astype(float).sum(axis=int(len(a) == 1), keepdims=True)
        case "min" | "max", [a, b] if a.shape == b.shape or 1 in (a.size, b.size):
            return (np.fmin if name == "min" else np.fmax)(a, b).astype(float)
    raise ValueError(f"`{name}` with these arguments")


def join(parts: Sequence[Any], axis: int) -> Matrix:
    """Side by side (axis 1) or one under another (axis 0). Empty parts vanish."""
    filled = [part for part in map(as_matrix, parts) if part.size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise ValueError("a join of matrices whose sizes differ")
    _check_size([sum(part.size for part in filled)])
    return np.concatenate(filled, axis) if filled else np.empty((0, 0))


def select(matrix: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    if len(subscripts) != 1:
        return matrix[_grid(matrix, subscripts)]
    (which,) = subscripts
    cells = matrix.ravel("F")[_positions(which, matrix.size)]
    if isinstance(which, slice):
        return cells[:, None]
    if 1 in matrix.shape and matrix.size > 1 and 1 in which.shape:
        return cells[None, :] if len(matrix) == 1 else cells[:, None]
    if which.dtype == bool:
        return cells[None, :] if len(which) == 1 else cells[:, None]
    return cells.reshape(which.shape, order="F")


def replace(matrix: Matrix, subscripts: Sequence[Subscript], value: Matrix) -> Matrix:
    """A copy of `matrix` with `value` written at the subscripts."""
    if value.shape == (0, 0):
        raise ValueError("the deletion of rows or columns")
    changed = matrix.astype(np.result_type(matrix, value), order="F")
    if len(subscripts) == 1:
        target, cells = changed.ravel("F"), (_positions(subscripts[0], matrix.size),)
    else:
        target, cells = changed, _grid(matrix, subscripts)
    shape = target[cells].shape
    if value.size != 1 and value.squeeze().shape != tuple(n for n in shape if n != 1):
        raise ValueError("an assignment whose two sides differ in size")
    target[cells] = value.item() if value.size == 1 else value.reshape(shape)
    return changed


def _grid(matrix: Matrix, subscripts: Sequence[Subscript]) -> tuple[Any, ...]:
    if len(subscripts) != 2:
        raise ValueError(f"{len(subscripts)} subscripts")
    rows, columns = map(_positions, subscripts, matrix.shape)
    _check_size([len(rows), len(columns)])
    return np.ix_(rows, columns)


def _positions(subscript: Subscript, length: int) -> np.ndarray:
    if isinstance(subscript, slice):
        return np.arange(length)
    flat = as_matrix(subscript).ravel("F")
    positions = np.flatnonzero(flat) if flat.dtype == bool else flat - 1
    if not ((positions >= 0) & (positions < length) & (positions % 1 == 0)).all():
        raise ValueError(f"a subscript that is not a whole number from 1 to {length}")
    return positions.astype(np.intp)


def _number(value: Any) -> float:
    if as_matrix(value).size != 1 or not abs(value.item()) < 1e15:
        raise ValueError("a size or range that is not given by single, finite numbers")
    return float(value.item())


def _check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_CELLS or max(shape) > MAX_CELLS:
        raise ValueError(f"a matrix of more than {MAX_CELLS:,} cells")
