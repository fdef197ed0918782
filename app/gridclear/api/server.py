"""Runs the API, with any local job slots, until it is told to stop."""

import asyncio
import logging
import signal
import socket
from collections.abc import Callable

import uvicorn

from gridclear.api.app import create_app
from gridclear.errors import GridclearError, InputError
from gridclear.jobs.signals import stop_signals
from gridclear.jobs.worker import working
from gridclear.logs import fields
from gridclear.settings import Settings, is_loopback
from gridclear.store import keys
from gridclear.store.database import Database

log = logging.getLogger(__name__)

_DRAIN_S = 3  # event streams never end by themselves
_MOST_HEAD_BYTES = 1 << 20
"""Room for a URL that filters by a thousand long ids. The default of 16 kB would refuse one only
when it happened to arrive in pieces."""


def serve(database: Database, settings: Settings, on_ready: Callable[[str], None]) -> None:
    """`on_ready` is given the service's URL once that takes requests."""
    _refuse_an_open_door(database, settings)
    server = uvicorn.Server(
        uvicorn.Config(
            create_app(database, settings),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_DRAIN_S,
            h11_max_incomplete_event_size=_MOST_HEAD_BYTES,
        )
    )
    # Uvicorn sends itself the signal again as it ends, which would cut short what must follow.
    for stop in stop_signals():
        signal.signal(stop, server.handle_exit)

    async def run(listener: socket.socket) -> None:
        async with working(database, settings):
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            url = f"http://{host}:{listener.getsockname()[1]}"
            log.info("Serving", extra=fields(url=url))
            on_ready(url)
            await server.serve([listener])

    with _listen(settings) as listener:
        asyncio.run(run(listener))


def _refuse_an_open_door(database: Database, settings: Settings) -> None:
    with database.transaction() as connection:
        if not is_loopback(settings.host) and not keys.any_made(connection):
            message = (
                f"{settings.host} can be reached from other machines, and no key exists yet."
                " Make one with `gridclear keys create NAME --role submit`"
            )
            raise InputError.at("--host", message)


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        where = f"{settings.host}, port {settings.port}"
        raise GridclearError(f"Cannot listen on {where}: {error.strerror}") from None
    # Connections inherit this. Without it, each small answer waits 40 ms for a delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
