"""The balances and limits of one period that may have a price, even if the solver gave none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.state import ROUNDING_MW, Duals, State
from gridclear.grid.excess import payer_of, penalty_steps
from gridclear.grid.limits import Keys, Kind, element_of, keys, kind_of, other_of
from gridclear.grid.period import Period
from gridclear.grid.rows import LimitRows, limit_rows

_TIED_MW = 1e-6
_LEAST_SHARE = 1e-6
"""An outage that moves less of its flow onto a branch than this repeats the intact limit."""


@dataclass(frozen=True)
class Conditions:
    """What a period's duals must meet, whatever the resources want: rows·change ≤ room."""

    rows: sparse.csr_array
    room: Floats
    is_equality: Bools
    is_penalty: Bools


@dataclass(frozen=True, eq=False)
class Binding:
    """Its *duals* are each island's energy price, then each limit's shadow price."""

    state: State
    rows: LimitRows
    is_unbalanced: Bools
    """By island."""
    over_mw: Floats
    """By limit: its element's worst excess."""

    @classmethod
    def of(cls, state: State, site_mw: Floats) -> "Binding":
        """At these injections, as the linearisation in `state` sees them."""
        period, flow, moved = state.period, state.flow, site_mw - state.flow.site_mw
        known = [state.excess.limits, state.rows.limits, *_tied_contingencies(state)]
        limits = np.unique(np.concatenate(known))
        is_watched = len(limits) == len(state.rows.limits)
        rows = state.rows if is_watched else state.watching(limits).rows
        excess = rows.excess_mw(flow.virtual_mw) + rows.site_factors @ moved
        payers, payer = np.unique(payer_of(period, limits), return_inverse=True)
        worst = np.zeros(len(payers))
        np.maximum.at(worst, payer, excess)
        near_mw = ROUNDING_MW if period.is_lossy else _TIED_MW
        assert state.duals is not None
        tight = (excess >= worst[payer] - near_mw) | (state.duals.shadow_of(limits) > 0)
        delivered = np.bincount(
            period.site_factors.island, state.site_delivery * moved, period.network.islands
        )
        return cls(
            state,
            limit_rows(period, state.topology, limits[tight]),
            np.abs(flow.shortage_mw - delivered) > ROUNDING_MW,
            worst[payer[tight]],
        )

    @property
    def islands(self) -> int:
        return len(self.is_unbalanced)

    @property
    def duals(self) -> Floats:
        known = self.state.duals
        assert known is not None
        return np.append(known.energy, known.shadow_of(self.rows.limits))

    def site_response(self, sites: np.ndarray) -> Floats:
        """(site, dual): how the price at these sites follows each dual."""
        island = self.state.period.site_factors.island[sites, None] == np.arange(self.islands)
        delivered = island * self.state.site_delivery[sites, None]
        return np.hstack([delivered, -self.rows.site_factors[:, sites].T])

    def bus_response(self, change: Floats) -> Floats:
        """By bus: how the price follows this change of the duals."""
        state, flow = self.state, self.state.flow
        response = change[state.period.network.island] * state.delivery
        if (shadow := change[self.islands :]).any():
            lossless = flow.lossless_value(self.rows.flow_prices(shadow, len(flow.mw)))
            response += flow.with_losses(lossless)
        return response

    def sharpened(self) -> "Binding":
        """With losses counted in its limits' factors."""
        return replace(self, rows=self.rows.with_losses(self.state.sensitivity()))

    def conditions(self) -> Conditions:
        """No price passes its penalty, one that is paid equals it, and no limit's is negative."""
        period, islands, limits = self.state.period, self.islands, self.rows.limits
        energy, shadow = np.split(self.duals, [islands])
        payers, first, payer = np.unique(
            payer_of(period, limits), return_index=True, return_inverse=True
        )
        count, options = len(limits), period.market.options
        balance, own = np.arange(islands), islands + np.arange(count)
        least, most = _marginal_penalties(period, payers, self.over_mw[first])
        paid, is_paying = np.bincount(payer, shadow, len(payers)), least == most
        # Between two steps, the cheaper one's price is a floor.
        between = np.flatnonzero((least > 0) & ~is_paying)
        floored, caps = np.flatnonzero(np.isin(payer, between)), 2 * islands + count
        floors = caps + len(payers) + between.searchsorted(payer[floored])
        row = np.concatenate([balance, islands + balance, islands + own, caps + payer, floors])
        column = np.concatenate([balance, balance, own, own, own[floored]])
        sign = np.repeat(
            [1.0, -1.0, -1.0, 1.0, -1.0], [islands, islands, count, count, len(floored)]
        )
        to_penalties = [options.spread_penalty - energy, options.penalties.energy + energy]
        room = np.concatenate([*to_penalties, shadow, most - paid, (paid - least)[between]])
        never = np.zeros(islands + count, dtype=bool)
        is_equality = np.concatenate([self.is_unbalanced, never, is_paying, is_paying[between]])
        sizes = [2 * islands, count, len(payers), len(between)]
        return Conditions(
            sparse.csr_array((sign, (row, column))),
            np.maximum(room, 0) * ~is_equality,
            is_equality,
            np.repeat([True, False, True, False], sizes) & ~is_equality,
        )

    def repriced(self, change: Floats, site_change: Floats) -> State:
        known, limits = self.state.duals, self.rows.limits
        assert known is not None
        energy, shadow = np.split((self.duals + change).round(9), [self.islands])
        shadow[shadow < 1e-7] = 0
        duals = Duals(energy, known.site + site_change, limits, shadow)
        return self.state.watching_also(limits).priced(duals)


