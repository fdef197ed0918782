"""Reads a case file's statements in order, and gives the fields of the struct that they build."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.errors import InputError
from gridclear.formats.matpower.columns import COLUMNS, INDEX_FUNCTIONS
from gridclear.formats.matpower.expressions import Evaluator, RowStarts
from gridclear.formats.matpower.scanner import BREAKS, NAME, STRING, Scanner
from gridclear.formats.matpower.values import as_matrix, replace, scalar
from gridclear.formats.source import Source
from gridclear.formats.text import line_at

_HEADER = re.compile(r"function\b\s*(?:(\w+)|\[([\w\s,]*)\])\s*=\s*\w+(?:[ \t]*\([ \t]*\))?")
_OUTPUTS = re.compile(r"(?:[\w\s,~]++|\.\.\.[^\n]*+)*+")
_MAX_VARIABLES = 300
_CLOSERS = ("end", "endif", "endfunction")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_TRANSPOSED = re.compile(r"(?<=[\w)\]}.'])'")


@dataclass(frozen=True)
class Struct:
    """The case's fields by name, such as `bus` or `if.map`."""

    fields: dict[str, Any]
    row_starts: dict[str, RowStarts]
    scanner: Scanner
    is_one_struct: bool
    """False where the function returns each matrix by itself."""

    def place(self, field: str) -> Callable[[int], str]:
        """Names a row of a matrix, counted from 1."""

        def of_row(row: int) -> str:
            source, starts = self.scanner.source, self.row_starts.get(field, list)()
            if not starts:
                return f"{source.name}, {field} row {row}"
            return f"{source.line(line_at(self.scanner.text, starts[row - 1]))} ({field} row {row})"

        return of_row

    def matrix(self, field: str) -> np.ndarray:
        matrix = self.fields.get(field, np.empty((0, 0)))
        if not isinstance(matrix, np.ndarray):
            raise self.scanner.source.error(f"`{field}` must be a matrix of numbers")
        return matrix.astype(float, copy=False)

    def rows(self, field: str, names: str, **defaults: float) -> Iterator[tuple[Any, ...]]:
        """Each row's number, then the named columns. Those with defaults may be missing."""
        matrix, columns = self.matrix(field), []
        for name in [*names.split(), *defaults] if len(matrix) else []:
            number = COLUMNS[field][name]
            if number <= matrix.shape[1]:
                column = matrix[:, number - 1]
            elif name in defaults:
                column = np.full(len(matrix), defaults[name])
            else:
                raise InputError.at(self.place(field)(1), f"column {number} ({name}) is missing")
            if np.isnan(column).any():
                row = int(np.isnan(column).argmax()) + 1
                raise InputError.at(self.place(field)(row), f"{name} is NaN")
            columns.append(column.tolist())
        return zip(range(1, len(matrix) + 1), *columns, strict=True)


def read_struct(source: Source, text: str) -> Struct:
    return _Script(Scanner(source, text)).run()


