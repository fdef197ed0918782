"""The market's model: everything in the paper's equations 1–14 but the network."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Ints, Market
from gridclear.model.bids import add_bids
from gridclear.model.fleet import Fleet, fleet_of
from gridclear.model.links import add_links
from gridclear.model.output import Output, add_capacity, add_energy_limits, add_output
from gridclear.model.problem import Problem
from gridclear.model.ramps import add_ramps
from gridclear.model.reserves import add_reserves
from gridclear.model.sheet import NOWHERE, Sheet, columns_of, open_sheet
from gridclear.model.startup import add_warm_starts
from gridclear.model.status import add_minimum_times, add_status
from gridclear.model.storage import add_storage


@dataclass(frozen=True)
class Model:
    """The whole problem, and where to find things in it. Column arrays are (period, element).

    Owners are numbered through units, stores, bids and DC links, in that order.
    """

    market: Market
    fleet: Fleet
    problem: Problem
    sites: Ints
    """The buses that have resources."""
    on: Ints
    start: Ints
    stop: Ints
    award: Ints
    award_offer: Ints
    stored: Ints
    link_ends: Ints
    requirement_rows: Ints

    def holding(self, held: np.ndarray, x: Floats) -> Problem:
        """The problem left when these columns keep their values in `x`, which gains any settled."""
        return self.problem.holding(held, x).tidied(x, self.requirement_rows)


def owners_of(market: Market) -> list[Ints]:
    """The owner numbers of the units, stores, bids and DC links."""
    counts = [len(part.ids) for part in (market.units, market.stores, market.bids, market.links)]
    return np.split(np.arange(sum(counts)), np.cumsum(counts[:-1]))


def build_model(market: Market) -> Model:
    fleet, hours = fleet_of(market.units), market.period_hours
    _, stores, bids, links = owners_of(market)
    with open_sheet(market.periods) as sheet:
        output = _add_units(sheet, fleet, hours) if len(market.units.ids) else None
        reserves = add_reserves(sheet, market, output)
        if output is not None:
            add_capacity(sheet, output, reserves.upward_mw)
            add_ramps(sheet, output, reserves.upward_mw)
            add_energy_limits(sheet, output, hours)
        stored = add_storage(sheet, market, stores)
        add_bids(sheet, market, bids)
        link_ends = add_links(sheet, market, links)
        problem, sites, row_labels = _compile(sheet, market.periods)

    on = start = stop = np.empty((market.periods, 0), dtype=np.intp)
    if output is not None:
        on, start, stop = map(
            columns_of, (output.status.on, output.status.start, output.status.stop)
        )
    return Model(
        market=market,
        fleet=fleet,
        problem=problem,
        sites=sites,
        on=on,
        start=start,
        stop=stop,
        award=reserves.award,
        award_offer=reserves.offer,
        stored=stored,
        link_ends=link_ends,
        requirement_rows=np.searchsorted(row_labels, reserves.requirement_rows),
    )


def _add_units(sheet: Sheet, fleet: Fleet, hours: float) -> Output:
    status = add_status(sheet, fleet, hours)
    add_minimum_times(sheet, fleet, status)
    add_warm_starts(sheet, fleet, status)
    return add_output(sheet, fleet, status, hours)


def _compile(sheet: Sheet, periods: int) -> tuple[Problem, Ints, Ints]:
    if not len(sheet.model.variables):
        sheet.variable("nothing", sheet.axes("nothing", 1), upper=0)
    program, row_labels = sheet.compile()
    _, period, owner, bus, mw = sheet.facts()
    # Columns that inject nothing are filed under the first site, so there must be one.
    sites = np.unique(bus[bus != NOWHERE]) if (bus != NOWHERE).any() else np.zeros(1, dtype=np.intp)
    problem = Problem(
        program=program,
        periods=range(periods),
        column=np.arange(len(period)),
        row=np.arange(len(row_labels)),
        period=period,
        owner=owner,
        site=np.searchsorted(sites, bus),
        mw=mw,
        held_mw=np.zeros((periods, len(sites))),
        held_cost=np.zeros(periods),
    )
    return problem, sites, row_labels
