"""Reads cases from the files that people have, and writes cases and results."""

from gridclear.formats.draft import Imported
from gridclear.formats.examples import example_case
from gridclear.formats.json_text import decode_json
from gridclear.formats.reading import read_case, read_sources
from gridclear.formats.source import Source
from gridclear.formats.writing import case_json, write_case
from gridclear.result.files import read_result, table_bytes, write_result

__all__ = [
    "Imported",
    "Source",
    "case_json",
    "decode_json",
    "example_case",
    "read_case",
    "read_result",
    "read_sources",
    "table_bytes",
    "write_case",
    "write_result",
]
