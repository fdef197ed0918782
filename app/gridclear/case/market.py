"""A case as arrays.

Elements keep the order of their lists, and refer to each other by position. Anything that varies
in time has the period as its first axis. An absent limit is infinite. Arrays may be read-only.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.case.kinds import Resources
from gridclear.case.network import Network
from gridclear.case.options import Options
from gridclear.case.rights import Point

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Names = NDArray[Any]


@dataclass(frozen=True)
class Buses:
    ids: Names
    zone: Names
    """None where a bus has no zone."""
    load_mw: Floats
    """(period, bus): fixed loads and shunts."""
    interchange_mw: Floats
    """(period, bus): imports positive."""
    splittable: Bools


@dataclass(frozen=True)
class Branches:
    ids: Names
    from_bus: Ints
    to_bus: Ints
    mw_per_rad: Floats
    """Flow is mw_per_rad · (θfrom − θto − shift_rad), under the case's susceptance convention."""
    shift_rad: Floats
    shift_min_rad: Floats
    """NaN, like the next, unless the clearing sets the shift."""
    shift_max_rad: Floats
    turned_rad: Floats
    """The whole turns that were taken off those. A result adds them again."""
    loss_per_mw2: Floats
    """r / base_mva; all 0 in a lossless run."""
    limit_mw: Floats
    """(period, branch)"""
    emergency_mw: Floats
    """(period, branch)"""
    short_term_mw: Floats
    """(period, branch)"""
    angle_min_rad: Floats
    angle_max_rad: Floats
    in_service: Bools
    """(period, branch): false too for one that is normally open, unless the plan closes it."""
    closable: Bools
    """(period, branch): normally open, and not on outage."""
    switchable: Bools
    """False for all, unless `switching.actions` has `lines`."""
    may_correct: Bools
    """Whether it may be switched at all, by a corrective action or a closing too."""
    penalty: Floats

    def rating_for_steps_mw(self, t: int | slice) -> Floats:
        """What the steps of a penalty are shares of."""
        return _first_finite(self.limit_mw[t], self.emergency_mw[t])


@dataclass(frozen=True)
class Interfaces:
    ids: Names
    weights: sparse.csr_array
    """(interface, branch)"""
    unit_weights: sparse.csr_array
    """(interface, unit)"""
    min_mw: Floats
    """(period, interface)"""
    max_mw: Floats
    """(period, interface)"""
    penalty: Floats

    def rating_for_steps_mw(self, t: int | slice) -> Floats:
        return _first_finite(self.max_mw[t], self.min_mw[t])


@dataclass(frozen=True)
class Scheme:
    """A contingency's own losses, and the corrective actions that follow them."""

    branches: tuple[int, ...]
    units: tuple[int, ...]
    actions: tuple[tuple[str, int], ...]
    """Each is `open` or `close` with a branch, `trip` with a unit, or `shed` with a load."""
    is_chosen: bool = False
    """By the clearing, and not given by the case."""

    def of(self, action: str) -> list[int]:
        return [element for verb, element in self.actions if verb == action]


@dataclass(frozen=True)
class Contingencies:
    """Those that `options.security` asks for, whether or not they can be secured."""

    ids: Names
    members: sparse.csr_array
    """(contingency, branch): those that it loses, or that its actions open."""
    units: sparse.csr_array
    """(contingency, unit): those that it loses, or that its actions trip."""
    schemes: Mapping[int, Scheme] = field(default_factory=dict)
    """For the contingencies that the case gives actions."""


@dataclass(frozen=True)
class Steps:
    """The blocks of many offers or bids, end to end, each owner's together and in order."""

    owner: Ints
    up_to_mw: Floats
    """(period, block)"""
    price: Floats
    """(period, block)"""

    @property
    def is_first(self) -> Bools:
        return np.diff(self.owner, prepend=-1) != 0

    @property
    def is_last(self) -> Bools:
        return np.diff(self.owner, append=-1) != 0


@dataclass(frozen=True)
class StartupTiers:
    """Every unit's tiers, end to end. A unit that offers none has one free tier."""

    unit: Ints
    after_periods: Floats
    """`after_hours` in periods, not rounded."""
    cost: Floats


