"""Work on several cores. HiGHS, SuperLU and numpy all release the interpreter's lock.

Work is cut into the same pieces however many cores there are, so the answer does not depend on
their number.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, Generic, TypeVar, cast

from gridclear.clock import Deadline
from gridclear.errors import GridclearError, InputError
from gridclear.meter import Meter, meter, metered, spend

T = TypeVar("T")
R = TypeVar("R")

_SETTING = "GRIDCLEAR_CORES"
_LIBRARY_THREAD, _HEARING_S = "gridclear-library", 0.1
_cap: ContextVar[int | None] = ContextVar("cores", default=None)


class lazy(Generic[R]):
    """A cached property. That of Python 3.11 has one lock for all instances, so threads queue."""

    def __init__(self, work: Callable[[Any], R]) -> None:
        self._work, self.__doc__ = work, work.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._work.__name__] = self._work(instance)
        return value


def cores() -> int:
    """How many threads the work in hand may use."""
    has_affinity = hasattr(os, "sched_getaffinity")
    available = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min(available, _cap.get() or available)


@contextmanager
def at_most(count: int | None) -> Iterator[None]:
    """Cap the cores at `count`, or else at the environment's setting, if there is one."""
    place, asked = ("cores", count) if count is not None else (_SETTING, os.environ.get(_SETTING))
    if asked not in (None, "") and not (str(asked).isdecimal() and int(str(asked)) > 0):
        raise InputError.at(place, f"expected a whole number of 1 or more, not {asked!r}")
    token = _cap.set(int(asked) if asked else None)
    try:
        yield
    finally:
        _cap.reset(token)


def side_by_side(work: Callable[[T], R], items: Sequence[T], worthwhile: bool = True) -> list[R]:
    """`work` on each item, in order. Small work is quicker in one thread.

    An item that ends in one of our own errors stops no other, since how far those had come would
    depend on the cores. Anything else, such as Ctrl-C, stops them all.
    """
    if len(items) < 2 or not worthwhile:
        return [work(item) for item in items]
    caller, stop, threads = meter(), threading.Event(), min(cores(), len(items))
    meters = [caller.for_a_thread(stop) for _ in items]

    def attempt(item: T, own: Meter) -> R | GridclearError:
        with metered(own), at_most(1):
            own.check_wanted()
            try:
                return work(item)
            except GridclearError as error:
                return error

    if threads < 2:
        outcomes = list(map(attempt, items, meters))
    else:
        with ThreadPoolExecutor(threads) as pool:
            try:
                futures = [pool.submit(attempt, *job) for job in zip(items, meters, strict=True)]
                _await(futures)
            finally:
                stop.set()
        outcomes = [future.result() for future in futures]
    spend(sum(own.work - caller.work for own in meters))
    for outcome in outcomes:
        if isinstance(outcome, GridclearError):
            raise outcome
    return cast(list[R], outcomes)


def sharing_time(
    work: Callable[[T, Deadline], R], items: Sequence[T], deadline: Deadline
) -> list[R]:
    """The same, with each item given its part of the deadline.

    Seconds that one leaves go to those after it. Work cannot, as those may have begun already.
    """
    threads = cores()

    def in_its_time(i: int) -> R:
        turns_left = -((i - len(items)) // threads) if deadline.at_work is None else len(items)
        return work(items[i], deadline.share(1 / turns_left))

    return side_by_side(in_its_time, range(len(items)))


def interruptibly(work: Callable[[], R], hurry: Callable[[], object]) -> R:
    """Run a long call into a library on a thread of its own, so that Ctrl-C is heard meanwhile.

    If the wait is given up, `hurry` asks the call to end, and it is left to do so.
    """
    pool = ThreadPoolExecutor(1, _LIBRARY_THREAD)
    try:
        future = pool.submit(copy_context().run, work)
        _await([future])
    except BaseException:
        hurry()
        raise
    finally:
        pool.shutdown(wait=False)
    return future.result()


def _await(futures: Sequence[Future[Any]]) -> None:
    """Raises the first error. A wait with no end could miss a signal that came just before it."""
    while futures:
        meter().check_wanted()
        done, pending = wait(futures, _HEARING_S, FIRST_EXCEPTION)
        futures = list(pending)
        for future in done:
            future.result()


def is_library_running() -> bool:
    """Whether such a call has yet to end. Python waits for it before it exits."""
    return any(thread.name.startswith(_LIBRARY_THREAD) for thread in threading.enumerate())
