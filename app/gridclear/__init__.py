"""Gridclear clears day-ahead electricity markets and finds the transmission lines worth opening.

The names exported here are the whole public Python interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridclear.errors import AuditError, GridclearError, InputError, SolveError, TimeLimitError

if TYPE_CHECKING:
    from gridclear import client as client
    from gridclear.case import Case, parse_case, with_options
    from gridclear.clearing import clear
    from gridclear.client import Client
    from gridclear.explaining.steps import explain
    from gridclear.formats import example_case, read_case, read_result, write_result
    from gridclear.formats.model_export import export_model
    from gridclear.result import Progress, Result, Summary
    from gridclear.result.relief import Relief
    from gridclear.studies import study
    from gridclear.studies.relieving import relieve

    __version__: str

__all__ = [
    "AuditError",
    "Case",
    "Client",
    "GridclearError",
    "InputError",
    "Progress",
    "Relief",
    "Result",
    "SolveError",
    "Summary",
    "TimeLimitError",
    "clear",
    "example_case",
    "explain",
    "export_model",
    "parse_case",
    "read_case",
    "read_result",
    "relieve",
    "study",
    "with_options",
    "write_result",
]

# Imported on first use: the solver takes seconds to load, and the client and the API need none.
_HOMES = {
    "case": ("Case", "parse_case", "with_options"),
    "clearing": ("clear",),
    "client": ("Client",),
    "explaining.steps": ("explain",),
    "formats": ("example_case", "read_case", "read_result", "write_result"),
    "formats.model_export": ("export_model",),
    "result": ("Progress", "Result", "Summary"),
    "result.relief": ("Relief",),
    "studies.relieving": ("relieve",),
    "studies": ("study",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridclear")
    if name in _HOMES:
        return import_module(f"gridclear.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gridclear.{module}"), name)
    raise AttributeError(f"module 'gridclear' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "client"]