@dataclass(frozen=True)
class ReserveOffers:
    unit: Ints
    """The unit, or the store, that makes each."""
    product: Names
    max_mw: Floats
    """(period, offer)"""
    price: Floats
    """(period, offer)"""
    ramp_periods: Floats
    """How many periods' ramp each may use: at least 1, and not rounded."""


@dataclass(frozen=True)
class Units:
    ids: Names
    bus: Ints
    min_mw: Floats
    """(period, unit)"""
    max_mw: Floats
    """(period, unit)"""
    blocks: Steps
    no_load_cost: Floats
    """(period, unit), $/h"""
    startup: StartupTiers
    shutdown_cost: Floats
    min_up_periods: Ints
    """At least 1."""
    min_down_periods: Ints
    """At least 1."""
    ramp_up_mw: Floats
    """Per period."""
    ramp_down_mw: Floats
    """Per period."""
    startup_limit_mw: Floats
    shutdown_limit_mw: Floats
    max_energy_mwh: Floats
    shares_balance: Bools
    scheduled_mw: Floats
    """(period, unit): NaN if not given."""
    outage: Bools
    """(period, unit): `commitment: off`, or `max_mw` below `min_mw`."""
    must_run: Bools
    """(period, unit): `commitment: on` and no outage."""
    kept_off: Bools
    """(period, unit): off as in `based_on`. Unlike an outage, this overrides no rule."""
    has_initial: Bools
    initial_on: Bools
    initial_periods: Floats
    """Time in the initial state, in periods, not rounded; infinite if not given."""
    initial_mw: Floats
    """NaN if not given."""
    owed_periods: Ints
    """How many periods it must remain in its initial state."""
    found_start_cost: Floats
    """$ for a start before period 1 that no earlier run has counted. No decision changes it, so it
    is in the result's costs and not in the model's."""
    reserves: ReserveOffers


@dataclass(frozen=True)
class Stores:
    """Arrays of numbers are (period, store) unless they say otherwise."""

    ids: Names
    bus: Ints
    charge_mw: Floats
    discharge_mw: Floats
    capacity_mwh: Floats
    min_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    retention: Floats
    """The share of the energy held that is left after the period."""
    charge_price: Floats
    discharge_price: Floats
    initial_mwh: Floats
    """By store, as are the next three."""
    final_min_mwh: Floats
    final_max_mwh: Floats
    reserve_hours: Floats
    reserves: ReserveOffers
    is_as_found: Bools
    """By store: `initial_mwh` comes from telemetry or from operation, so it is never refused."""
    is_eased: Bools
    """By store: its limits on energy here are wider than the case's."""

    @property
    def level_range_mwh(self) -> tuple[Floats, Floats]:
        """The least and most at each period's end, with the limits on the last."""
        least, most = self.min_mwh.copy(), self.capacity_mwh.copy()
        least[-1] = np.maximum(least[-1], self.final_min_mwh)
        most[-1] = np.minimum(most[-1], self.final_max_mwh)
        return least, most


@dataclass(frozen=True)
class Bids:
    """Demand bids, then virtuals."""

    ids: Names
    kind: Names
    """`demand_bid` or `virtual`."""
    bus: Ints
    sign: Floats
    """+1 if it sells, −1 if it buys."""
    blocks: Steps


@dataclass(frozen=True)
class Links:
    ids: Names
    from_bus: Ints
    to_bus: Ints
    min_mw: Floats
    """(period, link)"""
    max_mw: Floats
    """(period, link)"""
    loss_fraction: Floats


@dataclass(frozen=True)
class Requirements:
    ids: Names
    mw: Floats
    """(period, requirement)"""
    penalty: Floats
    counts: sparse.csr_array
    """(requirement, unit's reserve offer): 1 where the offer's product and zone qualify."""
    store_counts: sparse.csr_array
    """The same for the stores' offers."""

    @cached_property
    def all_counts(self) -> sparse.csr_array:
        """The same for `Market.reserve_offers`."""
        return sparse.hstack([self.counts, self.store_counts], format="csr")


