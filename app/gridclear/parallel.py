"""Work on two cores. HiGHS, SuperLU and numpy all release the interpreter's lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

LANES = 2
"""Fixed, not read from the machine: how work is split must not change the answer."""

T = TypeVar("T")
R = TypeVar("R")


def side_by_side(work: Callable[[T], R], items: Sequence[T], worthwhile: bool = True) -> list[R]:
    """`work` on each item, in order. Small work is quicker in one thread."""
    if len(items) < 2 or not worthwhile:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(LANES)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
