"""Works out MATLAB expressions as it reads them. It knows only a fixed list of pure functions."""

import re
from array import array
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gridclear.formats.matpower.scanner import BREAKS, NAME, NUMBER, STRING, Scanner
from gridclear.formats.matpower.values import (
    FUNCTIONS,
    MAX_CELLS,
    Matrix,
    Subscript,
    as_matrix,
    call,
    join,
    operate,
    scalar,
    select,
    span,
)

_OPERATOR = re.compile(r"\|\|?|&&?|[=~!<>]=|[<>:+-]|\.?[*/]")
_POWER = re.compile(r"\.?\^")
_SIGN = re.compile(r"[-+]|[~!](?!=)")
_TRANSPOSE = re.compile(r"\.?'")
_FIELD = re.compile(r"\.[A-Za-z]\w*", re.ASCII)
_WHOLE_AXIS = re.compile(r":(?=\s*[,)])")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]++(?=[;\n\]%])")
_PLAIN_MATRIX = re.compile(r"(?:[-+0-9.eE \t,;\n]++|%[^\n]*+)*+\]")
_ROW = re.compile(r"%.*|([^\s,;%][^;\n%]*)")
_PRECEDENCE = {"||": 1, "&&": 2, "|": 3, "&": 4, ":": 6, "+": 7, "-": 7}
_PRECEDENCE |= dict.fromkeys(["==", "~=", "!=", "<", "<=", ">", ">="], 5)
_PRECEDENCE |= dict.fromkeys(["*", "/", ".*", "./"], 8)
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi}
# Cells computed in a whole file, with each step counted as at least _STEP: a bound on its time.
_MAX_WORK, _STEP = 100_000_000, 100


RowStarts = Callable[[], list[int]]
"""Where in the text each row of a matrix starts. Only an error needs to know."""


