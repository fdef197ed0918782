"""PSS/E's RAW networks and contingency descriptions."""

from gridclear.formats.psse.contingencies import add_contingencies
from gridclear.formats.psse.reader import read_raw

__all__ = ["add_contingencies", "read_raw"]
