"""The order in which buses with few neighbours can be eliminated from a grid's equations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Ints

_MOST_NEIGHBOURS = 4
"""Eliminating a bus ties its neighbours together. Past so many, that costs more than its row."""
_SMALLEST_ROUND = 0.05
"""Of the buses left. A round that would take fewer is not worth its time."""


@dataclass(frozen=True)
class Elimination:
    order: Ints
    """Every bus: those of each round in turn, then those that stay."""
    rounds: list[int]
    """How many go in each. No two of a round are neighbours by then, so they can go at once."""


def elimination(start: Ints, end: Ints, stays: Bools) -> Elimination:
    """For a grid with these branches, by least degree (Tinney & Walker 1967)."""
    left, shape = np.arange(len(stays)), (len(stays), len(stays))
    ends = (np.concatenate([start, end, left]), np.concatenate([end, start, left]))
    links, gone = sparse.csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape), []
    while (goes := _apart(links, stays[left])).mean() > _SMALLEST_ROUND:
        gone.append(left[goes])
        left, rest = left[~goes], links[~goes]
        links = rest[:, ~goes] + rest[:, goes] @ rest[:, goes].T
    return Elimination(np.concatenate([*gone, left]), list(map(len, gone)))


def _apart(links: sparse.csr_array, stays: Bools) -> Bools:
    """Buses with few neighbours, none of them chosen too. Each bus is linked to itself."""
    neighbours = np.diff(links.indptr) - 1
    waiting, chosen = (neighbours <= _MOST_NEIGHBOURS) & ~stays, np.zeros_like(stays)
    # Ties go by a fixed shuffle: by number, a chain would give up one bus at a time.
    rank = neighbours + np.random.default_rng(0).random(len(stays))
    while waiting.any():
        rivals = np.where(waiting, rank, np.inf)[links.indices]
        is_first = waiting & (rank == np.minimum.reduceat(rivals, links.indptr[:-1]))
        chosen |= is_first
        waiting &= ~(links @ is_first)
    return chosen
