"""The errors that Gridclear raises on purpose. Anything else is a bug."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

MAX_FAULTS = 200
_FAULTS_SHOWN = 20


def some_of(ids: Collection[object], most: int = 10) -> str:
    """The first few ids, for a message."""
    shown = ", ".join(map(str, islice(ids, most)))
    return shown if len(ids) <= most else f"{shown} and {len(ids) - most:,} more"


class GridclearError(Exception):
    """Base of every error whose message is written for the user."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, and where: a path into the case, or a file and row."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(GridclearError):
    """The input cannot be cleared as it stands."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(tuple(faults))
        self.faults = tuple(faults)

    @classmethod
    def at(cls, place: str, message: str) -> "InputError":
        return cls([Fault(place, message)])

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"and {len(self.faults) - _FAULTS_SHOWN} more")
        return "\n".join(lines)


class SolveError(GridclearError):
    """The solver gave no usable schedule."""


class TimeLimitError(SolveError):
    """The time limit came before the answer did."""


class AuditError(GridclearError):
    """A schedule failed its audit, and is withheld."""
