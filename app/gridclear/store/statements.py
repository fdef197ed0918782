"""A market day's statements, from whatever is official for it."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

import polars as pl
import sqlalchemy as sa

from gridclear.case.schema import Horizon
from gridclear.resources import MissingResult
from gridclear.store import official, schema
from gridclear.store.database import among
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.studies.statements import Span, gaps, statements

_PURPOSES, _DAY = ("market", "real_time"), timedelta(days=1)
_made, _row = schema.publications.c, schema.clearings.c


@dataclass(frozen=True)
class Statements:
    rows: pl.DataFrame
    missing: list[MissingResult]
    as_of: int


def read(connection: sa.Connection, market: str, market_day: date, as_of: int | None) -> Statements:
    as_of = official.pinned(connection, official.Window(market, "market", as_of=as_of)).as_of or 0
    day, ledgers, missing = _local_day(connection, market, market_day, as_of), [], []
    for purpose in _PURPOSES:
        # No period is longer than a day, but one may run across midnight.
        window = official.Window(market, purpose, day[0] - _DAY, day[1], as_of)
        pieces = official.periods(connection, window).filter(pl.col("ends_at") > day[0])
        window = replace(window, since=pieces["starts_at"][0] if len(pieces) else day[1])
        rows = official.read(connection, "ledger", window, {}).rows
        rows = rows.join(
            _beginnings(connection, pieces), ["clearing_id", "period"], maintain_order="left"
        )
        within = pl.col("starts_at", "ends_at").clip(*day)
        is_first = pl.col("starts_at") == pl.col("begins_at")
        ledgers.append(rows.with_columns(within).with_columns(pl.col("start_cost") * is_first))
        missing += [
            MissingResult(purpose=purpose, starts_at=starts_at, ends_at=ends_at)
            for starts_at, ends_at in gaps(day, pieces.select(within).rows())
        ]
    found = statements(*ledgers).remove(kind="dc_link")
    return Statements(found.with_columns(complete=pl.lit(not missing)), missing, as_of)


def _local_day(connection: sa.Connection, market: str, market_day: date, as_of: int) -> Span:
    """In the time zone of the result that is nearest to it, a day-ahead one by choice."""
    noon = datetime.combine(market_day, time(12), UTC)
    query = (
        sa.select(_row.horizon)
        .where(_row.id == _made.clearing_id, _made.market == market, _made.number <= as_of)
        .where(
            _made.purpose.in_(_PURPOSES),
            _made.starts_at < noon + 2 * _DAY,
            _made.ends_at > noon - 2 * _DAY,
        )
        .order_by(sa.func.abs(_row.market_day - market_day), _made.purpose, _made.number.desc())
    )
    if (found := connection.scalar(query.limit(1))) is None:
        raise NotFoundError(f"Market {market!r} has no official result on or near {market_day}")
    horizon = Horizon.model_validate(found)
    assert horizon.start is not None
    zone = ZoneInfo(horizon.timezone) if horizon.timezone else horizon.start.tzinfo
    begins, ends = (datetime.combine(it, time(), zone) for it in (market_day, market_day + _DAY))
    return begins.astimezone(UTC), ends.astimezone(UTC)


def _beginnings(connection: sa.Connection, pieces: pl.DataFrame) -> pl.DataFrame:
    """When each of their periods begins, though only a later part of it may be official."""
    query = sa.select(_row.id, _row.horizon, _row.summary["edition"].as_integer())
    horizons = {}
    for id, horizon, edition in connection.execute(
        query.where(among(_row.id, list(map(UUID, pieces["clearing_id"].unique()))))
    ):
        if (edition or 1) < 3:
            advice = "rerun it, and publish that"
            raise ConflictError(
                f"An earlier release made clearing {id}, which has no ledger; {advice}"
            )
        horizons[str(id)] = Horizon.model_validate(horizon).period_starts()
    periods = pieces.select("clearing_id", "period").unique()
    begins = [it and it.astimezone(UTC) for it in (horizons[id][t - 1] for id, t in periods.rows())]
    return periods.with_columns(begins_at=pl.Series(begins, dtype=pl.Datetime("us", "UTC")))
