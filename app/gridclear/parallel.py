"""Work on several cores. HiGHS, SuperLU and numpy all release the interpreter's lock.

Work is cut into the same pieces however many cores there are, so the answer does not depend on
their number.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

from gridclear.clock import Deadline
from gridclear.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_SETTING = "GRIDCLEAR_CORES"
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
    """`work` on each item, in order. Small work is quicker in one thread."""
    threads = min(cores(), len(items)) if worthwhile else 1
    if threads < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads, initializer=_cap.set, initargs=(1,))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def sharing_time(
    work: Callable[[T, Deadline], R], items: Sequence[T], deadline: Deadline
) -> list[R]:
    """The same, with each item given its part of the time that is left when it begins."""
    threads = cores()

    def in_its_time(i: int) -> R:
        turns_left = -((i - len(items)) // threads)
        return work(items[i], deadline.share(1 / turns_left))

    return side_by_side(in_its_time, range(len(items)))
