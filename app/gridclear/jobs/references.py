"""The stored things that a request names by id."""

from uuid import UUID

import sqlalchemy as sa

from gridclear.errors import InputError
from gridclear.resources import PartKind
from gridclear.store import parts, remnants
from gridclear.store.errors import ConflictError, NotFoundError


def named_part(connection: sa.Connection, kind: PartKind, reference: str) -> parts.StoredPart:
    try:
        return parts.get(connection, kind, UUID(reference))
    except (ValueError, NotFoundError):
        raise InputError.at(kind, f"no stored {kind} has the id {reference[:100]!r}") from None


def hold_earlier(connection: sa.Connection, option: str, reference: str) -> UUID:
    """The clearing that this option names, whose result is kept until this transaction ends."""
    try:
        # Only the id as the service writes it, so that the option and its column agree.
        if str(id := UUID(reference)) != reference:
            raise ValueError(reference)
        remnants.hold(connection, id)
    except (ValueError, NotFoundError):
        message = f"no clearing has the id {reference[:100]!r}"
        raise InputError.at(f"options.{option}", message) from None
    except ConflictError as error:
        raise InputError.at(f"options.{option}", str(error)) from None
    return id
