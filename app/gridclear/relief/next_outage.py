"""Whether an option leaves the grid as fit for the next outage as it was without, by DC flow."""

import numpy as np

from gridclear.ac.limits import SHARE_OF_RATING
from gridclear.clock import Deadline
from gridclear.errors import TimeLimitError
from gridclear.grid.cuts import is_radial
from gridclear.relief.analysis import after_each
from gridclear.relief.flows import Flows

_FIRST, _MOST_PAIRS = 16, 2e7
"""Outages that are tried first, as most options fail on those; and pairs of outage and branch."""


def next_outage_verdict(before: Flows, after: Flows, deadline: Deadline) -> str:
    """`worse` if losing one more branch cuts off more, or brings a new or larger overload."""
    was, now = before.situation, after.situation
    was_single, is_single = (it.closed & is_radial(it.network.labels) for it in (was, now))
    for k in np.flatnonzero(is_single & ~was_single).tolist():
        if now.switched([k]).cut_off_mw(now) > was.switched([k]).cut_off_mw(was) + 1e-3:
            return "worse"
    lost = np.flatnonzero(now.closed & ~is_single & now.live[now.ends[0]])
    lost = lost[np.argsort(-np.abs(after.mw - before.mw)[lost], kind="stable")]
    rating, most = now.market.branches.emergency_mw[0], int(_MOST_PAIRS // len(after.mw))
    try:
        for some in (lost[:_FIRST], lost[_FIRST:most] if len(lost) <= most else lost[:0]):
            for block, mw in after_each(after, some, deadline):
                size = after.size_at(mw) - SHARE_OF_RATING * np.nan_to_num(rating, posinf=0)
                size[np.arange(len(block)), block] = 0
                rows = np.flatnonzero((size > rating).any(axis=1))
                for _, old in after_each(before, block[rows], deadline):
                    if (size[rows] > np.maximum(rating, before.size_at(old))).any():
                        return "worse"
    except TimeLimitError:
        return "not_checked"
    return "pass" if len(lost) <= most else "not_checked"