@dataclass(frozen=True)
class EnergyLimits:
    ids: Names
    units: sparse.csr_array
    """(limit, unit): 1 where it counts that unit."""
    covers: Bools
    """(period, limit)"""
    min_mwh: Floats
    max_mwh: Floats
    penalty: Floats

    @property
    def last_period(self) -> Bools:
        """(period, limit): where its penalty is charged."""
        return np.diff(self.covers, axis=0, append=False) & self.covers

    def totals(self, unit_mwh: Floats) -> Floats:
        """By limit, from an array by (period, unit)."""
        totals: Floats = (unit_mwh @ self.units.T * self.covers).sum(axis=0)
        return totals


@dataclass(frozen=True)
class Plants:
    """Their moves include staying as they are, and stopping for an outage."""

    ids: Names
    of_unit: Ints
    """By unit: its plant, or −1."""
    payee: Ints
    """By unit: that on whose account it is made whole. It is its plant's first, or itself."""
    plant: Ints
    """By move, as are the rest."""
    before: Ints
    after: Ints
    """Units, or −1 for off."""
    cost: Floats
    allowed: Bools
    """(period, move)"""


@dataclass(frozen=True)
class Hubs:
    ids: Names
    weights: sparse.csr_array
    """(hub, bus of the case)"""


@dataclass(frozen=True)
class Rights:
    """Only a market run has any."""

    ids: Names
    ends: tuple[tuple[Point, Point], ...]
    """Each one's source and sink."""
    mw: Floats
    kind: Names


@dataclass(frozen=True)
class Reactive:
    """What an AC power flow needs besides."""

    load_mvar: Floats
    """(period, bus)"""
    shunt_mw: Floats
    """By bus, at 1 pu. `Buses.load_mw` includes it."""
    shunt_mvar: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    r_pu: Floats
    """By branch, whatever `losses` and `susceptance` are."""
    x_pu: Floats
    b_pu: Floats
    tap: Floats
    shift_rad: Floats
    limits_current: Bools
    """(2, branch): whether its rating limits the current at its start, and at its end."""
    min_mvar: Floats
    """By unit."""
    max_mvar: Floats
    v_set_pu: Floats


@dataclass(frozen=True)
class Loads:
    """Fixed loads, then interchanges, one by one. Arrays of numbers are (period, element)."""

    ids: Names
    kind: Names
    """`load` or `interchange`."""
    bus: Ints
    load_mw: Floats
    interchange_mw: Floats
    mvar: Floats


@dataclass(frozen=True)
class Split:
    """What stands on a bus's second busbar."""

    bus: int
    branches: tuple[int, ...]
    resources: tuple[int, ...] = ()
    """Numbered through the units, stores and bids."""
    loads: tuple[int, ...] = ()
    """Places in `Market.loads`."""


@dataclass(frozen=True)
class Standing:
    """How the grid stands before period 1, where that differs from its normal state."""

    open_branches: tuple[int, ...] = ()
    splits: tuple[Split, ...] = ()
    closings: tuple[int, ...] = ()
    """Branches that are normally open."""


class StationRules(Protocol):
    """What the switches of a switch-level model allow."""

    def clashing(self, market: "Market", opened: Sequence[int], candidates: Ints) -> Bools:
        """By candidate: whether it needs switches that those breakers or the closings need."""

    def arranged(self, split: Split, free: Sequence[int]) -> Split | None:
        """The split as its station can make it, if need be with these other feeds moved too.

        Feeds are numbered through the units, stores, bids and loads.
        """


@dataclass(frozen=True)
class Wiring:
    """The buses, branches and links that `grid/wiring.py` puts after the case's own."""

    plain: "Market"
    splits: tuple[Split, ...]
    """Their second busbars are the first added buses, and their couplers the first branches."""
    host: Ints
    """By bus: the case's bus of which it is a part."""
    busbar: Ints
    """By bus: the same when every coupler is open, which may then be a second busbar."""
    shifters: Ints
    """The case's branches whose shifts are set, each by one of the added links."""
    leads: Ints
    """By unit: the branch whose flow is its output, or −1 if no limit weighs that."""

    @property
    def couplers(self) -> Ints:
        return len(self.plain.branches.ids) + np.arange(len(self.splits))

    def nodes(self, is_open: Bools) -> Ints:
        """By bus: where it really is, with these of the couplers open."""
        is_apart = np.append(np.ones(len(self.plain.buses.ids), dtype=bool), is_open)
        return np.where(is_apart[self.busbar], self.busbar, self.host)


