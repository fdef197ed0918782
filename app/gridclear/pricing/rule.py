"""The published rule for choosing among optimal prices. docs/prices.md states it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import Dispatch
from gridclear.grid.limits import Kind, kind_of, other_of
from gridclear.model.build import Model
from gridclear.pricing.ranges import SAME_PRICE, ranges
from gridclear.pricing.region import Region, widened
from gridclear.pricing.ties import Ties, ties_of

_RUNNING_MW = 1e-6


@dataclass(frozen=True)
class Tied:
    """The prices that had more than one optimal value, in $/MWh."""

    place: Ints
    """Positions in a flattened (period, bus) or (period, requirement) array."""
    price: Floats
    last_mw: Floats
    next_mw: Floats
    """Each is NaN where that MW would take a penalty."""
    dearest: Floats
    """NaN where nothing runs."""

    @classmethod
    def none(cls) -> "Tied":
        return cls(np.empty(0, dtype=np.intp), *np.empty((4, 0)))

    @property
    def choices(self) -> Floats:
        """(choice, price): in the rule's order, ending in 0 for a price that has no other."""
        return np.array([self.next_mw, self.last_mw, self.dearest, np.zeros(len(self.place))])

    @property
    def first_choice(self) -> Ints:
        first: Ints = np.isfinite(self.choices).argmax(axis=0)
        return first

    @property
    def wanted(self) -> Floats:
        """The change that would give each its first choice."""
        return self.choices[self.first_choice, np.arange(len(self.place))] - self.price

    @property
    def rule(self) -> np.ndarray:
        is_met = np.abs(self.choices[:3] - self.price) <= SAME_PRICE
        is_met[2] &= self.first_choice == 2
        names = np.array(["next_mw", "last_mw", "dearest_offer", "compromise"], dtype=object)
        return names[np.where(is_met.any(axis=0), is_met.argmax(axis=0), 3)]


@dataclass(frozen=True, eq=False)
class Chosen:
    dispatch: Dispatch
    """With the duals that the rule picks."""
    buses: Tied
    requirements: Tied

    @classmethod
    def untied(cls, solved: Dispatch) -> "Chosen":
        return cls(solved, Tied.none(), Tied.none())


def by_the_rule(schedule: Schedule, solved: Dispatch) -> Chosen:
    """Choose among the duals of `solved`. `schedule` says what is running."""
    model, ties = schedule.model, ties_of(schedule.model, solved)
    if ties is None:
        return Chosen.untied(solved)
    period, bus = np.divmod(ties.places, len(model.market.buses.ids))
    # The rule is for the case's buses. Prices at those that wiring adds follow from theirs.
    own = np.flatnonzero(bus < len(model.market.plain.buses.ids))
    period, bus = period[own], bus[own]
    lmps, dearest = np.empty((2, len(bus)))
    for t in np.unique(period):
        state, here = solved.states[t], period == t
        lmps[here] = state.lmp[bus[here]]
        dearest[here] = _dearest_offers(schedule, t)[state.period.network.island[bus[here]]]
    needs = np.flatnonzero(np.diff(ties.reserve_prices.indptr))
    reserves = solved.reserve_price(model.requirement_rows).ravel()[needs]

    region, found = ties.region, []
    for change, places, given, offers in (
        (ties.lmps[own], ties.places[own], lmps, dearest),
        (ties.reserve_prices[needs], needs, reserves, np.full(len(needs), np.nan)),
    ):
        fall, rise, is_tied = ranges(ties.region, change)
        values = np.array([given, given + fall, given + rise, offers])
        tied = Tied(places[is_tied], *values[:, is_tied])
        found.append((tied, change[np.flatnonzero(is_tied)]))
        region = _favouring(region, *found[-1])
    # What only a penalty could have settled is still open, and now the shadow prices come first.
    region = replace(region, is_penalty=np.zeros_like(region.is_penalty))
    region = _with_least_shadow_prices(region, ties)
    for tied, change in found:
        region = region.evened(change, tied.wanted)
    if ties.limit_prices.nnz:
        region = region.where_least(widened(ties.limit_prices, region.matrix.shape[1]).sum(axis=0))
    point = region.any_point()[: ties.lmps.shape[1]]
    buses, requirements = (replace(t, price=t.price + change @ point) for t, change in found)
    return Chosen(_moved(model, solved, ties, point), buses, requirements)


def _favouring(region: Region, tied: Tied, changes: sparse.csr_array) -> Region:
    """Bring the prices with each first choice nearest to it in sum, and share what they miss."""
    first, wanted = tied.first_choice, tied.wanted
    for choice in np.unique(first):
        mine = np.flatnonzero(first == choice)
        if choice < 2:
            total = widened(changes[mine], region.matrix.shape[1]).sum(axis=0)
            region = region.where_least(total if choice else -total)
        else:
            region = region.nearest(changes[mine], wanted[mine], np.arange(len(mine)))
    return region.evened(changes, wanted)


def _with_least_shadow_prices(region: Region, ties: Ties) -> Region:
    """Least in sum, then on the intact network rather than after an outage, then shared evenly."""
    given = np.concatenate([binding.duals for binding in ties.bindings])
    limits = np.concatenate([np.append([0] * b.islands, b.rows.limits) for b in ties.bindings])
    tied = np.flatnonzero((limits > 0) & (np.diff(ties.network_duals.indptr) > 0))
    changes, limits = ties.network_duals[tied], limits[tied]
    after_outage = (kind_of(limits) == Kind.BRANCH) & (other_of(limits) >= 0)
    for weight in (np.ones(len(tied)), 1.0 * after_outage):
        if weight.any():
            region = region.where_least(weight @ widened(changes, region.matrix.shape[1]))
    return region.evened(changes, -given[tied])


def _moved(model: Model, solved: Dispatch, ties: Ties, point: Floats) -> Dispatch:
    sizes = [len(binding.duals) for binding in ties.bindings]
    changes = np.split(ties.network_duals @ point, np.cumsum(sizes)[:-1])
    lmps = np.zeros(model.market.buses.load_mw.shape)
    lmps.ravel()[ties.places] = ties.lmps @ point
    states = [
        binding.repriced(change, moved[model.sites]) if change.any() else binding.state
        for binding, change, moved in zip(ties.bindings, changes, lmps, strict=True)
    ]
    row_duals, columns = np.zeros(len(solved.row_duals)), ties.columns
    row_duals[columns.tight] = columns.row_duals + ties.row_duals @ point
    row_duals *= model.market.period_hours
    return replace(solved, states=states, row_duals=row_duals)


def _dearest_offers(schedule: Schedule, t: int) -> Floats:
    """By island: the highest price at which a unit is on, or a store discharges. Else NaN."""
    market, network = schedule.model.market, schedule.states[t].period.network
    units, stores = (
        schedule.owner_mw[t, of] for of in (market.resources.units, market.resources.stores)
    )
    blocks, dearest = market.units.blocks, np.full(network.islands, np.nan)
    entered = blocks.is_first | (units[blocks.owner] > np.roll(blocks.up_to_mw[t], 1) + _RUNNING_MW)
    for running, bus, price in (
        (entered & schedule.on[t, blocks.owner], market.units.bus[blocks.owner], blocks.price[t]),
        (stores > _RUNNING_MW, market.stores.bus, market.stores.discharge_price[t]),
    ):
        np.fmax.at(dearest, network.island[bus[running]], price[running])
    return dearest
