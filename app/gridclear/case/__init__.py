"""The case: its schema, its checks, and the arrays made from it."""

from gridclear.case.parsing import parse_case, parse_part, with_options
from gridclear.case.schema import Case

__all__ = ["Case", "parse_case", "parse_part", "with_options"]
