"""What a clearing gives back: the summary and the tables."""

from gridclear.result.result import Result
from gridclear.result.summary import Audit, Progress, Summary
from gridclear.result.tables import EDITION, TABLES, Column, Table

__all__ = ["EDITION", "TABLES", "Audit", "Column", "Progress", "Result", "Summary", "Table"]
