"""Accepting clearings and studies: once each, and only while the queue has room."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from gridclear.case.options import Options
from gridclear.case.schema import Horizon
from gridclear.errors import InputError
from gridclear.resources import StoredCase
from gridclear.store import queue
from gridclear.store.errors import BusyError
from gridclear.store.names import folded
from gridclear.store.schema import EARLIER, clearings, studies
from gridclear.studies import BASELINE


@dataclass(frozen=True)
class Idempotency:
    """The caller's key, and a digest of the request it came with."""

    key: str
    digest: str

    @property
    def columns(self) -> dict[str, str]:
        return {"idempotency_key": self.key, "request_digest": self.digest}

    def require_same_request(self, digest: str) -> None:
        if digest != self.digest:
            raise InputError.at("Idempotency-Key", "already used for a different request")


def take_turn(connection: sa.Connection) -> None:
    """Hold off other submissions until this transaction ends, so that its checks stay true."""
    connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext('gridclear.submit'))"))


def already_accepted(connection: sa.Connection, idempotency: Idempotency | None) -> UUID | None:
    """The clearing or study that this same request has already made."""
    if idempotency is None:
        return None
    query = sa.select(*clearings.c["id", "study", "request_digest"])
    row = connection.execute(query.where(clearings.c.idempotency_key == idempotency.key)).first()
    if row is None:
        return None
    idempotency.require_same_request(row.request_digest)
    accepted: UUID = row.study or row.id
    return accepted


def require_room(
    connection: sa.Connection, more: int, max_queued: int, table: sa.Table = clearings
) -> None:
    count = sa.select(sa.func.count()).where(table.c.status == "queued")
    if (queued := connection.execute(count).scalar_one()) + more > max_queued:
        raise BusyError(f"{queued:,} {table.name} are queued, and the limit is {max_queued:,}")


def add_clearing(
    connection: sa.Connection,
    case: StoredCase,
    priority: int,
    idempotency: Idempotency | None,
    **columns: Any,
) -> UUID:
    """The clearing and its job commit together, or neither does."""
    once = idempotency.columns if idempotency else {}
    clearing_id = _insert(connection, case, priority=priority, **once, **columns)
    queue.enqueue(connection, clearing_id)
    return clearing_id


def add_study(
    connection: sa.Connection,
    case: StoredCase,
    priority: int,
    idempotency: Idempotency | None,
    plan: Mapping[str, Options],
    **columns: Any,
) -> UUID:
    """Only the baseline gets a job now. The variants get theirs when it succeeds."""
    study: UUID = connection.execute(studies.insert().returning(studies.c.id)).scalar_one()
    for name, options in plan.items():
        varied = case.model_copy(update={"options": options.model_dump(mode="json")})
        member = columns | {"study": study, "variant": name}
        if name == BASELINE:
            add_clearing(connection, varied, priority, idempotency, **member)
        else:
            _insert(connection, varied, priority=priority, **member)
    return study


def _insert(connection: sa.Connection, case: StoredCase, **columns: Any) -> UUID:
    copies = {
        "market_day": Horizon.model_validate(case.horizon).market_day,
        "folded_name": folded(case.name),
        "purpose": case.options["purpose"],
        **{name: case.options[name] and UUID(case.options[name]) for name in EARLIER},
    }
    insert = clearings.insert().values(**case.model_dump(), **copies, **columns)
    return connection.execute(insert.returning(clearings.c.id)).scalar_one()
