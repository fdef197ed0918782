"""UnitCommitment.jl's JSON."""

from gridclear.formats.ucjl.reader import read_ucjl

__all__ = ["read_ucjl"]
