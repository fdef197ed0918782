"""The source tables and day-ahead series of RTS-GMLC."""

from gridclear.formats.rts_gmlc.folder import is_rts_gmlc
from gridclear.formats.rts_gmlc.reader import read_rts_gmlc

__all__ = ["is_rts_gmlc", "read_rts_gmlc"]
