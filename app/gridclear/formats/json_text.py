"""Strict JSON, in whatever encoding it was saved."""

import json
import re
from typing import Any, NoReturn

from gridclear.case.parsing import collection_paused
from gridclear.formats.source import Source
from gridclear.formats.text import HALF_CHARACTER, decode_text, line_at

_DEEPEST = 100
_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[\[\]{}]|NaN|-?Infinity|\d{4301}')
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")


def decode_json(data: bytes, name: str) -> Any:
    """The document in a file or request. Refuses repeated keys, NaN and infinity, by line."""
    source = Source(name, data)
    return parse_json(source, decode_text(source, []))


def parse_json(source: Source, text: str) -> Any:
    if not text or text.isspace():
        raise source.error("is empty")
    try:
        with collection_paused():
            document = json.loads(text, object_pairs_hook=_unique, parse_constant=_not_a_number)
    except json.JSONDecodeError as error:
        near = text[error.pos : error.pos + 20].partition("\n")[0]
        message = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
        raise source.error(message + (f", near {near!r}" if near else ""), error.lineno) from None
    except (ValueError, RecursionError):
        _refuse_first_fault(source, text)
        raise source.error("is not valid JSON") from None
    if _SURROGATE_ESCAPE.search(text):
        _refuse_first_fault(source, text)
    return document


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("repeated key")
    return record


def _not_a_number(word: str) -> NoReturn:
    raise ValueError(word)


def _refuse_first_fault(source: Source, text: str) -> None:
    """The decoder's hooks are not told where they are, so a slower pass finds the line."""
    open_keys: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        if message := _fault_in(token, open_keys):
            raise source.error(message, line_at(text, token.start())) from None


def _fault_in(token: re.Match[str], open_keys: list[set[str]]) -> str | None:
    word, quoted, is_key = token[0], token[1], token[2]
    if quoted:
        value = json.loads(quoted)
        if HALF_CHARACTER.search(value):
            return "a string holds half of a Unicode surrogate pair"
        if is_key and value in open_keys[-1]:
            return f"the key {value[:200]!r} appears twice in one object"
        if is_key:
            open_keys[-1].add(value)
    elif word in "[{":
        open_keys.append(set())
        if len(open_keys) > _DEEPEST:
            return f"lists and objects are nested more than {_DEEPEST} deep"
    elif word in "]}":
        open_keys.pop()
    elif word.isdigit():
        return "a number has thousands of digits"
    else:
        return f"{word} is not a JSON number; leave a limit out to have none"
    return None
