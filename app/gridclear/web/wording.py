"""How numbers, times and the API's names are written for people."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.case.schema import Horizon
from gridclear.resources import Change, Clearing
from gridclear.result.timing import in_ranges
from gridclear.store.publications import Stretch, binding_edges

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
_FIELDS = {
    "max_mw": "capacity (MW)",
    "min_mw": "least output (MW)",
    "limit_mw": "rating (MW)",
    "up_to_mw": "block’s end (MW)",
    "blocks": "offer",
    "switchable": "may be opened",
    "splittable": "may be split",
}
_NOUNS = {"branches": "Branch", "buses": "Bus", "generators": "Unit", "storage": "Store"}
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
    start = Horizon.model_validate(clearing.horizon).start
    return f"{_local(start, clearing):%H:%M %Z}" if start else ""


def times(stretch: Stretch, clearing: Clearing) -> str:
    """In the clearing's zone."""
    start, end = _local(stretch.starts_at, clearing), _local(stretch.ends_at, clearing)
    day = "%Y-%m-%d " if end.date() != start.date() else ""
    return f"{start:%Y-%m-%d %H:%M %Z} to {end:{day}%H:%M %Z}"


def binding_times(clearing: Clearing) -> str:
    start, *_, end = binding_edges(clearing)
    return times(Stretch(clearing.id, start, end), clearing)


def _local(time: datetime, clearing: Clearing) -> datetime:
    horizon = Horizon.model_validate(clearing.horizon)
    assert horizon.start is not None
    zone = ZoneInfo(horizon.timezone) if horizon.timezone else horizon.start.tzinfo
    try:
        return time.astimezone(zone)
    except OverflowError:  # an earlier release stored starts at the very ends of the calendar
        return time


def field_word(name: str) -> str:
    return _FIELDS.get(name) or name.replace("_", " ").replace(".", " ")


def value_words(value: Any) -> str:
    """A field of a case: a series by its range, and an offer by its blocks."""
    if isinstance(value, dict) and value.keys() == {"up_to_mw", "price"}:
        return f"up to {value_words(value['up_to_mw'])} MW at {value_words(value['price'])} $/MWh"
    if isinstance(value, dict):
        return ", ".join(f"{field_word(k)} {value_words(v)}" for k, v in value.items() if k != "id")
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return ", ".join(map(value_words, value)) or "none"
    if isinstance(value, list):
        return _series_words(value)
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    return (
        number(value, 4).rstrip("0").rstrip(".") if isinstance(value, int | float) else str(value)
    )


def _series_words(values: list[Any]) -> str:
    if all(type(value) in (int, float) for value in values) and len(set(values)) > 2:
        return f"{value_words(min(values))} to {value_words(max(values))}"
    return " or ".join(dict.fromkeys(map(value_words, values)))


def change_words(made: Change) -> str:
    name = made.place.rpartition(".")[2]
    what = field_word(name).capitalize()
    if made.id is not None:
        what = f"{_NOUNS.get(name, what.removesuffix('s'))} {made.id}"
    if made.field is None:
        return f"{what} was added: {value_words(made.after)}".removesuffix(": ")
    what, before, after = f"{what}, {field_word(made.field)}", made.before, made.after
    if made.id and isinstance(after, list) and not any(isinstance(v, dict) for v in after):
        whole = before if isinstance(before, list) else [before] * len(after)
        if len(whole) == len(after):
            changed = [t for t in range(len(after)) if whole[t] != after[t]]
            what += f" in period{'s' * (len(changed) > 1)} {in_ranges(t + 1 for t in changed)}"
            before, after = ([values[t] for t in changed] for values in (whole, after))
    return f"{what}: {value_words(before)} → {value_words(after)}"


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
        *(times, binding_times, change_words),
    )
}
