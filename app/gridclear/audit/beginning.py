"""Where a run starts from: the tables that say so must match the market that was cleared."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import Subjects
from gridclear.audit.reading import Index, Tables
from gridclear.case.market import Market, Split


def arrangement(market: Market, split: Split) -> set[tuple[str | None, str, str]]:
    """The bus, kind and id of each element on its second busbar."""
    bids, loads = market.bids, market.loads
    assert loads is not None
    resources = [("generator", name) for name in market.units.ids]
    resources += [("storage", name) for name in market.stores.ids]
    resources += zip(bids.kind, bids.ids, strict=True)
    moved = [("branch", market.branches.ids[k]) for k in split.branches]
    moved += [resources[k] for k in split.resources]
    moved += [(loads.kind[k], loads.ids[k]) for k in split.loads]
    return {(market.buses.ids[split.bus], *element) for element in moved}


def beginning_findings(market: Market, tables: Tables) -> Iterator[str]:
    standing, rows, units = market.standing, tables["initial_state"], market.units
    opened = {(None, "branch", market.branches.ids[k]) for k in standing.open_branches}
    opened |= {(None, "closing", market.branches.ids[k]) for k in standing.closings}
    right = set().union(opened, *(arrangement(market, split) for split in standing.splits))
    if set(tables["initial_topology"].frame.rows()) != right:
        yield "Table `initial_topology`: it is not how the grid stood before period 1"

    rows.allow("kind", {"generator", "storage"})
    known = Index("generator", units.ids[units.has_initial])
    given = rows.of_kind("generator").by_element("resource", known)
    hours = np.where(np.isinf(units.initial_periods), np.nan, units.initial_periods)
    for column, values in (
        ("on", units.initial_on.astype(float)),
        ("hours", hours * market.period_hours),
        ("mw", units.initial_mw),
        ("start_cost", units.found_start_cost),
    ):
        yield from Subjects("Generator", known.ids).unequal(
            f"initial_state.{column}", given.numbers(column, True), values[units.has_initial]
        )
    held = rows.of_kind("storage").by_element("resource", tables.stores).numbers("stored_mwh")
    stores = Subjects("Store", market.stores.ids)
    yield from stores.unequal("initial_state.stored_mwh", held, market.stores.initial_mwh)
