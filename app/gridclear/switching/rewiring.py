"""Carries a schedule over to the same grid with other buses ready to split, or other closings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Floats, Market, Split
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.state import State
from gridclear.grid.period import Period, periods_of
from gridclear.grid.power_flow import power_flow
from gridclear.grid.rows import applicable, limit_rows
from gridclear.grid.topology import Topology
from gridclear.grid.wiring import wired
from gridclear.model.build import Model, build_model
from gridclear.switching.plan import Opened


class Rewiring:
    def __init__(
        self, model: Model, splits: Sequence[Split], deadline: Deadline, plain: Market | None = None
    ) -> None:
        """With another `plain` market, a schedule that is carried over must be dispatched again."""
        self.market, self._deadline = wired(plain or model.market.plain, splits), deadline
        # Shedding has a column for each busbar with load. All else only injects somewhere else.
        self._is_rebuilt = self.market.options.shortage == "by_bus"
        self._model = build_model(self.market) if self._is_rebuilt else _resited(model, self.market)
        self._periods = periods_of(self.market, self._model.sites, deadline)
        own = len(self.market.plain.branches.ids)
        self.coupler = {split: own + i for i, split in enumerate(splits)}

    def opened(self, market: Market, opened: Opened) -> Opened:
        """The same actions here, but for any split that is not ready."""
        own = len(market.plain.branches.ids)
        mine = (k if k < own else self.coupler.get(market.splits[k - own]) for k in opened)
        return tuple(sorted(k for k in mine if k is not None))

    def schedule(self, old: Schedule) -> Schedule:
        """It takes no solve, unless it has a split that is not ready."""
        model, plan = self._model, [self.opened(old.model.market, opened) for opened in old.plan]
        kept = len(old.x) - old.model.shed.size
        x = np.append(old.x[:kept], np.zeros(model.shed.size))
        states = list(map(_state, old.states, self._periods, plan, model.problem.site_mw(x)))
        if self._is_rebuilt or list(map(len, plan)) != list(map(len, old.plan)):
            return schedule_for(model, x, states, self._deadline)
        problem, held = old.dispatch.problem, x.copy()
        held[problem.column] = 0
        site, held_mw = model.problem.site[problem.column], model.problem.site_mw(held)
        problem = replace(problem, site=site, held_mw=held_mw)
        return Schedule(model, x, replace(old.dispatch, problem=problem, states=states))


def _resited(model: Model, market: Market) -> Model:
    problem, links = model.problem, market.links
    resource_bus = np.concatenate([market.units.bus, market.stores.bus, market.bids.bus])
    sites = np.unique(np.concatenate([resource_bus, links.from_bus, links.to_bus]))
    bus = resource_bus.take(problem.owner, mode="clip")
    bus[model.link_ends] = np.array([links.from_bus, links.to_bus])[:, None]
    held_mw = np.zeros((market.periods, len(sites)))
    problem = replace(problem, site=sites.searchsorted(bus), held_mw=held_mw)
    fleet = replace(model.fleet, units=market.units)
    return replace(model, market=market, fleet=fleet, problem=problem, sites=sites)


def _state(old: State, period: Period, opened: Opened, site_mw: Floats) -> State:
    topology = Topology(period.network, opened)
    no_loss = None if old.flow.bus_loss_mw is None else np.zeros(period.network.buses)
    flow = power_flow(period, topology, site_mw, no_loss)
    limits = applicable(period, topology, old.rows.limits)
    state = State(flow, limit_rows(period, topology, limits), old.duals)
    assert old.duals is not None
    return state.priced(replace(old.duals, site=state.lmp[period.sites]))
