"""Tells what a file is from its content, and reads one that holds a whole network."""

import re
from dataclasses import dataclass, field
from typing import Literal

from gridclear.formats.archives import is_workbook
from gridclear.formats.draft import Draft
from gridclear.formats.json_object import JsonObject
from gridclear.formats.json_text import parse_json
from gridclear.formats.matpower import read_matpower
from gridclear.formats.pglib_uc import read_pglib_uc
from gridclear.formats.psse import read_raw
from gridclear.formats.source import Source
from gridclear.formats.tables.old_workbook import XLS_MAGIC
from gridclear.formats.text import decode_text
from gridclear.formats.ucjl import read_ucjl

Kind = Literal["json", "matpower", "raw", "con", "workbook", "csv"]
NETWORKS: tuple[Kind, ...] = ("json", "matpower", "raw")

_SIGNS: dict[Kind, re.Pattern[str]] = {
    "json": re.compile(r'\A\s*+(?:\{|\[\s*+[\[{"\]]|//|/\*[^*]*+\*/\s*+\{)'),
    "matpower": re.compile(
        r"^[ \t]*+(?:function\b[^\n=]*+=|\w++\.(?:baseMVA|version|bus)[ \t]*+=)", re.MULTILINE
    ),
    "raw": re.compile(
        r"\A(?:\s*+@![^\n]*+)*+\s*+[01]?(?:[ \t]*+,|[ \t])[ \t]*+\d++\.?\d*+[ \t]*+[, /\n]"
    ),
    "con": re.compile(
        r"^[ \t]*+(?:CONTINGENCY[ \t].*+\s++(?:OPEN|TRIP|DISCONNECT|REMOVE)|SINGLE BRANCH IN)\s",
        re.MULTILINE | re.IGNORECASE,
    ),
}
_RAW_SECTION_END = re.compile(r"^[ \t]*+0[ \t]*+(?:/|$)", re.MULTILINE)
_EXTENSIONS: dict[str, Kind] = {"json": "json", "m": "matpower", "raw": "raw", "con": "con"}
_UNREADABLE = {
    b"MATLAB 5.0": "a binary .mat file; write it as a .m file with `savecase`",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive; use zip or gzip",
}


@dataclass(frozen=True)
class File:
    source: Source
    kind: Kind
    text: str = field(repr=False)


def identify(source: Source, encoding: str | None, warnings: list[str], is_alone: bool) -> File:
    if is_workbook(source) or source.data.startswith(XLS_MAGIC):
        return File(source, "workbook", "")
    for magic, what in _UNREADABLE.items():
        if source.data.startswith(magic):
            raise source.error(f"is {what}")
    # JSON is UTF-8 by its standard, so a code page is meant for the files that come with it.
    is_standard = encoding and not is_alone and source.data[:100].lstrip().startswith(b"{")
    text = decode_text(source, warnings, "utf-8" if is_standard else None, encoding)
    if not text or text.isspace():
        raise source.error("is empty")
    head = text[:200_000]
    for kind, sign in _SIGNS.items():
        if sign.search(head) and (kind != "raw" or _RAW_SECTION_END.search(text)):
            return File(source, kind, text)
    # The name only decides which reader says what is wrong with it.
    return File(source, _EXTENSIONS.get(source.name.lower().rpartition(".")[2], "csv"), text)


def read_network(file: File, warnings: list[str], to_be_changed: bool) -> Draft:
    """`to_be_changed`: other files will be applied to it, and must find it well formed."""
    source = file.source
    if file.kind == "matpower":
        return read_matpower(source, file.text, warnings)
    if file.kind == "raw":
        return read_raw(source, file.text, warnings)
    fields = JsonObject(document := parse_json(source, file.text), source.name)
    if "thermal_generators" in fields or "time_periods" in fields:
        return read_pglib_uc(fields, source.stem, warnings)
    if "Parameters" in fields or "Buses" in fields:
        return read_ucjl(fields, source.stem, warnings)
    if to_be_changed:
        case = Draft(source.name, document, []).check_fields()
        draft = Draft(source.name, case.model_dump(mode="json", exclude_unset=True), warnings)
        draft.outputs = {
            unit.id: unit.scheduled_mw
            for unit in case.offers.generators
            if isinstance(unit.scheduled_mw, float)
        }
        return draft
    return Draft(source.name, document, warnings)
