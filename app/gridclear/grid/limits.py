"""Names for network limits, packed into integers so that sets of them are plain arrays."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridclear.case.market import Bools, Floats, Ints

Keys = NDArray[np.int64]
NO_KEYS: Keys = np.empty(0, dtype=np.int64)
KEY_BITS = 52
_FIELD_BITS = 24
_FIELD = (1 << _FIELD_BITS) - 1


class Kind(IntEnum):
    """What a key's `element` and `other` mean. 0 is left for the resources' rows and columns."""

    BALANCE = 1
    """An island."""
    BRANCH = 2
    """A branch, in the stage `other` of a contingency if there is one. See `grid/outages.py`."""
    INTERFACE = 3
    BREAKER = 4
    """The angle across an open branch."""
    BUS_ANGLE = 5
    """The angle by which a bus leads the bus `other`."""
    CURVATURE = 6
    """No limit: a direction in which losses curve, and its segment `other`."""
    MESH = 7
    """No limit: any bus's balance or angle, where limits are written through those."""


def keys(kind: Kind, element: ArrayLike, other: ArrayLike = -1, lower: ArrayLike = False) -> Keys:
    """One side of a limit: the upper, unless `lower`."""
    head = (np.int64(kind) << _FIELD_BITS | np.asarray(element, dtype=np.int64)) << _FIELD_BITS
    packed: Keys = (head | (np.asarray(other, dtype=np.int64) + 1)) << 1 | np.asarray(lower)
    return packed


def kind_of(limits: Keys) -> Ints:
    return limits >> (2 * _FIELD_BITS + 1)


def element_of(limits: Keys) -> Ints:
    return limits >> (_FIELD_BITS + 1) & _FIELD


def other_of(limits: Keys) -> Ints:
    return (limits >> 1 & _FIELD) - 1


def sign_of(limits: Keys) -> Floats:
    return np.where(limits & 1, -1.0, 1.0)


def whole_element(limits: Keys) -> Keys:
    """The same key for every limit on one element."""
    return limits >> (_FIELD_BITS + 1) << (_FIELD_BITS + 1)


def among(items: Keys, ordered: Keys) -> Bools:
    """np.isin for a sorted second array, at a fraction of its overhead."""
    if not len(ordered):
        return np.zeros(len(items), dtype=bool)
    found: Bools = ordered.take(ordered.searchsorted(items), mode="clip") == items
    return found
