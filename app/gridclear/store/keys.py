"""API keys and browser sessions. Only digests are stored.

Both are 256 random bits, which no one can guess, so a slow password hash would add nothing.
"""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, get_args
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gridclear.errors import InputError
from gridclear.store.schema import api_keys, sessions

Role = Literal["read", "submit", "publish"]
"""Each may do all that those before it may."""

_KEYS = sa.select(*api_keys.c["id", "name", "role", "created_at", "revoked_at"])
_LIVE = api_keys.c.revoked_at.is_(None)


@dataclass(frozen=True)
class Key:
    id: UUID
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None

    def may(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)


def create(connection: sa.Connection, name: str, role: Role) -> str:
    """The new key's secret, which cannot be had again."""
    if not (name.strip() and name.isprintable() and len(name) <= 100):
        raise InputError.at("name", "expected 1 to 100 printable characters")
    secret = "gck_" + secrets.token_urlsafe(32)
    new = insert(api_keys).values(name=name, role=role, digest=_digest(secret))
    if connection.scalar(new.on_conflict_do_nothing().returning(api_keys.c.id)) is None:
        raise InputError.at("name", f"a key is already called {name!r}")
    return secret


def revoke(connection: sa.Connection, name: str) -> None:
    update = api_keys.update().where(api_keys.c.name == name, _LIVE)
    if not connection.execute(update.values(revoked_at=sa.func.now())).rowcount:
        raise InputError.at("name", f"no key in force is called {name!r}")


def every(connection: sa.Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(_KEYS.order_by(api_keys.c.created_at))]


def any_made(connection: sa.Connection) -> bool:
    """Revoked keys count, so that revoking the last one does not open the door."""
    return bool(connection.scalar(sa.select(sa.exists().select_from(api_keys))))


def by_secret(connection: sa.Connection, secret: str) -> Key | None:
    row = connection.execute(_KEYS.where(api_keys.c.digest == _digest(secret), _LIVE)).first()
    return Key(*row) if row else None


def by_session(connection: sa.Connection, token: str) -> Key | None:
    current = (sessions.c.digest == _digest(token)) & (sessions.c.expires_at > sa.func.now())
    row = connection.execute(_KEYS.join(sessions).where(current, _LIVE)).first()
    return Key(*row) if row else None


def open_session(connection: sa.Connection, key: Key, lifetime: timedelta) -> str:
    connection.execute(sessions.delete().where(sessions.c.expires_at < sa.func.now()))
    token, expiry = secrets.token_urlsafe(32), sa.func.now() + lifetime
    connection.execute(
        sessions.insert().values(digest=_digest(token), key_id=key.id, expires_at=expiry)
    )
    return token


def close_session(connection: sa.Connection, token: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == _digest(token)))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
