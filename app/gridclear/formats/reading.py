"""From files to a case."""

import datetime
from pathlib import Path
from typing import Any

from gridclear.case.parsing import collection_paused
from gridclear.errors import InputError
from gridclear.formats.archives import unpack
from gridclear.formats.draft import Draft, Imported
from gridclear.formats.json_object import JsonObject
from gridclear.formats.json_text import parse_json
from gridclear.formats.matpower import read_matpower
from gridclear.formats.pglib_uc import read_pglib_uc
from gridclear.formats.source import Source
from gridclear.formats.text import decode_text


def read_sources(
    main: Source,
    *,
    offers: Source | None = None,
    load: Source | None = None,
    contingencies: Source | None = None,
    date: datetime.date | None = None,
    hours: int | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    decimal: Any = None,
    date_order: Any = None,
) -> Imported:
    if offers or load or contingencies or date or hours:
        raise main.error("cannot be combined with other files or cut to a date")
    warnings: list[str] = []
    source = unpack(main)[0]
    text = decode_text(source, warnings, encoding)
    with collection_paused():
        if not text.lstrip().startswith("{"):
            return read_matpower(source, text, warnings).finish()
        document = parse_json(source, text)
        if "thermal_generators" in document:
            return read_pglib_uc(JsonObject(document, source.name), source.stem, warnings).finish()
        return Draft(source.name, document, warnings).finish()


def read_case(path: Path | str, **keywords: Any) -> Imported:
    try:
        return read_sources(Source(str(path), Path(path).read_bytes()), **keywords)
    except OSError as error:
        raise InputError.at(str(path), f"cannot be read: {error.strerror}") from None