class Evaluator:
    """Values are matrices, text, or cell arrays as lists of rows. Names are flat: `mpc.bus`."""

    def __init__(self, scanner: Scanner) -> None:
        self.variables: dict[str, Any] = {}
        self.last_literal: tuple[Matrix | None, RowStarts] = None, list
        """The latest matrix that was written out."""
        self._scanner = scanner
        self._ends: list[int] = []
        self._work = 0

    def expression(self, in_list: bool = False, above: int = 0) -> Any:
        """`in_list`: directly inside [ ] or { }, where a space can separate two elements."""
        left = self._signed(in_list)
        while symbol := self._operator(in_list, above):
            right = self.expression(in_list, _PRECEDENCE[symbol])
            if symbol != ":":
                left = operate(symbol, left, right)
            elif self._operator(in_list, _PRECEDENCE[":"] - 1):
                left = span(left, right, self.expression(in_list, _PRECEDENCE[":"]))
            else:
                left = span(left, scalar(1), right)
            self.charge(left)
        return left

    def dotted_name(self) -> str:
        name = self._scanner.name()
        while field := self._scanner.take(_FIELD):
            name += field
        return name

    def lookup(self, name: str) -> Any:
        if name in self.variables:
            return self.variables[name]
        if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        if name in ("true", "false"):
            return np.array([[name == "true"]])
        raise ValueError(f"`{name}`, which is neither defined above nor plain arithmetic")

    def subscripts(self, matrix: Matrix) -> list[Subscript]:
        """Reads from just after the opening parenthesis."""
        found: list[Subscript] = []
        while not found or self._scanner.accept(","):
            self._scanner.skip_blank()
            if self._scanner.take(_WHOLE_AXIS):
                found.append(slice(None))
                continue
            # `end` is the axis's length, or the number of cells if there is one subscript only.
            start = self._scanner.at
            self._ends.append(matrix.shape[min(len(found), 1)])
            found.append(self.expression())
            lone = len(found) == 1 and self._scanner.peek() == ")"
            if lone and "end" in self._scanner.text[start : self._scanner.at]:
                self._scanner.at, self._ends[-1] = start, matrix.size
                found[0] = self.expression()
            self._ends.pop()
        self._scanner.expect(")")
        return found

    def charge(self, value: Any) -> Any:
        self._work += max(_STEP, getattr(value, "size", 0))
        if self._work > _MAX_WORK:
            raise ValueError("so much computation")
        return value

    def _operator(self, in_list: bool, above: int) -> str:
        scanner = self._scanner
        spaced, start = scanner.skip_blank(), scanner.at
        symbol = scanner.take(_OPERATOR)
        is_sign = in_list and spaced and symbol in ("+", "-") and not scanner.peek().isspace()
        if symbol and not is_sign and _PRECEDENCE[symbol] > above:
            return symbol
        scanner.at = start
        return ""

    def _signed(self, in_list: bool, exponent: bool = False) -> Any:
        scanner = self._scanner
        scanner.skip_blank()
        if sign := scanner.take(_SIGN):
            operand = self._signed(in_list, exponent)
            return self.charge(operate(sign if sign in "+-" else "==", scalar(0), operand))
        value = self.charge(self._operand(in_list))
        while not exponent:
            spaced = scanner.skip_blank()
            if not spaced and scanner.take(_TRANSPOSE):
                value = _transposed(value)
            elif power := scanner.take(_POWER):
                value = self.charge(operate(power, value, self._signed(in_list, True)))
            else:
                break
        return value

    def _operand(self, in_list: bool) -> Any:
        scanner = self._scanner
        if number := scanner.take(NUMBER):
            return scalar(float(number.lower().replace("d", "e")))
        if quoted := scanner.take(STRING):
            return quoted[1:-1].replace(quoted[0] * 2, quoted[0])
        if NAME.match(scanner.peek()):
            return self._named(in_list)
        if scanner.accept("["):
            return self._matrix()
        if scanner.accept("{"):
            return self._cell_array()
        scanner.expect("(")
        value = self.expression()
        scanner.expect(")")
        return value

    def _named(self, in_list: bool) -> Any:
        scanner, name = self._scanner, self.dotted_name()
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if (scanner.skip_blank() and in_list) or not scanner.accept("("):
            return self.lookup(name)
        if name in self.variables or name not in FUNCTIONS:
            matrix = self.charge(as_matrix(self.lookup(name)))
            return select(matrix, self.subscripts(matrix))
        arguments = [self.expression()]
        while scanner.accept(","):
            arguments.append(self.expression())
        scanner.expect(")")
        return call(name, arguments)

    def _matrix(self) -> Matrix:
        scanner, start = self._scanner, self._scanner.at
        try:
            matrix = _bare_numbers(scanner.take(_PLAIN_MATRIX))
        except ValueError:
            scanner.at = start
            return self._matrix_by_rows()
        text, end = scanner.text, scanner.at - 1
        rows = cache(lambda: [row.start(1) for row in _ROW.finditer(text, start, end) if row[1]])
        self.last_literal = matrix, rows
        return matrix

    def _matrix_by_rows(self) -> Matrix:
        scanner, cells = self._scanner, array("d")
        starts: list[int] = []
        widths: list[int] = []
        logical = True
        while self._has_row("]"):
            start = scanner.at
            try:  # one odd row in 100,000 must not make the rest slow
                row = list(map(float, scanner.take(_PLAIN_ROW).replace(",", " ").split()))
            except ValueError:
                row = []
            if row:
                cells.fromlist(row)
                starts.append(start)
                widths.append(len(row))
                logical = False
            else:
                scanner.at = start
                block = self.charge(join(self._row("]"), axis=1))
                cells.frombytes(block.astype(float).tobytes())
                starts += [start] * len(block)
                widths += [block.shape[1]] * len(block)
                logical &= block.dtype == bool
            if len(cells) > MAX_CELLS:
                raise ValueError(f"a matrix of more than {MAX_CELLS:,} cells")
        matrix = np.array(cells).reshape(len(starts), self._common_width(widths, starts))
        self.last_literal = matrix, lambda: starts
        return matrix.astype(bool) if logical and starts else matrix

    def _common_width(self, widths: list[int], starts: list[int]) -> int:
        usual = Counter(widths).most_common(1)[0][0] if widths else 0
        for width, start in zip(widths, starts, strict=True):
            if width != usual:
                message = f"this row has {width} values, but others in its matrix have {usual}"
                raise self._scanner.error(message, start)
        return usual

    def _cell_array(self) -> list[list[Any]]:
        rows = []
        while self._has_row("}"):
            rows.append(self._row("}"))
        return rows

    def _has_row(self, closer: str) -> bool:
        self._scanner.take(BREAKS)
        closed = self._scanner.peek() == closer
        self._scanner.at += closed
        return not closed

    def _row(self, closer: str) -> list[Any]:
        scanner, row = self._scanner, []
        while True:
            row.append(self.expression(in_list=True))
            separated = scanner.skip_blank() | scanner.accept(",")
            scanner.skip_blank()
            if scanner.peek() in (";", "\n", closer):
                return row
            if not separated:
                raise scanner.unexpected()


def _bare_numbers(body: str) -> Matrix:
    """Nearly every matrix is only numbers and comments, which numpy reads far faster."""
    rows = re.sub("%.*", "", body[:-1]).replace(",", " ").replace(";", "\n").strip()
    if not rows:
        raise ValueError("no numbers")
    return np.loadtxt(rows.split("\n"), comments=None, ndmin=2)


def _transposed(value: Any) -> Any:
    if isinstance(value, list):
        return [list(column) for column in zip(*value, strict=True)]
    return as_matrix(value).T
