"""What every route works with: the settings, the database, and child processes for parsing."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import anyio
from fastapi import Depends, Request

from gridclear.errors import InputError
from gridclear.jobs import child
from gridclear.settings import MB, Settings
from gridclear.store.database import Database

T = TypeVar("T")


class Service:
    def __init__(self, database: Database, settings: Settings) -> None:
        self.database = database
        self.settings = settings
        # Two lanes, so that a small request never waits behind a large one.
        self._small = anyio.CapacityLimiter(4)
        self._large = anyio.CapacityLimiter(2)
        self.downloads = anyio.CapacityLimiter(2)
        """For whole tables, each of which is held in memory."""
        self.searches = anyio.CapacityLimiter(4)
        """For reads that may go through all of history, which must leave connections for others."""

    async def intake(self, function: Callable[..., T], *arguments: Any, size: int) -> T:
        """Call a function of `jobs.intake` in a capped child, on a request of `size` bytes."""
        caps = child.Caps(self.settings.parse_time_s, self.settings.parse_memory_mb)
        call = (function, self.database, self.settings, *arguments)
        lane = self._large if size > MB else self._small
        try:
            return await anyio.to_thread.run_sync(child.run, caps, *call, limiter=lane)
        except (child.OverrunError, child.OutOfMemoryError) as error:
            raise InputError.at("body", f"reading it was stopped: {error}") from None


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDep = Annotated[Service, Depends(_service)]
