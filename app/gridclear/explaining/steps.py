"""`gridclear.explain`."""

from collections.abc import Callable
from functools import partial

import polars as pl

from gridclear.case import Case
from gridclear.case.arrays import to_arrays
from gridclear.case.plants import with_plants_as_measured
from gridclear.case.windows import window
from gridclear.errors import InputError
from gridclear.explaining.congestion import Rebuilt
from gridclear.explaining.resources import marginal_resources, priced_dispatch, resource_explanation
from gridclear.result import Result
from gridclear.result.explanation import Explanation, PriceExplanation
from gridclear.result.uncapped import PARTS, uncapped_tables
from gridclear.stations.buses import in_effect

Reader = Callable[..., pl.DataFrame]
"""Given a table's name, and values for some of its keys, it returns those rows."""

_ROUNDING = 1e-3


def explain(
    case: Case, result: Result, period: int, *, bus: str | None = None, resource: str | None = None
) -> Explanation:
    """Why that bus has its price, or what holds that resource where it is.

    `result` is a clearing of this case.
    """
    return explained(
        case, lambda name, **keys: result.table(name).filter(True, **keys), period, bus, resource
    )


def explained(
    case: Case, read: Reader, period: int, bus: str | None, resource: str | None
) -> Explanation:
    if (bus is None) == (resource is None):
        raise InputError.at("bus", "give either a `bus` or a `resource`")
    if not 1 <= period <= case.horizon.periods:
        raise InputError.at("period", f"must be from 1 to {case.horizon.periods}")
    if resource is not None:
        return resource_explanation(with_plants_as_measured(case), read, period, resource)
    assert bus is not None
    return _of_a_price(case, partial(read, period=period), period, bus)


def _of_a_price(case: Case, read: Reader, period: int, bus: str) -> PriceExplanation:
    if (published := read("lmps", bus=bus)).is_empty():
        raise InputError.at("bus", f"no bus is called {bus!r}")
    minutes, duals = case.horizon.period_minutes, uncapped_tables(read)
    market = to_arrays(in_effect(window(case, (period - 1) * minutes, minutes, 1), []))
    grid, parts = Rebuilt(market, read), published.select(PARTS).row(0, named=True)
    found = grid.contributions(bus) if parts["lmp"] is not None else []
    congestion = duals["lmps"].filter(bus=bus)["congestion"].item() or 0.0
    rest = congestion - sum(it.contribution for it in found)
    nearby = priced_dispatch(duals).filter(pl.col("bus").is_in(grid.island_of(bus)))
    return PriceExplanation(
        period=period,
        bus=bus,
        **parts,
        constraints=sorted(found, key=lambda it: -abs(it.contribution)),
        cap_adjustment=(parts["congestion"] or 0.0) - congestion,
        unexplained=rest if abs(rest) > _ROUNDING + 1e-5 * abs(congestion) else 0.0,
        marginal_resources=list(marginal_resources(market, nearby)),
    )
