"""Runs a function in a process that has caps on time and memory and dies with its parent."""

import gc
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import psutil

from gridclear.errors import GridclearError
from gridclear.jobs.signals import stop_signals
from gridclear.logs import configure_logging, current_context, log_context
from gridclear.settings import MB

T = TypeVar("T")
log = logging.getLogger(__name__)

_WATCH_S = 0.05
# Forking from a server that has done the imports takes milliseconds, against seconds for a new
# interpreter. The parent itself cannot be forked, since it has threads.
_processes = multiprocessing.get_context("forkserver")
# Starting a process polls the others, and two threads polling one lose its exit code.
_bookkeeping = threading.Lock()
_to_parent: Connection | None = None
_sending = threading.Lock()


class OverrunError(GridclearError):
    """The child was still running at its deadline."""


class OutOfMemoryError(GridclearError):
    """The child outgrew its cap."""


class CrashError(GridclearError):
    """The child ended without an answer."""


class BugError(GridclearError):
    """The child raised something that was not written for the user."""


@dataclass(frozen=True)
class Caps:
    seconds: float
    memory_mb: int


def preload(modules: Sequence[str]) -> None:
    """Start the fork server, which imports these modules while the caller gets on."""
    _processes.set_forkserver_preload(list(modules))
    os.environ["PYTHONSAFEPATH"] = "1"  # or it would import from the current folder first
    forkserver.ensure_running()


def run(caps: Caps, function: Callable[..., T], *arguments: Any) -> T:
    with Child(caps, function, *arguments) as child:
        while not child.wait(60):
            pass
        return child.result()


def report(news: object) -> None:
    """In a child: set what its parent sees as `Child.news`."""
    _send("news", news)


class Child(Generic[T]):
    """Starts on entering the block, and is killed on leaving it."""

    def __init__(self, caps: Caps, function: Callable[..., T], *arguments: Any) -> None:
        self.news: Any = None
        self._caps = caps
        self._outcome: tuple[str, Any] | None = None
        self._pipe, self._far_end = _processes.Pipe()
        logs = (logging.getLogger("gridclear").getEffectiveLevel(), current_context())
        self._process = _processes.Process(target=_main, args=(self._far_end, *logs))
        # From a thread, since sending a large body blocks for as long as the child does not read.
        self._sender = threading.Thread(target=self._hand_over, args=(function, arguments))
        self._handle: psutil.Process | None = None

    def __enter__(self) -> Self:
        with self._far_end, _bookkeeping:
            self._process.start()
        with suppress(psutil.NoSuchProcess):
            self._handle = psutil.Process(self.pid)
        self.deadline = time.monotonic() + self._caps.seconds
        self._sender.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(psutil.NoSuchProcess):
            if self._handle:
                self._handle.kill()
        self._exit_code()
        self._sender.join()
        self._pipe.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def wait(self, seconds: float) -> bool:
        """Watch it for up to that long. True once `result` is ready."""
        until = time.monotonic() + seconds
        while self._outcome is None and time.monotonic() < until:
            if self._pipe.poll(_WATCH_S):
                self._receive()
            if self._outcome is None and (breach := self._breach()):
                self._outcome = ("raised", breach)
        return self._outcome is not None

    def result(self) -> T:
        """What the function returned. Raises what it raised, or why it could not finish."""
        assert self._outcome is not None
        kind, value = self._outcome
        if kind == "raised":
            raise value
        returned: T = value
        return returned

    def _hand_over(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> None:
        with suppress(OSError):  # it has died, which `wait` reports
            self._pipe.send((function, arguments))

    def _receive(self) -> None:
        try:
            kind, value = self._pipe.recv()
        except (EOFError, OSError):
            code = self._exit_code() or 0
            how = (
                f"was killed by signal {-code} ({signal.strsignal(-code)})"
                if code < 0
                else f"exited with status {code}"
            )
            kind, value = "raised", CrashError(f"its process {how}")
        if kind == "news":
            self.news = value
        else:
            self._outcome = (kind, value)

    def _breach(self) -> GridclearError | None:
        if time.monotonic() > self.deadline:
            return OverrunError(f"it ran for more than {self._caps.seconds:g} s")
        # Resident memory, not address space: a solver's threads reserve far more than they use.
        with suppress(psutil.NoSuchProcess):
            if self._handle and self._handle.memory_info().rss > self._caps.memory_mb * MB:
                return OutOfMemoryError(
                    f"it needed more than {self._caps.memory_mb:,} MB of memory"
                )
        return None

    def _exit_code(self) -> int | None:
        wait([self._process.sentinel], timeout=5)
        with _bookkeeping:
            return self._process.exitcode


def _main(pipe: Connection, log_level: int, log_ids: dict[str, object]) -> None:
    global _to_parent
    _to_parent = pipe
    gc.freeze()  # or a collection would copy every page inherited from the fork server
    # Ctrl-C reaches the whole process group, and it is for the parent to decide what follows.
    for stop in stop_signals():
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(OSError):  # if the machine runs out of memory, let this go before the database
        Path("/proc/self/oom_score_adj").write_text("1000")
    configure_logging(logging.getLevelName(log_level))
    with log_context(**log_ids):
        try:
            function, arguments = pipe.recv()
            _send("returned", function(*arguments))
        except GridclearError as error:
            _send("raised", error)
        except MemoryError:
            _send("raised", OutOfMemoryError("it ran out of memory"))
        except BaseException as error:  # a panic in a Rust library is no Exception
            log.exception("Unexpected error")
            _send("raised", BugError(f"{type(error).__name__}: {error}"))


def _send(kind: str, value: object) -> None:
    assert _to_parent is not None
    with _sending:
        _to_parent.send((kind, value))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