class _Script:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._evaluator = Evaluator(scanner)
        self._variables = self._evaluator.variables
        self._row_starts: dict[str, RowStarts] = {}
        self._open_ifs: list[int] = []

    def run(self) -> Struct:
        scanner = self._scanner
        scanner.take(BREAKS)
        prefix, outputs = self._header()
        try:
            with np.errstate(all="ignore"):
                while self._statement():
                    scanner.skip_blank()
                    if scanner.peek() not in ("", "\n", ";", ","):
                        raise scanner.unexpected()
        except RecursionError:
            raise scanner.unsupported("brackets nested so deep") from None
        except (ValueError, OverflowError) as error:
            raise scanner.unsupported(str(error)) from None

        def fields(named: dict[str, Any]) -> dict[str, Any]:
            return {
                name.removeprefix(prefix): value
                for name, value in named.items()
                if name.startswith(prefix) and (not outputs or name in outputs)
            }

        return Struct(fields(self._variables), fields(self._row_starts), scanner, not outputs)

    def _header(self) -> tuple[str, list[str]]:
        """Version 2 returns a struct; version 1 returns each matrix by itself."""
        header = _HEADER.fullmatch(self._scanner.take(_HEADER))
        outputs = NAME.findall(header[1] or header[2]) if header else ["mpc"]
        return (f"{outputs[0]}.", []) if len(outputs) == 1 else ("", outputs)

    def _statement(self) -> bool:
        """Applies the next statement. False once the function has returned."""
        scanner = self._scanner
        scanner.take(BREAKS)
        if not scanner.peek():
            if self._open_ifs:
                raise scanner.error("this `if` has no `end`", self._open_ifs[-1])
            return False
        if scanner.accept("["):
            self._bind_column_names()
            return True
        match name := self._evaluator.dotted_name():
            case "return":
                return False
            case "define_constants":
                for constants in INDEX_FUNCTIONS.values():
                    self._variables |= {key: scalar(n) for key, n in constants.items()}
            case "if":
                self._open_ifs.append(scanner.at)
                return self._enter_true_branch()
            case "else" | "elseif" if self._open_ifs:
                self._pass_over(until=_CLOSERS)
                self._open_ifs.pop()
            case _ if name in _CLOSERS and self._open_ifs:
                self._open_ifs.pop()
            case _ if name in _CLOSERS:
                scanner.take(BREAKS)
                if scanner.peek():
                    raise scanner.unsupported("what follows the function's `end`")
            case _ if name in (*_OPENERS, "function"):
                raise scanner.unsupported(f"`{name}`")
            case _:
                self._assign(name)
        return True

    def _assign(self, name: str) -> None:
        scanner, evaluator = self._scanner, self._evaluator
        if scanner.accept("("):
            matrix = evaluator.charge(as_matrix(evaluator.lookup(name)))
            subscripts = evaluator.subscripts(matrix)
            scanner.expect("=")
            value = as_matrix(evaluator.expression())
            self._variables[name] = replace(matrix, subscripts, value)
            return
        if not scanner.accept("="):
            raise scanner.unsupported(f"this use of `{name}`")
        value = evaluator.expression()
        if any(known.startswith(f"{name}.") for known in self._variables):
            raise scanner.unsupported(f"an assignment over the struct `{name}`")
        if len(self._variables) > _MAX_VARIABLES:
            raise scanner.unsupported(f"more than {_MAX_VARIABLES} variables")
        self._variables[name] = value
        literal, starts = evaluator.last_literal
        self._row_starts[name] = starts if value is literal else list

    def _bind_column_names(self) -> None:
        """[PQ, PV, ...] = idx_bus."""
        scanner = self._scanner
        names = re.findall(r"\w+|~", re.sub(r"\.\.\..*", "", scanner.take(_OUTPUTS)))
        scanner.expect("]")
        scanner.expect("=")
        function = scanner.name()
        numbers = INDEX_FUNCTIONS.get(function, {}).values()
        if len(names) > len(numbers):
            raise scanner.unsupported(f"this call of `{function}`")
        self._variables |= dict(zip(names, map(scalar, numbers), strict=False))
        if scanner.accept("("):
            scanner.expect(")")

    def _enter_true_branch(self) -> bool:
        while True:
            condition = as_matrix(self._evaluator.expression())
            if condition.size and condition.all():
                return self._statement()
            word = self._pass_over(until=("else", "elseif", *_CLOSERS))
            if word == "else":
                return self._statement()
            if word != "elseif":
                self._open_ifs.pop()
                return True

    def _pass_over(self, until: tuple[str, ...]) -> str:
        """Moves past a branch that MATLAB would not take, to just after the word that ends it."""
        scanner, blocks, brackets = self._scanner, 0, 0
        while True:
            scanner.take(BREAKS)
            if not scanner.peek():
                raise scanner.error("this `if` has no `end`", self._open_ifs[-1])
            if scanner.take(_TRANSPOSED) or scanner.take(STRING):
                continue
            if not NAME.match(scanner.peek()):
                brackets += (scanner.peek() in "([{") - (scanner.peek() in ")]}")
                scanner.at += 1
                continue
            word = self._evaluator.dotted_name()
            if not brackets and not blocks and word in until:
                return word
            if not brackets:
                blocks += (word in _OPENERS) - (word in (*_CLOSERS, "endfor", "endwhile"))
