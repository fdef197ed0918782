"""From bytes to text: the one place that knows of encodings and line endings."""

import codecs
from contextlib import suppress

from gridclear.formats.source import Source

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def decode_text(source: Source, warnings: list[str], encoding: str | None = None) -> str:
    """The file's text, with every line ending as a line feed."""
    text = _decode(source, warnings, encoding).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE + "\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := text.find("\0")) >= 0:
        raise source.error("holds a NUL character, so it is not a text file", line_at(text, at))
    return text


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _decode(source: Source, warnings: list[str], encoding: str | None) -> str:
    if wide := _wide_encoding(source.data):
        return _decode_as(source, wide)
    try:
        return source.data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = source.data.count(b"\n", 0, error.start) + 1
    if encoding:
        return _decode_as(source, encoding)
    warnings.append(
        f"{source.line(line)}: the file is not UTF-8, and is read as Windows-1252. "
        "If names look wrong, set `encoding`"
    )
    data = source.data.removeprefix(codecs.BOM_UTF8)
    with suppress(UnicodeDecodeError):
        return data.decode("cp1252")
    return data.decode("latin-1")  # for the five bytes that Windows-1252 leaves undefined


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each Latin character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(source: Source, encoding: str) -> str:
    try:
        text = source.data.decode(encoding)
        text.encode()  # some codecs can make half a character, which nothing could store
    except UnicodeError:
        raise source.error(f"is not valid {encoding} text") from None
    except (LookupError, ValueError):
        raise source.error(f"no encoding is called {encoding!r}") from None
    return text
