"""The paper's four ways of ranking branches for opening (equations 17–20)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats, Ints
from gridclear.case.options import RankingMethod
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.grid.laplacian import Laplacian
from gridclear.grid.limits import Kind, element_of, kind_of
from gridclear.grid.network import Network
from gridclear.model.fleet import block_edges

_AT_BREAK_MW = 1e-6
# Rounding keeps twin circuits in the order of the case, and noise out of the sign of PC.
_DECIMALS = 4


@dataclass(frozen=True)
class Criteria:
    """By branch, in one period of the baseline."""

    congestion_rent: Floats
    """−∞ for what is no branch of the case, which the paper does not rank."""
    production_cost: Floats
    binding: Bools
    violated: Bools
    may_open: Bools

    def ranked(self, method: RankingMethod, count: int) -> Ints:
        """Violated branches, then for the `binding` methods binding ones, then the rest, by CR."""
        eligible = self.may_open & np.isfinite(self.congestion_rent)
        if method in ("pccr", "binding_pccr"):
            eligible &= self.violated | (self.production_cost.round(_DECIMALS) > 0)
        urgent = self.binding if method.startswith("binding") else self.violated
        rent = self.congestion_rent.round(_DECIMALS)
        rest = rent[eligible & ~urgent]
        if len(rest) > count > 0:
            eligible &= urgent | (rent >= np.partition(rest, -count)[-count])
        branches = np.flatnonzero(eligible)
        order = np.lexsort((-rent[branches], ~urgent[branches], ~self.violated[branches]))
        return branches[order[:count]]


def criteria_of(baseline: Schedule) -> Iterator[Criteria]:
    """Period by period."""
    shared: dict[Network, tuple[Network, Laplacian, Bools]] = {}
    for state, offer_price in zip(baseline.states, _offer_prices(baseline), strict=True):
        period, network, plain = state.period, state.period.network, state.period.market.plain
        if network not in shared:
            secure = period.security.may_open((), np.arange(len(network.start)))
            in_service = network.in_service[: network.own_branches]
            own = network if network.wiring is None else Network(plain, in_service, 0)
            shared[network] = own, own.laplacian(own.mw_per_rad**2), secure & period.switchable
        own, squares, may_open = shared[network]
        at_bus, flow = totals(offer_price, plain.units.bus, own.buses), state.flow.mw
        rent, cost = np.full((2, len(flow)), -np.inf)
        flow = flow[: network.own_branches]
        rent[: len(flow)] = flow * own.across(state.lmp)
        cost[: len(flow)] = _production_cost(own, flow, squares, at_bus)
        binding, violated = (_branches_at(state, mw) for mw in (-np.inf, ROUNDING_MW))
        yield Criteria(rent, cost, binding, violated, may_open)


def _production_cost(network: Network, flow: Floats, squares: Laplacian, price: Floats) -> Floats:
    """PC = f ⊙ diag(B)·A·Π⁻¹·Bbus·c"""
    pulled = network.net_outflow(network.mw_per_rad * network.across(price))
    return flow * network.mw_per_rad * network.across(squares.solve(pulled))


def _offer_prices(schedule: Schedule) -> Floats:
    """(period, unit): the price of the block that a committed unit's output is in."""
    blocks, units = schedule.model.market.units.blocks, schedule.on.shape[1]
    mw = schedule.owner_mw[:, blocks.owner] - _AT_BREAK_MW
    bottom, top = block_edges(blocks)
    return schedule.on * totals(blocks.price * ((bottom < mw) & (mw <= top)), blocks.owner, units)


def _branches_at(state: State, excess_mw: float) -> Bools:
    """Among the branches at a limit, those that are further over it than this."""
    limits = state.excess.limits[state.excess.mw > excess_mw]
    found = np.zeros(len(state.flow.mw), dtype=bool)
    found[element_of(limits[kind_of(limits) == Kind.BRANCH])] = True
    return found
