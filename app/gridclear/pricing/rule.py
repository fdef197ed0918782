"""The published rule for choosing among optimal prices. docs/prices.md states it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import Dispatch
from gridclear.grid.limits import Kind, kind_of, other_of
from gridclear.model.build import Model, owners_of
from gridclear.pricing.region import Region, widened
from gridclear.pricing.ties import Ties, ties_of

_SAME_PRICE = 1e-5
_PENALTY_MARGIN = 1e-3
"""Penalties are this much dearer while ranges are found, so that an equal offer comes first."""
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
    def rule(self) -> np.ndarray:
        is_met = np.abs(self.choices[:3] - self.price) <= _SAME_PRICE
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
        fall, rise, is_tied = _ranges(ties, change)
        values = np.array([given, given + fall, given + rise, offers])
        tied = Tied(places[is_tied], *values[:, is_tied])
        found.append((tied, change[np.flatnonzero(is_tied)]))
        region = _favouring(region, *found[-1])
    point = _with_least_shadow_prices(region, ties).any_point()[: ties.lmps.shape[1]]
    buses, requirements = (replace(t, price=t.price + change @ point) for t, change in found)
    return Chosen(_moved(model, solved, ties, point), buses, requirements)


def _ranges(ties: Ties, changes: sparse.csr_array) -> tuple[Floats, Floats, Bools]:
    """How far each price may fall and rise, or NaN if a penalty stops it; and whether it can."""
    if not changes.shape[0]:
        return np.empty(0), np.empty(0), np.empty(0, dtype=bool)
    region = replace(ties.region, upper=ties.region.upper + _PENALTY_MARGIN * ties.is_penalty)
    # Prices that move in proportion share their programmes, as do those in different parts.
    probes = changes @ np.random.default_rng(0).uniform(1, 2, (changes.shape[1], 2))
    size, part = probes[:, 0], region.part_of(changes)
    likeness = np.column_stack([part, (probes[:, 1] / size).round(9)])
    _, first, alike = np.unique(likeness, axis=0, return_index=True, return_inverse=True)
    directions, part = sparse.diags_array(1 / size[first]) @ changes[first], part[first]
    turn = np.arange(len(first)) - part.searchsorted(part)

    ends, stopped = np.empty((2, len(first))), np.empty((2, len(first)), dtype=bool)
    for batch in (np.flatnonzero(turn == i) for i in range(turn.max() + 1)):
        for side, sign in enumerate((1, -1)):
            point, holding = region.least(sign * directions[batch].sum(axis=0))
            ends[side, batch] = directions[batch] @ point
            stopped[side, batch] = np.isin(part[batch], region.row_part[holding & ties.is_penalty])
    theirs = np.array([size < 0, size > 0], dtype=np.intp), alike.ravel()
    ends, stopped = size * ends[theirs], stopped[theirs]
    fall, rise = np.where(stopped, np.nan, ends)
    return fall, rise, ends[1] - ends[0] > _SAME_PRICE


def _favouring(region: Region, tied: Tied, changes: sparse.csr_array) -> Region:
    """Bring the prices with each first choice nearest to it in sum, and share what they miss."""
    first = tied.first_choice
    wanted = tied.choices[first, np.arange(len(first))] - tied.price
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
    units, stores, _, _ = (schedule.owner_mw[t, owners] for owners in owners_of(market))
    blocks, dearest = market.units.blocks, np.full(network.islands, np.nan)
    entered = blocks.is_first | (units[blocks.owner] > np.roll(blocks.up_to_mw[t], 1) + _RUNNING_MW)
    for running, bus, price in (
        (entered & schedule.on[t, blocks.owner], market.units.bus[blocks.owner], blocks.price[t]),
        (stores > _RUNNING_MW, market.stores.bus, market.stores.discharge_price[t]),
    ):
        np.fmax.at(dearest, network.island[bus[running]], price[running])
    return dearest
