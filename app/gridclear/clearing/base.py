"""The clearing that a run is based on, seen from that run's own periods."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.market import Bools, Floats, Names
from gridclear.errors import InputError, some_of
from gridclear.reporting.frames import text
from gridclear.result import Result
from gridclear.result.timing import HAIR_MINUTES, Timing, timing_of

PLACE = "options.based_on"


@dataclass(frozen=True)
class Base:
    result: Result
    theirs: Timing
    ours: Timing

    @classmethod
    def of(cls, case: Case, result: Result) -> "Base":
        ours = Timing.of(case.horizon)
        return cls(result, timing_of(result, ours.period_minutes), ours)

    @cached_property
    def offset_minutes(self) -> float:
        return self.ours.minutes_after(self.theirs)

    @cached_property
    def overlaps(self) -> pl.DataFrame:
        return self.ours.overlaps(self.theirs)

    @property
    def period_before(self) -> int:
        """Its period in the moment before this run begins, counted from 1. 0 if it has none."""
        return int((self.offset_minutes - HAIR_MINUTES) // self.theirs.period_minutes) + 1

    def covers(self, periods: int) -> bool:
        """Whether it spans the first so many periods of this run."""
        end = self.offset_minutes + periods * self.ours.period_minutes
        return self.offset_minutes >= -HAIR_MINUTES and end <= self.theirs.minutes + HAIR_MINUTES

    def require_cover(self, periods: int) -> None:
        if (self.ours.start is None) != (self.theirs.start is None):
            lacking = "this case" if self.ours.start is None else "that clearing"
            raise InputError.at(PLACE, f"periods are matched by time, but {lacking} has no start")
        if not self.covers(periods):
            length = self.theirs.minutes
            span = f"{length / 60:g} hours"
            if start := self.theirs.start:
                span = f"{start.isoformat()} to {(start + timedelta(minutes=length)).isoformat()}"
            raise InputError.at(PLACE, f"that clearing covers {span}, and this one goes beyond")

    def by_period(self, table: str, key: str, ids: Names, value: pl.Expr) -> Floats:
        """(its period, element): NaN where it has no row, or a null."""
        index = pl.DataFrame({key: text(ids)}).with_row_index("place")
        rows = self.result.table(table).with_columns(value=value.cast(pl.Float64))
        rows = rows.drop_nulls("value").join(index, key)
        values = np.full((self.theirs.periods, len(ids)), np.nan)
        period, element = (rows[name].to_numpy().astype(np.intp) for name in ("period", "place"))
        values[period - 1, element] = rows["value"].to_numpy()
        return values

    def over_our_periods(self, theirs: Floats | Bools, combine: np.ufunc) -> np.ndarray:
        """Each of ours combines those that it overlaps. Past the end, its last period holds."""
        ours = np.repeat(theirs[-1:], self.ours.periods, axis=0)
        period, other = (self.overlaps[name].to_numpy() - 1 for name in ("period", "other_period"))
        covered, first = np.unique(period, return_index=True)
        ours[covered] = combine.reduceat(theirs[other], first, axis=0)
        return ours

    def commitments(self, ids: Names) -> Bools:
        """(its period, unit)"""
        return self.by_period("dispatch", "resource", ids, pl.col("on")) == 1

    def running(self, ids: Names) -> Bools:
        """The same, but refuses a unit that runs in this run's time and is not among these."""
        rows = self.in_our_time("dispatch").filter("on")
        if gone := sorted(set(rows["resource"]) - set(ids)):
            raise InputError.at(PLACE, f"it commits units that this case lacks: {some_of(gone)}")
        return self.commitments(ids)

    def in_our_time(self, table: str) -> pl.DataFrame:
        shared = self.overlaps["other_period"].implode()
        return self.result.table(table).filter(pl.col("period").is_in(shared))

    def hours_until_stop(self, on: Bools) -> Floats:
        """By unit: for how long after this run's end `on` keeps it running."""
        minutes = self.theirs.period_minutes
        end = self.offset_minutes + self.ours.minutes
        first = min(int((end + HAIR_MINUTES) // minutes), len(on) - 1)
        stop = minutes * (first + on[first:].argmin(axis=0))
        return np.where(on[first:].all(axis=0), np.inf, np.maximum(stop - end, 0) / 60)
