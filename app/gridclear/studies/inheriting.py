"""A case that gives only what is new, and takes the rest from the clearing that it is based on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from gridclear.case import Case, parse_part
from gridclear.case.changes import changed_options, changed_part
from gridclear.case.fields import Part
from gridclear.case.load import Load
from gridclear.case.offers import Generator, Storage
from gridclear.case.options import Options
from gridclear.case.purposes import OPERATING
from gridclear.case.references import reference_faults
from gridclear.case.schema import Horizon
from gridclear.case.windows import window
from gridclear.errors import MAX_FAULTS, InputError
from gridclear.result import Result
from gridclear.result.timing import HAIR_MINUTES, Timing
from gridclear.studies.stretches import (
    aimed_at,
    has_limit_ahead,
    shares_of_energy_limits,
    without_its_own_state,
)

TABLES = ("dispatch", "initial_state")
"""What is read of the result that it is based on."""


@dataclass(frozen=True)
class Origin:
    """The clearing that `based_on` names."""

    case: Case
    result: Result

    def planned(self, kind: str, id: str, column: str) -> np.ndarray:
        """By period. Empty for a resource that it does not have."""
        return self.result.table("dispatch").filter(kind=kind, resource=id)[column].to_numpy()

    def level_mwh(self, store: Storage, minute: float) -> float:
        """In a straight line from one period's end to the next."""
        first = _state(self.result.table("initial_state"), "storage", store.id, "stored_mwh")
        levels = self.planned("storage", store.id, "stored_mwh")
        path = np.append(store.initial_mwh if first is None else first, levels)
        return float(np.interp(minute / self.case.horizon.period_minutes, range(len(path)), path))

    def made_mwh(self, unit: Generator, minutes: np.ndarray) -> np.ndarray:
        """By each of these times."""
        horizon = self.case.horizon
        path = np.append(0, np.cumsum(self.planned("generator", unit.id, "mw")))
        made: np.ndarray = np.interp(minutes / horizon.period_minutes, range(len(path)), path)
        return made * horizon.period_hours


def inherited(
    origin: Origin, given: Mapping[str, Any], final_state_of: Callable[[str], pl.DataFrame]
) -> Case:
    """`given` has a case's shape. Each of its parts holds changes by id, or is a whole Part."""
    horizon = _horizon(origin.case.horizon, given.get("horizon", {}))
    offset = Timing.of(horizon).minutes_after(Timing.of(origin.case.horizon))
    if offset < -HAIR_MINUTES:
        raise InputError.at("horizon.start", "is before the start of `based_on`")
    is_later = offset > HAIR_MINUTES
    options = _options(origin.case.options, given["options"], is_later)
    final_state = None if options.initial_from is None else final_state_of(options.initial_from)
    case = _stretch(origin, horizon, offset)
    if is_later or options.initial_from != origin.case.options.initial_from:
        case = without_its_own_state(case)
    if is_later or options.initial_from or origin.case.options.initial_from:
        case = _stores_at(origin, case, offset, final_state)
    if options.purpose in OPERATING:
        case = _with_offers(case, virtuals=[])
    parts = {name: _part(case, name, given.get(name, {})) for name in ("network", "offers", "load")}
    labels = {name: given.get(name, getattr(case, name)) for name in ("name", "market")}
    case = parse_part(Case, labels | parts | {"horizon": horizon, "options": options})
    has_own_offers = isinstance(given.get("offers"), Part)
    if has_own_offers or Timing.of(horizon) == Timing.of(origin.case.horizon):
        return case
    return _on_the_planned_path(origin, case, offset, given.get("offers", {}), final_state)


def _horizon(theirs: Horizon, given: Any) -> Horizon:
    if not isinstance(given, Mapping):
        raise InputError.at("horizon", "expected an object")
    if not given:
        return theirs
    kept = theirs.model_dump(include={"periods", "period_minutes", "timezone"})
    ours = parse_part(Horizon, kept | dict(given), "horizon")
    if (ours.start is None) != (theirs.start is None):
        has = "has none" if theirs.start is None else "has one, so give one here too"
        raise InputError.at("horizon.start", f"periods are matched by time, and `based_on` {has}")
    return ours


def _options(theirs: Options, given: Mapping[str, Any], is_later: bool) -> Options:
    kept = theirs.model_dump(mode="json") | {"purpose": "market", "based_on": None}
    kept["switching"]["mode"] = "hourly"  # only a market run commits and switches jointly
    if is_later:
        kept["initial_from"] = None
    return parse_part(Options, changed_options(kept, given), "options")


def _stretch(origin: Origin, horizon: Horizon, offset: float) -> Case:
    if Timing.of(horizon) == Timing.of(origin.case.horizon):
        return origin.case
    whole = _stores_at(origin, origin.case, 0)
    edges = offset + horizon.period_minutes * np.arange(horizon.periods + 1)
    return _with_offers(
        window(whole, offset, horizon.period_minutes, horizon.periods),
        energy_limits=shares_of_energy_limits(origin.case, origin.result, edges),
    )


