"""Stops the queries of a caller that has left."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import psycopg

from gridclear.store.errors import AbandonedError

_current: ContextVar["Interruption | None"] = ContextVar("interruption", default=None)


class Interruption:
    """A way for one thread to end the transactions that others have opened for the same caller."""

    def __init__(self) -> None:
        self.is_set = False
        self._sessions: list[psycopg.Connection[Any]] = []
        self._lock = threading.Lock()

    @contextmanager
    def applied(self) -> Iterator[None]:
        """To every transaction in this context, which a request's threads inherit."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def interrupt(self) -> None:
        """Repeat it until the work has ended: between two statements there is none to cancel."""
        self.is_set = True
        with self._lock:
            for session in self._sessions:
                with suppress(psycopg.Error):
                    session.cancel_safe(timeout=5)

    @contextmanager
    def reaching(self, session: psycopg.Connection[Any]) -> Iterator[None]:
        with self._lock:
            self._sessions.append(session)
        try:
            yield
        finally:
            # Under the lock, so that no cancellation can reach the session's next user.
            with self._lock:
                self._sessions.remove(session)


@contextmanager
def interruptible(session: psycopg.Connection[Any]) -> Iterator[None]:
    """Raises AbandonedError if the block's work is interrupted."""
    with (_current.get() or Interruption()).reaching(session):
        stop_if_abandoned()
        try:
            yield
        except Exception:
            stop_if_abandoned()
            raise


def stop_if_abandoned() -> None:
    """For a loop of statements that are each too short for a cancellation to find."""
    if (interruption := _current.get()) and interruption.is_set:
        raise AbandonedError("The caller has left")
