"""Steps through MATLAB text a token at a time."""

import re

from gridclear.errors import InputError
from gridclear.formats.source import Source
from gridclear.formats.text import line_at

NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
NUMBER = re.compile(r"(?:\d+(?:\.(?![*/^.])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?!\w)", re.ASCII)
STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
BREAKS = re.compile(r"(?:[\s;,]++|[%#][^\n]*+|\.\.\.[^\n]*+)*+")
"""Whatever may lie between two statements, or two rows of a matrix."""
_BLANK = re.compile(r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
_BLOCK_COMMENT_EDGE = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class Scanner:
    def __init__(self, source: Source, text: str) -> None:
        self.source = source
        self.text = _without_block_comments(text)
        self.at = 0

    def skip_blank(self) -> bool:
        """Moves past spaces, a comment or a continuation. True if blank space lies just behind."""
        self.take(_BLANK)
        return self.text[self.at - 1 : self.at].isspace()

    def take(self, pattern: re.Pattern[str]) -> str:
        """The text that matches here, if any, which is then behind us."""
        found = pattern.match(self.text, self.at)
        if not found:
            return ""
        self.at = found.end()
        return found[0]

    def peek(self, length: int = 1) -> str:
        return self.text[self.at : self.at + length]

    def accept(self, symbol: str) -> bool:
        self.skip_blank()
        found = self.text.startswith(symbol, self.at)
        self.at += len(symbol) if found else 0
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected()

    def name(self) -> str:
        self.skip_blank()
        if name := self.take(NAME):
            return name
        raise self.unexpected()

    def error(self, message: str, at: int | None = None) -> InputError:
        return self.source.error(message, line_at(self.text, self.at if at is None else at))

    def unexpected(self) -> InputError:
        if not self.peek():
            return self.error("the file ends in the middle of a statement")
        rest = self.peek(30).partition("\n")[0]
        return self.unsupported(repr(rest) if rest else "a line that ends here")

    def unsupported(self, what: str, at: int | None = None) -> InputError:
        advice = "If it is valid MATLAB, load the case there and write it out with `savecase`"
        return self.error(f"cannot apply {what}. {advice}", at)


def _without_block_comments(text: str) -> str:
    """Empties the lines from %{ to its %}, which may nest."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, depth, start = [], 0, 0
    for edge in _BLOCK_COMMENT_EDGE.finditer(text):
        if edge[1] == "{":
            if depth == 0:
                kept.append(text[start : edge.start()])
                start = edge.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", start, edge.end()))
                start = edge.end()
    return "".join(kept) + ("" if depth else text[start:])