def _stores_at(
    origin: Origin, case: Case, minute: float, final_state: pl.DataFrame | None = None
) -> Case:
    """Each store starts where the run before left it, or else where the origin planned it to be."""
    stores = []
    for store, theirs in zip(case.offers.storage, origin.case.offers.storage, strict=True):
        left_mwh = _state(final_state, "storage", store.id, "stored_mwh")
        level_mwh = _first_known(left_mwh, origin.level_mwh(theirs, minute))
        stores.append(store.model_copy(update={"initial_mwh": max(round(level_mwh, 6), 0.0)}))
    return _with_offers(case, storage=stores)


def _part(case: Case, name: str, given: Any) -> Any:
    kept: Part = getattr(case, name)
    if isinstance(given, Part) or given == {}:
        return given or kept
    if isinstance(kept, Load) and isinstance(given, Mapping):
        kept = _without_profiles(kept, _ids_giving(given, "loads", "mw"))
    return changed_part(type(kept), kept.model_dump(exclude_defaults=True), given, name)


def _without_profiles(load: Load, ids: set[str]) -> Load:
    """A load that is given anew is in MW, and not a multiple of the profile that it had."""
    loads = [
        fixed.model_copy(
            update={
                "profile": None,
                "mvar": np.multiply(fixed.mvar, load.profiles[fixed.profile]).tolist(),
            }
        )
        if fixed.id in ids and fixed.profile
        else fixed
        for fixed in load.loads
    ]
    return load.model_copy(update={"loads": loads})


def _on_the_planned_path(
    origin: Origin,
    case: Case,
    offset: float,
    given: Mapping[str, Any],
    final_state: pl.DataFrame | None,
) -> Case:
    """Stores and energy limits see only this horizon, so the origin's schedule gives their ends."""
    if faults := list(islice(reference_faults(case), MAX_FAULTS)):
        raise InputError(faults)  # what follows needs series of the right length
    horizon, offers = case.horizon, origin.case.offers
    edges = offset + horizon.period_minutes * np.arange(horizon.periods + 1)
    own_ends = _ids_giving(given, "storage", "final_min_mwh", "final_max_mwh")
    own_limits = _ids_giving(given, "generators", "max_energy_mwh")
    stores, units = list(case.offers.storage), list(case.offers.generators)
    # Elements that were added come after the origin's own.
    for k, (theirs, store) in enumerate(zip(offers.storage, stores, strict=False)):
        if store.id not in own_ends:
            now_mwh = _first_known(store.measured_mwh, store.initial_mwh)
            aim_mwh = origin.level_mwh(theirs, edges[-1])
            stores[k] = aimed_at(store, horizon, now_mwh, aim_mwh, has_limit_ahead(theirs))
    for k, unit in enumerate(units[: len(offers.generators)]):
        if unit.max_energy_mwh is not None and unit.id not in own_limits:
            left_mw = _state(final_state, "generator", unit.id, "mw")
            measured_mw, own_mw = (s.mw if s else None for s in (unit.measured, unit.initial))
            now_mw = _first_known(measured_mw, left_mw, own_mw)
            share = _share_mwh(origin, unit, edges, now_mw)
            units[k] = unit.model_copy(update={"max_energy_mwh": share})
    return _with_offers(case, storage=stores, generators=units)


def _share_mwh(origin: Origin, unit: Generator, edges: np.ndarray, now_mw: float) -> float:
    """What was planned for this time, and its part of what was to spare. So shares add up.

    It is never less than the unit must make while it comes down from its present output.
    """
    assert unit.max_energy_mwh is not None
    whole, hours = Timing.of(origin.case.horizon).minutes, np.diff(edges) / 60
    planned = np.diff(origin.made_mwh(unit, edges))
    spare = unit.max_energy_mwh - origin.made_mwh(unit, np.array(whole))
    ramp = np.inf if unit.ramp_down_mw_per_hour is None else unit.ramp_down_mw_per_hour
    falling_mw = np.maximum(now_mw - ramp * np.cumsum(hours), 0)
    is_on = (planned > 0) | (np.append(now_mw, falling_mw[:-1]) > 0)
    least = np.maximum(falling_mw, is_on * np.asarray(unit.min_mw)) @ hours
    return float(max(planned.sum() + spare * (edges[-1] - edges[0]) / whole, least))


def _ids_giving(part: Mapping[str, Any], name: str, *fields: str) -> set[str]:
    changes = part[name] if isinstance(part.get(name), list) else []
    return {
        str(change.get("id"))
        for change in changes
        if isinstance(change, Mapping) and not change.keys().isdisjoint(fields)
    }


def _state(table: pl.DataFrame | None, kind: str, id: str, column: str) -> float | None:
    values = [] if table is None else table.filter(kind=kind, resource=id)[column].to_list()
    return values[0] if values else None


def _first_known(*values: float | None) -> float:
    return next((value for value in values if value is not None), 0.0)


def _with_offers(case: Case, **lists: Any) -> Case:
    return case.model_copy(update={"offers": case.offers.model_copy(update=lists)})
