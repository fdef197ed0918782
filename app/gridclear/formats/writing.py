"""From a case to a file."""

import gzip
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from gridclear.case import Case
from gridclear.case.parsing import collection_paused
from gridclear.errors import InputError


def case_json(case: Case) -> bytes:
    """The case without its defaults, one record a line, so that it can be edited and compared."""
    with collection_paused():
        data = case.without_defaults()
        return _laid_out(data, indent=b"") + b"\n"


def write_case(case: Case, path: Path | str) -> None:
    """As JSON, gzipped JSON or a workbook, according to the name."""
    path = Path(path)
    match path.suffix.lower():
        case ".json":
            content = case_json(case)
        case ".gz":
            content = gzip.compress(case_json(case), compresslevel=6, mtime=0)
        case ".xlsx":
            from gridclear.formats.tables.workbook import workbook_bytes  # openpyxl is slow to load

            content = workbook_bytes(case)
        case _:
            raise InputError.at(str(path), "the name must end in .json, .json.gz or .xlsx")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError.at(str(path), f"cannot be written: {error.strerror}") from None


def _laid_out(value: Any, indent: bytes) -> bytes:
    inner = indent + b"  "
    if value and isinstance(value, dict):
        lines = [to_json(key) + b": " + _laid_out(item, inner) for key, item in value.items()]
        opener, closer = b"{", b"}"
    elif value and isinstance(value, list) and isinstance(value[0], dict):
        lines, opener, closer = [to_json(record) for record in value], b"[", b"]"
    else:
        return to_json(value)
    return opener + b"\n" + b",\n".join(inner + line for line in lines) + b"\n" + indent + closer
