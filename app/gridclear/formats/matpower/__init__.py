"""MATPOWER case files."""

from gridclear.formats.matpower.reader import read_matpower

__all__ = ["read_matpower"]
