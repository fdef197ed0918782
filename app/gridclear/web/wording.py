"""How numbers, times and the API's names are written for people."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from gridclear.case.schema import Horizon
from gridclear.resources import Clearing
from gridclear.result.timing import in_ranges

METHODS = {
    "search": "Search",
    "cr": "CR",
    "pccr": "PCCR",
    "binding_cr": "Binding CR",
    "binding_pccr": "Binding PCCR",
    "listed": "Listed branches",
    "none": "No switching",
}
PURPOSES = {
    "market": "Market",
    "reliability": "Reliability",
    "look_ahead": "Look-ahead",
    "real_time": "Real-time",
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


def clock_times(clearing: Clearing) -> list[str]:
    """When each period begins, with the day or the zone where the time alone would not tell."""
    starts = [t for t in Horizon.model_validate(clearing.horizon).period_starts() if t]
    day = "%a " if len({t.date() for t in starts}) > 1 else ""
    zone = " %Z" if len({t.utcoffset() for t in starts}) > 1 else ""
    return [t.strftime(f"{day}%H:%M{zone}") for t in starts]


def first_time(clearing: Clearing) -> str:
    start = Horizon.model_validate(clearing.horizon).period_starts()[0]
    return f"{start:%H:%M %Z}" if start else ""


def change(value: float | None, places: int = 0) -> str:
    text = number(value, places)
    return "+" + text if value and round(value, places) > 0 else text


def periods(numbers: list[int]) -> str:
    return in_ranges(numbers) or _ABSENT


FILTERS: dict[str, Callable[..., Any]] = {
    write.__name__: write
    for write in (
        *(number, amount, dollars, percent, change, periods),
        *(moment, duration, period_word, clock_times, first_time, security),
    )
}
