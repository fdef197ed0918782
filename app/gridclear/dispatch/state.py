"""The network in one period of a dispatch: its flows, the limits in play, and its prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridclear.case.market import Floats
from gridclear.dispatch.curvature import Trail
from gridclear.grid.excess import Excess, find_excess, overload_cost
from gridclear.grid.limits import NO_KEYS, Keys, Kind, among, kind_of
from gridclear.grid.mesh import Mesh, mesh_at
from gridclear.grid.period import Period
from gridclear.grid.power_flow import PowerFlow, flow_drawing, power_flow, tempered_power_flow
from gridclear.grid.rows import LimitRows, applicable, limit_rows
from gridclear.grid.sensitivity import Sensitivity
from gridclear.grid.topology import Topology
from gridclear.meter import spend
from gridclear.parallel import lazy

ROUNDING_MW = 1e-4
"""A shortage or overload below this is the solver's tolerance, and is neither paid nor shown."""
_MANY_BINDING, _ENTRIES_A_BUS = 100, 5
"""A simplex step reads a dense entry for each limit and each limit that binds, or else a few for
each bus. Angles are the quicker past so many of the first for one of the second."""


@dataclass(frozen=True)
class Duals:
    """From the programme last solved, in $/MWh."""

    energy: Floats
    """By island."""
    site: Floats
    """By site: its LMP."""
    limits: Keys = field(default_factory=NO_KEYS.copy)
    shadow: Floats = field(default_factory=lambda: np.empty(0))
    basic_columns: Keys = field(default_factory=NO_KEYS.copy)
    tight_rows: Keys = field(default_factory=NO_KEYS.copy)
    marginal_columns: Keys = field(default_factory=NO_KEYS.copy)
    """Those between their bounds. On a large fleet most basic columns rest on one."""

    def shadow_of(self, limits: Keys) -> Floats:
        if not len(self.limits):
            return np.zeros(len(limits))
        place = self.limits.searchsorted(limits).clip(max=len(self.limits) - 1)
        return np.where(self.limits[place] == limits, self.shadow[place], 0.0)


