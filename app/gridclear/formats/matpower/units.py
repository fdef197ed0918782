"""MATPOWER's generators and their costs."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gridclear.case.fields import LARGEST
from gridclear.errors import InputError
from gridclear.formats.curves import (
    CurveError,
    Offer,
    from_points,
    from_polynomial,
    warn_of_approximations,
)
from gridclear.formats.draft import Draft
from gridclear.formats.matpower.columns import COLUMNS
from gridclear.formats.matpower.script import Struct

_PIECEWISE, _POLYNOMIAL = 1, 2
_LARGEST_PUMP_MW = 9999


def add_units(
    draft: Draft, mpc: Struct, buses: Mapping[float, str | None], quadratic_blocks: int | None
) -> None:
    costs, ample_mw, likely_mw = _cost_rows(draft, mpc), _ample_mw(mpc), _likely_mw(mpc)
    place, offers, idle, unlimited = mpc.place("gen"), [], [], []
    for row, number, status, high, low in mpc.rows("gen", "GEN_BUS GEN_STATUS PMAX PMIN"):
        name, bus = str(row), buses[number]
        draft.outputs[name] = float(mpc.matrix("gen")[row - 1, COLUMNS["gen"]["PG"] - 1])
        if bus:
            draft.machines.setdefault(bus, []).append(name)
        if status <= 0 or bus is None:
            idle.append(name)
            continue
        if high > LARGEST or low < -LARGEST:
            unlimited.append(name)
            low, high = max(low, -ample_mw), min(high, ample_mw)
        unit = {"id": name, "bus": bus, "min_mw": low, "max_mw": high}
        if low > high:
            raise InputError.at(place(row), f"PMIN {low:g} exceeds PMAX {high:g}")
        if not costs:
            draft.unpriced[name] = unit
            continue
        try:
            offer = _offer(costs[row - 1], low, high, quadratic_blocks, likely_mw)
        except CurveError as error:
            raise InputError.at(mpc.place("gencost")(row), f"unit {name}: {error}") from None
        _, start, stop, *_ = costs[row - 1]
        unit |= offer.fields() | {"commitment": "on", "shutdown_cost": stop}
        unit["startup"] = [{"cost": start}] if start else []
        offers.append((name, offer))
        draft.add("offers.generators", unit, (place, row))
    draft.warn("units that are out of service are left out", idle)
    draft.warn(f"units with an infinite limit are held within ±{ample_mw:g} MW", unlimited)
    warn_of_approximations(draft, offers)


def _cost_rows(draft: Draft, mpc: Struct) -> list[list[float]]:
    costs, units = mpc.matrix("gencost"), len(mpc.matrix("gen"))
    if not costs.size:
        return []
    if len(costs) < units or costs.shape[1] < 4:
        shape = f"{len(costs)} rows of {costs.shape[1]} values"
        raise InputError.at(mpc.place("gencost")(1), f"`gencost` has {shape} for {units} units")
    if len(costs) > units:
        what = "price reactive power" if len(costs) == 2 * units else "belong to no unit"
        draft.warn(f"`gencost` rows after row {units} {what}, and are not read")
    return costs[:units].tolist()


def _ample_mw(mpc: Struct) -> float:
    """More than any unit could need to make or take: all load and all finite limits."""
    sizes = [row[1:] for row in (*mpc.rows("bus", "PD GS"), *mpc.rows("gen", "PMAX PMIN"))]
    finite = np.abs(sizes)[np.abs(sizes) <= LARGEST]
    return min(float(np.ceil(finite.sum())), LARGEST)


def _likely_mw(mpc: Struct) -> float:
    """Twice what loads and pumps can take: a range beyond that only stands for no limit."""
    taken = [abs(load) + abs(shunt) for _, load, shunt in mpc.rows("bus", "PD GS")]
    taken += [-low for _, low in mpc.rows("gen", "PMIN") if -_LARGEST_PUMP_MW < low < 0]
    return 2 * sum(taken) or math.inf


def _offer(
    cost: Sequence[float], low: float, high: float, quadratic_blocks: int | None, likely_mw: float
) -> Offer:
    model, _, _, count, *rest = cost
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise CurveError(f"cost model {model:g} is neither 1 (piecewise) nor 2 (polynomial)")
    needed = 2 * count if model == _PIECEWISE else count
    if not (count.is_integer() and 0 <= needed <= len(rest)):
        raise CurveError(f"NCOST is {count:g}, but the row has {len(rest)} values after it")
    numbers = rest[: int(needed)]  # the rest is padding
    if not all(map(math.isfinite, numbers)):
        raise CurveError("its cost holds NaN or infinity")
    if model == _PIECEWISE:
        return from_points(list(zip(numbers[::2], numbers[1::2], strict=True)), high)
    return from_polynomial(numbers, low, high, quadratic_blocks, likely_mw)
