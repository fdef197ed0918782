"""Logs as one JSON object a line, holding no secret and no offer."""

import json
import logging
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

_context: ContextVar[Mapping[str, object]] = ContextVar("log_context")
_notices = logging.getLogger("gridclear.notices")
_notices.setLevel(logging.INFO)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    # Libraries stay at WARNING whatever the level, since their debug output quotes data.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("gridclear").setLevel(level.upper())
    logging.captureWarnings(True)


def tell(message: str) -> None:
    """Say it on standard error, whatever the log level: as a log line, if a log is kept there."""
    handlers = logging.getLogger().handlers
    if any(isinstance(h.formatter, _JsonFormatter) for h in handlers) and not sys.stderr.isatty():
        _notices.info("%s", message)
    else:
        print(message, file=sys.stderr, flush=True)


@contextmanager
def log_context(**ids: object) -> Iterator[None]:
    """Add these fields to every line logged inside the block."""
    token = _context.set(current_context() | ids)
    try:
        yield
    finally:
        _context.reset(token)


def current_context() -> dict[str, Any]:
    return dict(_context.get({}))


def fields(**values: object) -> dict[str, object]:
    """For `extra=`: fields of one line."""
    return {"fields": values}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **current_context(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's message may quote its input, so only its type and place are kept.
            frames = traceback.extract_tb(error.__traceback__)
            line["exception"] = f"{type(error).__module__}.{type(error).__qualname__}"
            line["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        return json.dumps(line, default=str)
