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


class DiskFullError(UnavailableError):
    """The database has no room for what was written."""


class AbandonedError(GridclearError):
    """The caller that the work was for has left."""


class RefusedError(UnavailableError):
    """The server answers, but does not let this role into this database."""
