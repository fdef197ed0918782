"""What the store refuses, and why."""

from gridclear.errors import GridclearError


class NotFoundError(GridclearError):
    """Nothing has that id."""


class ConflictError(GridclearError):
    """The thing's present state does not allow it."""


class BusyError(GridclearError):
    """There is no room for more work just now."""


class UnavailableError(GridclearError):
    """The database cannot be reached, or cannot be written to, just now."""


class RefusedError(UnavailableError):
    """The server answers, but does not let this role into this database."""
