"""Query parameters that the database can safely be asked for."""

from typing import Annotated

from pydantic import Field

QueryText = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]
Cursor = Annotated[int, Field(ge=0, le=2**31 - 1)]
