"""How numbers, times and the API's names are written for people."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from gridclear.resources import Clearing

METHODS = {
    "search": "Search",
    "cr": "CR",
    "pccr": "PCCR",
    "binding_cr": "Binding CR",
    "binding_pccr": "Binding PCCR",
    "listed": "Listed branches",
    "none": "No switching",
}
_ABSENT = "–"


def number(value: float | None, places: int = 0) -> str:
    return _ABSENT if value is None else f"{value:z,.{places}f}".replace("-", "−")


def amount(value: float) -> str:
    """For a shortage or an overload, which must never round to 0."""
    return number(value, 1) if value >= 1 else f"{value:.2g}"


def dollars(value: float | None) -> str:
    return _ABSENT if value is None else f"${number(value)}".replace("$−", "−$")


def percent(share: float | None, places: int = 2) -> str:
    return _ABSENT if share is None else f"{number(100 * share, places)}%"


def moment(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def duration(clearing: Clearing) -> str:
    if clearing.started_at is None:
        return _ABSENT
    seconds = ((clearing.finished_at or datetime.now(UTC)) - clearing.started_at).total_seconds()
    return f"{max(seconds, 0):.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def period_word(clearing: Clearing) -> str:
    return "Hour" if clearing.horizon["period_minutes"] == 60 else "Period"


def security(clearing: Clearing) -> str:
    """`listed` with nothing listed must not read as secure."""
    option, summary = clearing.options["security"], clearing.summary
    count = None if summary is None else summary.secured_contingencies
    if option == "none" or count == 0:
        return "none, no outage is secured"
    if count is None:
        return "N-1" if option == "n-1" else "only such outages as the case lists"
    return f"{'N-1' if option == 'n-1' else 'listed'}, {count:,} outage{'s' * (count > 1)} secured"


FILTERS: dict[str, Callable[..., Any]] = {
    write.__name__: write
    for write in (number, amount, dollars, percent, moment, duration, period_word, security)
}
