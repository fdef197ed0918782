"""Where a result's periods lie in time, and which periods of two horizons overlap."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby

import polars as pl

from gridclear.case.schema import Horizon
from gridclear.result.result import Result

HAIR_MINUTES = 1e-6


@dataclass(frozen=True)
class Timing:
    start: datetime | None
    period_minutes: float
    periods: int

    @classmethod
    def of(cls, horizon: Horizon) -> "Timing":
        return cls(horizon.start, horizon.period_minutes, horizon.periods)

    @property
    def minutes(self) -> float:
        return self.periods * self.period_minutes

    def minutes_after(self, other: "Timing") -> float:
        """Two horizons that do not both have a start are taken to begin together."""
        if self.start is None or other.start is None:
            return 0.0
        return (self.start.astimezone(UTC) - other.start.astimezone(UTC)) / timedelta(minutes=1)

    def overlaps(self, other: "Timing") -> pl.DataFrame:
        """Each stretch in which `period` of this horizon runs beside `other_period` of that one.

        `from_minute` and `until_minute` count from the beginning of `period`.
        """
        offset, mine, theirs = self.minutes_after(other), self.period_minutes, other.period_minutes
        begins = offset + mine * (pl.col("period") - 1)
        first = ((begins + HAIR_MINUTES) // theirs).cast(pl.Int32) + 1
        last = ((begins + mine - HAIR_MINUTES) // theirs).cast(pl.Int32) + 1
        theirs_begins = theirs * (pl.col("other_period") - 1) - begins
        return (
            pl.select(period=pl.int_range(1, self.periods + 1, dtype=pl.Int32))
            .with_columns(other_period=pl.int_ranges(first, last + 1, dtype=pl.Int32))
            .explode("other_period")
            .filter(pl.col("other_period").is_between(1, other.periods))
            .with_columns(
                from_minute=theirs_begins.clip(0, mine).round(6),
                until_minute=(theirs_begins + theirs).clip(0, mine).round(6),
            )
        )


def in_ranges(periods: Iterable[int]) -> str:
    """Such as `1–3, 7`."""
    runs = groupby(enumerate(sorted(set(periods))), lambda pair: pair[1] - pair[0])
    spans = ([period for _, period in run] for _, run in runs)
    return ", ".join(f"{span[0]}–{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def timing_of(result: Result, usual_minutes: float = 60.0) -> Timing:
    """A result of the first edition tells its period length only by the times of two periods."""
    periods = result.tables["periods"].sort("period")
    starts = [datetime.fromisoformat(text) for text in periods["start"].head(2).drop_nulls()]
    minutes = result.summary.period_minutes
    if minutes is None:
        minutes = (starts[1] - starts[0]) / timedelta(minutes=1) if starts[1:] else usual_minutes
    return Timing(starts[0] if starts else None, minutes, len(periods))
