"""What a clearing gives back: the summary and the tables."""

from gridclear.result.result import Result
from gridclear.result.summary import Audit, Progress, Summary
from gridclear.result.tables import TABLES, Column, Table

__all__ = ["TABLES", "Audit", "Column", "Progress", "Result", "Summary", "Table"]
