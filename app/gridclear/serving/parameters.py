"""Parameters that the database can safely be asked for."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Header
from pydantic import AfterValidator, AwareDatetime, Field

_EARLIEST, _LATEST = (time.replace(tzinfo=UTC) for time in (datetime.min, datetime.max))


def _in_utc(time: datetime) -> datetime:
    """PostgreSQL takes no offset of 16 hours or more."""
    return min(max(time, _EARLIEST), _LATEST).astimezone(UTC)


QueryText = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]
QueryTime = Annotated[AwareDatetime, AfterValidator(_in_utc)]
Cursor = Annotated[int, Field(ge=0, le=2**31 - 1)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="A repeat with the same key and body gets what the first request made.",
    ),
]
