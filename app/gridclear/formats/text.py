"""From bytes to text: the one place that knows of encodings and line endings."""

import json
import logging
import re

from bs4.dammit import UnicodeDammit

from gridclear.formats.source import Source

HALF_CHARACTER = re.compile("[\ud800-\udfff]")
_WESTERN = ("cp1252", "latin-1")  # the second has the five bytes that the first leaves undefined
_DOS_END_OF_FILE = "\x1a"

# It logs that it has replaced characters when it is given an empty file.
logging.getLogger("bs4.dammit").setLevel(logging.ERROR)


def decode_text(source: Source, warnings: list[str], *encodings: str | None) -> str:
    """The file's text, with every line ending as a line feed.

    The first of these that fits counts: a byte-order mark, `encodings`, Unicode, Windows-1252.
    """
    named = [name for name in encodings if name and _could_be_meant(name, source)]
    unicode = json.detect_encoding(source.data)
    decoded = UnicodeDammit(source.data, user_encodings=[*named, unicode, *_WESTERN])
    text, used = decoded.unicode_markup or "", decoded.original_encoding
    is_guess = used in _WESTERN and used not in map(str.lower, named)
    if named and (is_guess or HALF_CHARACTER.search(text)):
        raise source.error(f"is not valid {named[-1]} text; set `encoding` to its own code page")
    if is_guess:
        warnings.append(
            f"{source.name}: the file is not UTF-8, and is read as Windows-1252. "
            "If names look wrong, set `encoding`"
        )
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE + "\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := text.find("\0")) >= 0:
        message = "holds a NUL character. If it is text, set `encoding`, such as to utf-16-le"
        raise source.error(message, line_at(text, at))
    return text


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _could_be_meant(encoding: str, source: Source) -> bool:
    """One name is given for a set of files. Only UTF-16 and UTF-32 put zero bytes in text."""
    try:
        is_wide = 0 in "\n".encode(encoding)
    except (LookupError, ValueError):
        if source.data.isascii():
            return False
        raise source.error(f"no encoding is called {encoding!r}") from None
    return is_wide == (0 in source.data[:1000].rstrip(b"\0"))
