"""Flows after contingencies, on every branch that they could bring near its emergency rating.

Each contingency is solved once, on the submitted network. A plan's open branches are further
transfers that cancel their flows, so no period needs a factorisation of its own. A branch is passed
over only where the triangle inequality shows it to stay clear of its rating.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.audit.outages import Outages
from gridclear.case.market import Bools, Floats, Ints

_NEAR_SHARE, _NEAR_MW = 0.01, 1.0
"""Well beyond any tolerance by which the audit calls a limit reached."""


@dataclass(frozen=True)
class Standing:
    """The network as it stands in one period."""

    flow_mw: Floats
    emergency_mw: Floats
    opened: Ints
    moved: Floats
    """(branch, open branch): flow that goes around for each MW that would cross the open one."""
    secured: Bools
    """By contingency."""
    asked: Ints
    """Branches to work out whatever their flow."""


@dataclass(frozen=True)
class After:
    contingency: Ints
    branch: Ints
    mw: Floats
    """(branch, contingency). NaN for a branch that is lost or open."""


def flows_after(block: Outages, periods: Sequence[Standing]) -> list[After]:
    sent = [_sent(block, period) for period in periods]
    most_mw = np.max([np.abs(mw) for mw, _ in sent], axis=0)
    reach_mw = np.einsum("kci,ci->kc", np.abs(block.transfer), most_mw).max(axis=1)
    found = []
    for period, (mw, counts) in zip(periods, sent, strict=True):
        crossing = np.einsum("oci,ci->oc", block.transfer[period.opened], mw)
        around_mw = np.abs(period.moved) @ np.abs(crossing).max(axis=1)
        at_most = (1 + _NEAR_SHARE) * (np.abs(period.flow_mw) + reach_mw + around_mw) + _NEAR_MW
        near = at_most >= period.emergency_mw
        near[period.asked] = True
        branch = np.flatnonzero(near)
        after = np.einsum("kci,ci->kc", block.transfer[branch], mw)
        after += period.flow_mw[branch, None] + period.moved[branch] @ crossing
        after[(branch[:, None, None] == block.lost).any(axis=2)] = np.nan
        after[np.isin(branch, period.opened)] = np.nan
        found.append(After(block.contingency[counts], branch, after[:, counts]))
    return found


def _sent(block: Outages, period: Standing) -> tuple[Floats, Bools]:
    """(contingency, member): transfers that cancel the lost flows. And which have an effect."""
    lost, each = block.lost, np.arange(len(block.lost))[:, None]
    closed = ~np.isin(lost, period.opened) & period.secured[block.contingency, None]
    own = block.transfer[lost, each]
    own = own + np.einsum("cio,ocj->cij", period.moved[lost], block.transfer[period.opened])
    own *= closed[:, :, None] & closed[:, None, :]
    flow_mw = period.flow_mw[lost] * closed
    sent = np.linalg.solve(np.eye(lost.shape[1]) - own, flow_mw[:, :, None])[:, :, 0]
    return sent.astype(float, copy=False), np.asarray(closed.any(axis=1))
