"""The rows of a result table by time, each period from the clearing that is official for it."""

from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any

import polars as pl
import sqlalchemy as sa

from gridclear.result import TABLES
from gridclear.store import results, schema

_made, _piece = schema.publications.c, schema.published_periods.c
_TIME = pl.Datetime("us", "UTC")
_PLACE = pl.Schema({"starts_at": _TIME, "ends_at": _TIME, "clearing_id": pl.String()})


@dataclass(frozen=True)
class Window:
    market: str
    purpose: str
    since: datetime | None = None
    until: datetime | None = None
    as_of: int | None = None
    """A publication's number: later ones are left out."""
    after: int = 0
    """The row of its own table that the period beginning at `since` is read after."""


@dataclass(frozen=True)
class Page:
    rows: pl.DataFrame
    following: Window | None


def read(
    connection: sa.Connection,
    table: str,
    window: Window,
    filters: results.Filters,
    limit: int | None,
) -> Page:
    """The following page is tied to the same publications as this one, whatever comes between."""
    as_of = window.as_of
    if as_of is None:
        as_of = connection.scalar(sa.select(sa.func.max(_made.number))) or 0
    frames = [pl.DataFrame(schema=_PLACE | TABLES[table].schema)]
    room, after = limit, window.after
    for (clearing_id, _), run in groupby(_pieces(connection, window, as_of), _same_run):
        pieces = {piece.period: piece for piece in run}
        wanted = {**filters, "period": list(pieces)}
        page = results.read_page(connection, clearing_id, table, wanted, after=after, limit=room)
        places = [(p.starts_at, p.ends_at, str(clearing_id), t) for t, p in pieces.items()]
        timed = pl.DataFrame(places, schema=_PLACE | {"period": pl.Int32()}, orient="row")
        frames.append(timed.join(page.rows, "period", maintain_order="right"))
        room, after = None if room is None else room - len(page.rows), 0
        if page.next_after is not None or room == 0:
            since = pieces[page.rows["period"][-1]].starts_at
            if page.next_after is None:
                since = pieces[max(pieces)].ends_at
            place = (since, window.until, as_of, page.next_after or 0)
            following = Window(window.market, window.purpose, *place)
            is_more = page.next_after is not None or _pieces(connection, following, as_of)
            return Page(pl.concat(frames), following if is_more else None)
    return Page(pl.concat(frames), None)


def _pieces(connection: sa.Connection, window: Window, as_of: int) -> list[sa.Row[Any]]:
    # A period that a later publication cut in two is read twice, so each half starts its own run.
    place = sa.func.row_number().over(order_by=_piece.starts_at) - _piece.period
    query = (
        sa.select(_made.clearing_id, *_piece["period", "starts_at", "ends_at"], place.label("run"))
        .join_from(
            schema.published_periods, schema.publications, _piece.publication == _made.number
        )
        .where(_piece.market == window.market, _piece.purpose == window.purpose)
        .where(
            _piece.made_by <= as_of, _piece.superseded_by.is_(None) | (_piece.superseded_by > as_of)
        )
        .order_by(_piece.starts_at)
    )
    if window.since is not None:
        query = query.where(_piece.starts_at >= window.since)
    if window.until is not None:
        query = query.where(_piece.starts_at < window.until)
    return list(connection.execute(query))


def _same_run(piece: sa.Row[Any]) -> tuple[Any, int]:
    return piece.clearing_id, piece.run
