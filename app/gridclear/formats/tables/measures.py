"""The unit in a column's header, and what it takes to reach the case's own."""

import math
import re
from functools import lru_cache

POWER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "kva": 1e-3, "mva": 1.0}
ENERGY = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
_PRICE = {"$/mwh": 1.0, "$/kwh": 1e3, "¢/kwh": 10.0, "¢/mwh": 0.01}
_SHARE = {"pu": 1.0, "%": 0.01}
# By how a column's name ends. The first that fits counts.
_SCALES = {
    "mw_per_hour": {
        f"{unit}/{time}": scale * per_hour
        for unit, scale in POWER.items()
        for time, per_hour in (("h", 1), ("min", 60))
    },
    "mwh": ENERGY,
    "mw": POWER,
    "mvar": {"kvar": 1e-3, "mvar": 1.0},
    "deg": {"deg": 1.0, "rad": 180 / math.pi},
    "hours": {"h": 1.0, "min": 1 / 60, "days": 24.0},
    "kv": {"kv": 1.0},
    "no_load_cost": {"$/h": 1.0, "k$/h": 1e3, "k$": 1e3},
    "cost": {"$": 1.0, "k$": 1e3},
    **dict.fromkeys(("price", "penalty"), _PRICE),
    **dict.fromkeys(("pu", "efficiency", "fraction", "factor", "weight"), _SHARE),
}
_FOREIGN = (
    "ohm",
    "ohms",
    "amps",
    "ka",
    "¢",
    "‰",
    "$/mw",
    "$/kw",
    "%/h",
    "%/min",
    "gj",
    "tj",
    "twh",
)
_UNITS = {*_FOREIGN, *(unit for scales in _SCALES.values() for unit in scales)}
_SPELLINGS = {
    r"^in[\s_]+": "",
    r"percent|pct": "%",
    r"per[\s_]*unit": "pu",
    r"[\s_]*per[\s_]*": "/",
    r"[\s_.]": "",
    r"[€£]|usd|eur|gbp": "$",
    r"^(?:cents?|ct|c)(?=/)": "¢",
    r"^(?:\$['’]?000s?|['’]?000\$)": "k$",
    r"(?:hours?|hrs?)$": "h",
    r"(?:minutes?|mins)$": "min",
    r"^(?:degrees|°)$": "deg",
}
_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]")
_TAIL = re.compile(r"[\s_,]+|(?=%)|(?<=[a-z\d])(?=[kG]W)")


def unit_of(text: str) -> str:
    """Its one spelling, or "" if the text is no unit."""
    unit = text.strip().casefold()[:30]
    for spelling, plain in _SPELLINGS.items():
        unit = re.sub(spelling, plain, unit)
    return unit if unit in _UNITS else ""


@lru_cache(4096)
def split_unit(title: str) -> tuple[str, str]:
    """The title without its unit, and the unit, which is in brackets or at the end."""
    for bracket in _BRACKETS.finditer(title):
        if unit := unit_of(bracket[1]):
            return f"{title[: bracket.start()]} {title[bracket.end() :]}".strip(), unit
    for gap in _TAIL.finditer(title, 1):
        if unit := unit_of(title[gap.end() :]):
            return title[: gap.start()], unit
    return (title[1:], "%") if title.startswith("%") else (title, "")


def scale_of(column: str, unit: str) -> float | None:
    """None if the unit measures something else, or needs a base that the table does not give."""
    scales = next((s for end, s in _SCALES.items() if f"_{column}".endswith(f"_{end}")), {})
    return scales.get(unit)


def scaled(value: float, scale: float) -> float:
    """Rounded, so that 0.7% is 0.007 and not a neighbour of it."""
    return value if scale == 1 else float(f"{value * scale:.15g}")
