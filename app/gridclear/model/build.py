"""The market's model: everything in the paper's equations 1–14 but the network."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Ints, Market
from gridclear.model.bids import add_bids
from gridclear.model.directions import Directions
from gridclear.model.energy_limits import add_energy_limits
from gridclear.model.fleet import Fleet, fleet_of
from gridclear.model.links import add_links
from gridclear.model.output import add_capacity, add_max_energy, add_output
from gridclear.model.plants import add_plants
from gridclear.model.problem import Problem
from gridclear.model.ramps import add_ramps
from gridclear.model.reach import Reach, reach_of
from gridclear.model.reserves import add_reserves
from gridclear.model.shedding import add_shedding
from gridclear.model.sheet import NOWHERE, Sheet, columns_of, open_sheet
from gridclear.model.startup import add_warm_starts
from gridclear.model.status import add_minimum_times, add_status
from gridclear.model.storage import add_storage


@dataclass(frozen=True)
class Beyond:
    """What units pay for output beyond a level."""

    mw: Floats
    price: Floats
    """Both are (period, unit)."""
    rows: Ints
    """(period, unit that pays)"""


@dataclass(frozen=True)
class Model:
    """The whole problem, and where to find things in it. Column arrays are (period, element).

    Its owners are the indices of `Market.resources`.
    """

    market: Market
    fleet: Fleet
    problem: Problem
    sites: Ints
    """The buses that have resources, or may shed load."""
    on: Ints
    start: Ints
    stop: Ints
    warm_start: Ints
    move: Ints
    block: Ints
    award: Ints
    award_offer: Ints
    stored: Ints
    link_ends: Ints
    directions: Directions
    shed: Ints
    """(period, bus in `shedding_buses`)"""
    capacity_rows: Ints
    requirement_rows: Ints
    energy_rows: Ints
    shared_rows: Ints
    """Every row that spans resources, sorted. Each has a price, which a self-schedule pays."""
    tying_rows: Ints
    """The rows that mean nothing for one period taken alone."""
    successive_rows: tuple[Ints, Ints]
    """Rows, and the same rows a period later."""
    is_lowered: bool
    """Whether some limit was brought within reach."""
    beyond: Beyond | None = None
    """Only in a commitment's search, for units larger than the branches at their bus."""

    @property
    def successive_columns(self) -> tuple[Ints, Ints]:
        """Columns, and the same columns a period later."""
        period = self.problem.period
        return np.flatnonzero(period < self.market.periods - 1), np.flatnonzero(period > 0)

    def holding(self, held: np.ndarray, x: Floats) -> Problem:
        """The problem left when these columns keep their values in `x`, which gains any settled."""
        return self.problem.holding(held, x).tidied(x, self.shared_rows)


def build_model(market: Market, within_reach: bool = True) -> Model:
    """`within_reach` lowers limits that no schedule comes near. That changes no column's place."""
    reach = reach_of(market) if within_reach else Reach(market, np.array(np.inf))
    fleet, hours = (
        fleet_of(market.units, reach.unit_mw, market.plants.of_unit >= 0),
        market.period_hours,
    )
    resources = market.resources
    with open_sheet(market.periods) as sheet:
        status = add_status(sheet, fleet, hours)
        add_minimum_times(sheet, fleet, status)
        warm_start = add_warm_starts(sheet, fleet, status)
        move = add_plants(sheet, market, status)
        output = add_output(sheet, fleet, status, hours)
        reserves = add_reserves(sheet, market, output)
        capacity_rows = add_capacity(sheet, output, reserves.upward_mw)
        add_ramps(sheet, output, reserves.due)
        add_max_energy(sheet, output, hours)
        energy_rows = add_energy_limits(sheet, market.energy_limits, output, hours)
        stored, store_directions = add_storage(sheet, reach.market, resources.stores, reserves)
        add_bids(sheet, market, resources.bids)
        link_ends, link_directions = add_links(sheet, reach.market, resources.links)
        shed = add_shedding(sheet, market, market.resources.shedding)
        problem, sites, row_labels = _compile(sheet, market.periods)
    return Model(
        market=market,
        fleet=fleet,
        problem=problem,
        sites=sites,
        on=columns_of(status.on),
        start=columns_of(status.start),
        stop=columns_of(status.stop),
        warm_start=warm_start,
        move=move,
        block=columns_of(output.block_mw),
        award=reserves.award,
        award_offer=reserves.offer,
        stored=stored,
        link_ends=link_ends,
        directions=store_directions + link_directions,
        shed=shed,
        capacity_rows=row_labels.searchsorted(capacity_rows),
        requirement_rows=row_labels.searchsorted(reserves.requirement_rows),
        energy_rows=row_labels.searchsorted(energy_rows),
        shared_rows=row_labels.searchsorted(sheet.shared_labels),
        tying_rows=row_labels.searchsorted(sheet.tying_labels),
        successive_rows=sheet.successive(row_labels),
        is_lowered=reach.lowers(market),
    )


def _compile(sheet: Sheet, periods: int) -> tuple[Problem, Ints, Ints]:
    if not sheet.model.nvars:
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
