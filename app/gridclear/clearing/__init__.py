"""The steps of a clearing."""

from gridclear.clearing.outcome import versions
from gridclear.clearing.steps import clear

__all__ = ["clear", "versions"]
