"""Splits a .con file into contingencies, and each of those into its actions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridclear.formats.source import Source

_WORD = re.compile(r"""'[^']*'|"[^"]*"|[/!#].*|[^\s,'"/]+""")
# These say how buses and branches are written below them, which each action shows for itself.
_NAMING_MODES = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")

_Statements = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Action:
    line: int
    words: list[str]
    has_dispatch: bool
    """A list came with it of the buses that make up the power."""


@dataclass(frozen=True)
class Block:
    line: int
    name: str
    actions: list[Action]


def blocks_in(source: Source, text: str, warnings: list[str]) -> Iterator[Block]:
    statements = _statements(text)
    for line, words in statements:
        match words[0].upper():
            case "CONTINGENCY":
                yield Block(line, " ".join(words[1:]), list(_until_end(source, line, statements)))
            case "SINGLE" | "DOUBLE" | "BUSDOUBLE" | "PARALLEL":
                warnings.append(
                    f"{source.line(line)}: `{' '.join(words)[:80]}` is NOT secured, as it needs a "
                    "subsystem file. Set `security` to `n-1` for every single branch"
                )
            case "SKIP" | "DEFAULT":
                list(_until_end(source, line, statements))
                warnings.append(f"{source.line(line)}: this {words[0]} block is not read")
            case word if word != "END":
                raise source.error(f"expected CONTINGENCY or END, not {words[0][:40]!r}", line)


def _statements(text: str) -> _Statements:
    for number, row in enumerate(text.split("\n"), 1):
        words = [word.strip("'\" ") for word in _WORD.findall(row) if word[0] not in "/!#"]
        if words and words[0].upper() not in ("COM", *_NAMING_MODES):
            yield number, words


def _until_end(source: Source, start: int, statements: _Statements) -> Iterator[Action]:
    in_dispatch = False
    for line, words in statements:
        word = words[0].upper()
        if word == "CONTINGENCY":
            break
        if word == "END" and not in_dispatch:
            return
        if in_dispatch:
            in_dispatch = word != "END"
        else:
            in_dispatch = words[-1].upper() == "DISPATCH"  # its list of buses has an END too
            yield Action(line, words[:-1] if in_dispatch and words[1:] else words, in_dispatch)
    raise source.error("this block has no END", start)