@dataclass(frozen=True)
class Market:
    periods: int
    binding_periods: int
    period_hours: float
    base_mva: float
    options: Options
    buses: Buses
    branches: Branches
    interfaces: Interfaces
    contingencies: Contingencies
    units: Units
    stores: Stores
    bids: Bids
    links: Links
    requirements: Requirements
    energy_limits: EnergyLimits
    plants: Plants
    hubs: Hubs
    rights: Rights
    reactive: Reactive | None = None
    """None unless some load or unit has reactive data."""
    kept_open: Bools | None = None
    """(period, breaker): in a real-time or look-ahead run, the plan of `based_on`. Breakers are the
    case's branches, then the couplers of `kept_splits`."""
    kept_splits: tuple[Split, ...] = ()
    """In the order of their buses."""
    standing: Standing = Standing()
    loads: Loads | None = None
    """None unless buses may be split, now or in the run before, or something needs their ids."""
    wiring: Wiring | None = None
    closings: tuple[int, ...] = ()
    """The normally open branches that the plan closes, for the whole horizon."""
    switch_level: Network | None = None
    """The case's network, if it has stations."""
    stations: StationRules | None = None

    def closing(self, branches: Iterable[int]) -> "Market":
        """With these closings in place of its own. It must not be wired yet."""
        lines, closings = self.branches, tuple(sorted(branches))
        closed = np.isin(np.arange(len(lines.ids)), closings)
        changed = replace(
            lines,
            in_service=np.where(lines.closable, closed, lines.in_service),
            switchable=lines.switchable & ~closed,
            may_correct=lines.may_correct & ~closed,
        )
        return replace(self, branches=changed, closings=closings)

    @property
    def first_operations(self) -> int:
        """Those that every plan makes in period 1: joins, and changes to the closings."""
        return len(self.joined_first) + len({*self.closings} ^ {*self.standing.closings})

    @property
    def max_open(self) -> int | None:
        """What the closings leave of it."""
        most = self.options.switching.max_open
        return None if most is None else max(most - len(self.closings), 0)

    @property
    def plain(self) -> "Market":
        """With the case's own buses, branches and links alone."""
        return self if self.wiring is None else self.wiring.plain

    @property
    def splits(self) -> tuple[Split, ...]:
        return () if self.wiring is None else self.wiring.splits

    @cached_property
    def open_before(self) -> tuple[int, ...]:
        """The breakers that are open as period 1 begins: branches, then the wiring's couplers."""
        couplers = enumerate(self.splits, len(self.plain.branches.ids))
        return (
            *self.standing.open_branches,
            *(k for k, s in couplers if s in self.standing.splits),
        )

    @cached_property
    def joined_first(self) -> tuple[Split, ...]:
        """The standing splits that have no coupler here, and so must be joined in period 1."""
        return tuple(split for split in self.standing.splits if split not in self.splits)

    @cached_property
    def resources(self) -> Resources:
        return Resources.of(self)

    @cached_property
    def resource_ids(self) -> Names:
        return np.concatenate([getattr(self, kind).ids for kind in Resources.kinds()])

    def element_id(self, action: str, element: int) -> str:
        """Of what a corrective action acts on."""
        part = {"trip": self.units, "shed": self.loads}.get(action, self.branches)
        assert part is not None
        return str(part.ids[element])

    @cached_property
    def reserve_offers(self) -> ReserveOffers:
        """The units', then the stores'. Here the stores are numbered on from the last unit."""
        both = vars(self.units.reserves), vars(self.stores.reserves).copy()
        both[1]["unit"] = self.resources.stores[both[1]["unit"]]
        names = (column.name for column in fields(ReserveOffers))
        return ReserveOffers(*(np.hstack([part[name] for part in both]) for name in names))

    @property
    def reserve_offer_ids(self) -> Names:
        """The id of the unit or store behind each of `reserve_offers`."""
        return self.resource_ids[self.reserve_offers.unit]


def _first_finite(first: Floats, second: Floats) -> Floats:
    """Its size, or 0."""
    return np.abs(np.select([np.isfinite(first), np.isfinite(second)], [first, second], 0.0))