@dataclass(frozen=True, eq=False)
class State:
    """The point around which the network is linearised. Without losses, any point will do."""

    flow: PowerFlow
    rows: LimitRows
    duals: Duals | None = None
    guesses: tuple[Floats | None, Floats | None] = (None, None)
    """Where the iterations for `delivery` and `congestion` start."""
    shed_mw: float = 0.0
    """Load shed by bus. To the network it is injected like any other power."""
    trail: Trail | None = None
    """What following the losses to this very point has shown."""
    is_exact: bool = False
    """Whether its rows count the losses of this very point, as will any that it gains."""

    @classmethod
    def unconstrained(cls, period: Period, site_mw: Floats) -> "State":
        flow = flow_drawing(period, period.closed, site_mw, None)
        return cls(flow, limit_rows(period, period.closed, NO_KEYS))

    @property
    def period(self) -> Period:
        return self.flow.period

    @property
    def topology(self) -> Topology:
        return self.flow.topology

    @property
    def is_heavy(self) -> bool:
        return self.period.network.is_heavy(len(self.rows.limits) * len(self.period.sites))

    @property
    def is_crowded(self) -> bool:
        """Whether so many limits bind that a dispatch is quicker through `mesh`."""
        binding = 0 if self.duals is None else int(np.count_nonzero(self.duals.shadow))
        most_entries = _ENTRIES_A_BUS * self.period.network.buses
        return binding >= _MANY_BINDING and binding * len(self.rows.limits) > most_entries

    @lazy
    def mesh(self) -> Mesh:
        return mesh_at(self.flow, self.rows)

    def moved(self, site_mw: Floats, duals: Duals | None, losses: bool = False) -> "State":
        """At other injections. `losses` starts counting them if this state does not yet."""
        guess = self.flow.bus_loss_mw
        if guess is None and losses and self.period.is_lossy:
            guess = np.zeros(self.period.network.buses)
        spend(self.period.work_of_a_flow)
        flow = tempered_power_flow(self.period, self.topology, site_mw, guess)
        return State(flow, self.rows, duals, self._latest_guesses)

    def nudged(self, site_mw: Floats) -> "State":
        """At other injections, with losses as they are here. It takes one solve, not several."""
        spend(self.period.work_of_a_flow / 2)
        flow = flow_drawing(self.period, self.topology, site_mw, self.flow.bus_loss_mw)
        return State(flow, self.rows)

    def with_losses(self) -> "State":
        """At the same injections, counting losses if the network has any."""
        is_ready = self.flow.bus_loss_mw is not None or not self.period.is_lossy
        return self if is_ready else self.moved(self.flow.site_mw, self.duals, losses=True)

    def switched(self, topology: Topology) -> "State":
        spend(self.period.work_of_a_flow)
        flow = power_flow(self.period, topology, self.flow.site_mw, self.flow.bus_loss_mw)
        limits = applicable(self.period, topology, self.rows.limits)
        return State(
            flow, limit_rows(self.period, topology, limits), self.duals, self._latest_guesses
        )

    def under(self, period: Period, duals: Duals | None) -> "State":
        """In a period that differs only in limits which have no row here."""
        flow, rows = replace(self.flow, period=period), replace(self.rows, period=period)
        return State(flow, rows, duals, self._latest_guesses)

    def priced(self, duals: Duals) -> "State":
        """With newer duals, but the same linearisation: its credit stays."""
        return self._keeping(replace(self, duals=duals, guesses=self._latest_guesses), "mesh")

    def with_trail(self, trail: "Trail") -> "State":
        return self._keeping(replace(self, trail=trail, guesses=self._latest_guesses))

    def watching(self, limits: Keys) -> "State":
        """With rows for exactly these limits, which must be sorted and applicable."""
        rows = limit_rows(self.period, self.topology, limits)
        if self.is_exact:
            rows = rows.with_losses(self.sensitivity(), self.rows)
        elif (nearly := self.rows.exact_factors) is not None:
            factors, kept = rows.site_factors, among(limits, self.rows.limits)
            factors[kept] = nearly[self.rows.limits.searchsorted(limits[kept])]
            rows = replace(rows, exact_factors=factors)
        return self._keeping(replace(self, rows=rows, guesses=self._latest_guesses))

    def watching_also(self, limits: Keys) -> "State":
        more = np.union1d(self.rows.limits, applicable(self.period, self.topology, limits))
        return self if len(more) == len(self.rows.limits) else self.watching(more)

    def sharpened(self) -> "State":
        """With exact rows. A programme that has any others proves no bound."""
        if self.is_exact or self.flow.bus_loss_mw is None:
            return self
        rows = self.rows.with_losses(self.sensitivity())
        state = self._keeping(
            replace(self, rows=rows, guesses=self._latest_guesses, is_exact=True), "mesh"
        )
        vars(state).pop("site_credit", None)
        return state

    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self.flow, self.delivery)

    def without_slack_rows(self, share: float) -> "State":
        """Keep the rows that have a price, or are within this share of their bound."""
        rows = self.rows
        near = rows.excess_mw(self.flow.virtual_mw) >= -share * np.abs(rows.bound_mw) - ROUNDING_MW
        keep = near | (self.shadow_price > 0)
        return self if keep.all() else self.watching(rows.limits[keep])

    @lazy
    def excess(self) -> Excess:
        return find_excess(self.flow)

    @lazy
    def overloads(self) -> Excess:
        worst = self.excess.worst_by_element(self.period)
        over = worst.mw > ROUNDING_MW
        return Excess(worst.limits[over], worst.mw[over])

    @property
    def breaks_angle_cap(self) -> bool:
        return bool((kind_of(self.overloads.limits) == Kind.BREAKER).any())

    @property
    def overload_mw(self) -> float:
        return float(self.overloads.mw.sum())

    @property
    def shortage_mw(self) -> Floats:
        shortage = self.flow.shortage_mw
        return np.where(np.abs(shortage) > ROUNDING_MW, shortage, 0.0)

    @property
    def unserved_mw(self) -> float:
        return float(np.maximum(self.shortage_mw, 0).sum()) + self.shed_mw

    @property
    def surplus_mw(self) -> float:
        return float(np.maximum(-self.shortage_mw, 0).sum())

    @property
    def penalty_cost(self) -> float:
        """For spread shortages, surpluses and overloads over the period, $."""
        market, overloads = self.period.market, self.overloads
        imbalance = market.options.spread_penalty * np.maximum(self.shortage_mw, 0).sum()
        imbalance += market.options.penalties.energy * self.surplus_mw
        overloaded = overload_cost(self.period, overloads)
        return float(market.period_hours * (imbalance + overloaded))

    @lazy
    def shadow_price(self) -> Floats:
        """By row."""
        limits = self.rows.limits
        return np.zeros(len(limits)) if self.duals is None else self.duals.shadow_of(limits)

    @lazy
    def flow_price(self) -> Floats:
        """By branch: what the limits charge for a MW of its virtual flow."""
        return self.rows.flow_prices(self.shadow_price, len(self.flow.mw))

    @lazy
    def delivery(self) -> Floats:
        """By bus: the share of one more MW that reaches the island's load. 1 − ∂loss/∂p."""
        return self.flow.with_losses(np.ones(self.period.network.buses), self.guesses[0])

    @lazy
    def congestion(self) -> Floats:
        """By bus, $/MWh: the part of the LMP that the limits cause, against the load reference."""
        if not self.shadow_price.any():
            return np.zeros(self.period.network.buses)
        return self.flow.with_losses(self.flow.lossless_value(self.flow_price), self.guesses[1])

    @lazy
    def lmp(self) -> Floats:
        """Equation 16."""
        assert self.duals is not None
        return self.duals.energy[self.period.network.island] * self.delivery + self.congestion

    @lazy
    def site_delivery(self) -> Floats:
        sites = self.period.sites
        return np.ones(len(sites)) if self.flow.bus_loss_mw is None else self.delivery[sites]

    @lazy
    def site_credit(self) -> Floats:
        """By site, $/MWh: what losses add to the congestion price.

        Rows mostly keep their lossless shift factors, which never need solving again. Paying this
        credit through the objective makes the optimum and its prices those of the exact rows.
        """
        sites = self.period.sites
        if self.is_exact or self.flow.bus_loss_mw is None or not self.shadow_price.any():
            return np.zeros(len(sites))
        return self.congestion[sites] + self.shadow_price @ self.rows.site_factors

    @property
    def _latest_guesses(self) -> tuple[Floats | None, Floats | None]:
        known, (delivery, congestion) = vars(self), self.guesses
        return known.get("delivery", delivery), known.get("congestion", congestion)

    def _keeping(self, state: "State", *also: str) -> "State":
        """Hand what has been worked out about this point to another state at the same point."""
        for name in ("excess", "overloads", "delivery", "site_delivery", "site_credit", *also):
            if name in vars(self):
                vars(state)[name] = vars(self)[name]
        return state
