"""One day through the four processes of the paper's Figure 1, each based on the one before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from gridclear.case import Case, with_options
from gridclear.case.offers import Generator, Storage
from gridclear.case.purposes import Purpose
from gridclear.case.schema import Horizon
from gridclear.case.windows import window
from gridclear.errors import InputError
from gridclear.result import Result
from gridclear.result.files import read_result
from gridclear.result.timing import timing_of
from gridclear.studies.statements import statements, timed_ledger
from gridclear.studies.stretches import (
    aimed_at,
    has_limit_ahead,
    shares_of_energy_limits,
    without_its_own_state,
)

_LOOK_AHEAD_MINUTES, _LOOK_AHEAD_PERIODS, _HOUR = 15, 8, 60
_SOME_DAY = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Run:
    name: str
    purpose: Purpose
    result: Result


def market_day(case: Case, *, minutes: int = 15, load_factor: float = 1.0) -> Iterator[Run]:
    """The market, a reliability run, and then a look-ahead each hour and real time in between.

    The load that comes is the case's times `load_factor`, smoothed from period to period.
    """
    day = _Day(case, load_factor)
    if _HOUR % minutes or day.minutes % minutes or day.minutes % _LOOK_AHEAD_MINUTES:
        message = f"{minutes} must divide an hour and the day's {day.minutes:g} minutes"
        raise InputError.at("minutes", f"{message}, as 15 must too")
    yield day.clear("market", "market", day.case)
    hourly = {"switching": {"mode": "hourly"}}
    yield day.clear("reliability", "reliability", with_options(day.forecast, hourly), "market")
    for hour in range(0, int(day.minutes), _HOUR):
        ahead = day.look_ahead(hour)
        yield ahead
        for minute in range(hour, min(hour + _HOUR, int(day.minutes)), minutes):
            yield day.real_time(minute, minutes, ahead.name)


def day_statements(market: Result, intervals: Sequence[Result]) -> pl.DataFrame:
    found = statements(timed_ledger(market), pl.concat(map(timed_ledger, intervals)))
    return found.with_columns(complete=True)


def day_settlement(accounts: pl.DataFrame) -> pl.DataFrame:
    """The resources among those statements. Here `total` leaves out what is `uncovered`."""
    return accounts.drop_nulls("resource").select(
        "kind",
        "resource",
        "day_ahead",
        "real_time",
        total=pl.col("day_ahead") + pl.col("real_time"),
        offered_cost="offered_cost",
        uncovered="make_whole",
    )


class _Day:
    """Keeps only the results that later runs will name."""

    def __init__(self, case: Case, load_factor: float) -> None:
        if case.options.purpose != "market":
            raise InputError.at("options.purpose", "a market day begins with a `market` run")
        horizon = case.horizon.model_copy(update={"start": case.horizon.start or _SOME_DAY})
        self.case = case.model_copy(update={"horizon": horizon})
        self.forecast = _scaled(self.case, load_factor).model_copy(update={"rights": []})
        self.minutes = (horizon.binding_periods or horizon.periods) * horizon.period_minutes
        self._results: dict[str, Result] = {}
        self._previous = case.options.initial_from
        self._made_mwh: dict[str, float] = {}
        self._capped = {store.id for store in case.offers.storage if has_limit_ahead(store)}
        self._is_under_way = False

    def clear(self, name: str, purpose: Purpose, case: Case, based_on: str | None = None) -> Run:
        from gridclear.clearing import clear  # the solver takes seconds to load

        links = {"purpose": purpose, "based_on": based_on, "initial_from": self._previous}
        self._results[name] = clear(with_options(case, links), earlier=self._earlier)
        return Run(name, purpose, self._results[name])

    def look_ahead(self, minute: int) -> Run:
        periods = min(_LOOK_AHEAD_PERIODS, int(self.minutes - minute) // _LOOK_AHEAD_MINUTES)
        case = self._stretch(minute, _LOOK_AHEAD_MINUTES, periods, "reliability")
        self._results.pop(_name("look_ahead", minute - _HOUR), None)
        return self.clear(_name("look_ahead", minute), "look_ahead", case, "reliability")

    def real_time(self, minute: int, minutes: int, based_on: str) -> Run:
        case = self._stretch(minute, minutes, 1, based_on)
        run = self.clear(_name("real_time", minute), "real_time", case, based_on)
        for unit, mw in run.result.tables["dispatch"].filter("on").select("resource", "mw").rows():
            self._made_mwh[unit] = self._made_mwh.get(unit, 0.0) + mw * minutes / _HOUR
        self._results.pop(self._previous or "", None)
        self._previous, self._is_under_way = run.name, True
        return run

    def _stretch(self, minute: int, minutes: int, periods: int, guide: str) -> Case:
        """Stores and energy limits see only the stretch, so earlier runs give their ends."""
        case, end = (
            window(self.forecast, minute, minutes, periods, smooth=True),
            minute + minutes * periods,
        )
        units = [self._unit(unit, minute, end) for unit in case.offers.generators]
        stores = [self._store(store, case.horizon, end, guide) for store in case.offers.storage]
        edges = np.linspace(minute, end, periods + 1)
        limits = shares_of_energy_limits(self.case, self._results["reliability"], edges)
        offers = {"generators": units, "storage": stores, "virtuals": [], "energy_limits": limits}
        case = case.model_copy(update={"offers": case.offers.model_copy(update=offers)})
        return without_its_own_state(case) if self._is_under_way else case

    def _unit(self, unit: Generator, begin: int, end: int) -> Generator:
        """One that gives no notice needs its minimum down time: a short view must not stop it."""
        changes = {}
        if unit.notice_hours is None:
            changes["notice_hours"] = unit.min_down_hours
        if unit.max_energy_mwh is not None:
            minutes, mw = self._planned("reliability", "generator", unit.id, "mw")
            planned = np.append(0, np.cumsum(mw * np.diff(minutes) / _HOUR))
            before, until = np.interp([begin, end], minutes, planned)
            left = unit.max_energy_mwh - self._made_mwh.get(unit.id, 0) - (planned[-1] - until)
            changes["max_energy_mwh"] = float(max(left, until - before, 0))
        return unit.model_copy(update=changes)

    def _store(self, store: Storage, horizon: Horizon, end: int, guide: str) -> Storage:
        minutes, levels = self._planned(guide, "storage", store.id, "stored_mwh")
        aim = np.interp(end, minutes, np.append(self._level(store, guide, "initial_state"), levels))
        if self._previous is not None and self._is_under_way:
            now = self._level(store, self._previous, "final_state")
        else:
            now = self._level(store, "market", "initial_state")
        return aimed_at(store, horizon, now, float(aim), store.id in self._capped)

    def _level(self, store: Storage, name: str, table: str) -> float:
        rows = self._results[name].tables[table].filter(kind="storage", resource=store.id)
        return float(rows["stored_mwh"].item())

    def _earlier(self, name: str) -> Result:
        """The case's own `initial_from` is a folder."""
        return self._results.get(name) or read_result(name)

    def _planned(
        self, name: str, kind: str, resource: str, column: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The edges of a run's periods, in minutes of the day, and a resource's value in each."""
        result = self._results[name]
        timing = timing_of(result)
        begins = timing.minutes_after(timing_of(self._results["market"]))
        values = result.tables["dispatch"].filter(kind=kind, resource=resource)[column].to_numpy()
        return begins + timing.period_minutes * np.arange(timing.periods + 1), values


def _name(purpose: Purpose, minute: int) -> str:
    return f"{purpose}-{minute // _HOUR:02d}{minute % _HOUR:02d}"


def _scaled(case: Case, factor: float) -> Case:
    loads = [
        load.model_copy(
            update={n: np.multiply(getattr(load, n), factor).tolist() for n in ("mw", "mvar")}
        )
        for load in case.load.loads
    ]
    return case.model_copy(update={"load": case.load.model_copy(update={"loads": loads})})