def _marginal_penalties(period: Period, payers: Keys, over_mw: Floats) -> tuple[Floats, Floats]:
    """The price of each one's last MW of overload, or 0 if it has none; and that of its next."""
    ends_mw, prices = penalty_steps(period, payers)
    last, following = (
        prices[np.arange(len(payers)), (ends_mw < over_mw[:, None] + margin).sum(axis=1)]
        for margin in (-ROUNDING_MW, ROUNDING_MW)
    )
    return last * (over_mw > ROUNDING_MW), following


def _tied_contingencies(state: State) -> Iterator[Keys]:
    """A power flow names one worst outage for each branch. These are the others that are as bad."""
    period, topology, limits = state.period, state.topology, state.excess.limits
    is_after = (kind_of(limits) == Kind.BRANCH) & (other_of(limits) >= 0)
    if not len(monitored := element_of(limits[is_after])):
        return
    security, flow, b = period.security, state.flow.mw, topology.network.mw_per_rad
    least_mw = state.excess.mw[is_after, None] - _TIED_MW

    def tied(stages: Ints, mw: Floats, counts: Bools) -> Keys:
        """The arrays are (monitored, stage). All these stages have the same ratings."""
        excess = np.abs(mw) - period.outages.rating_mw(stages[0])[monitored, None]
        branch, stage = np.nonzero((excess >= least_mw) & counts)
        return keys(Kind.BRANCH, monitored[branch], stages[stage], mw[branch, stage] < 0)

    if (
        closed := period.outages.is_screened & ~np.isin(security.single_branches, topology.opened)
    ).any():
        lost = security.single_branches[closed]
        remains = 1 - security.neighbourhoods.own_factor[closed] - topology.change_in(lost, lost)
        share = topology.transfer_factors(monitored, lost) * b[monitored, None] / b[lost] / remains
        share[(monitored[:, None] == lost) | np.isin(monitored, topology.opened)[:, None]] = 0
        mw = flow[monitored, None] + share * flow[lost]
        yield tied(security.single[closed], mw, np.abs(share) > _LEAST_SHARE)
    for stage, after in period.outages.unscreened(topology):
        moved = np.abs(np.vstack([after.moved, after.shed_mw])[:, monitored]).max(axis=0)
        counts = (moved > _LEAST_SHARE) & ~np.isin(monitored, after.out)
        yield tied(
            np.array([stage]), after.flows(state.flow.virtual_mw)[monitored, None], counts[:, None]
        )
