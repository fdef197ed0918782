"""What the words in a header say: of time, of place, or of whose load a column holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from gridclear.formats.tables import times
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.measures import ENERGY, POWER, split_unit, unit_of
from gridclear.formats.tables.sheets import Cell

_WHICH_END = "ending|end|beginning|begin|starting|start"
_WHOSE = "operating|oper|opr|delivery|market|settlement|trading|trade|forecast|local"
_TIME_NOUN = "timestamp|time|date|day|dt|mtu|interval|hour|hr|period"
_ROLES = {
    "zone_of_time": r"timezone(?:name)?|tz|(?:utc|gmt|tz|time)?offset(?:h|hrs|hours)?",
    "repeat": r"(?:is)?(?:dst|repeatedhour|repeathour)(?:flag)?",
    "in_use": r"inuse(?:flag)?",
    "unit": r"units?|uom|unitofmeasure(?:ment)?",
    "year": r"year",
    "month": r"month",
    "minute": r"minutes?",
    "time": (
        rf"(?:{_WHOSE}|{_WHICH_END})*(?:{_TIME_NOUN})(?:{_TIME_NOUN}|{_WHICH_END}|local|of|no)*"
        r"|start|end|he|hb|h|t"
    ),
    "id": r"id|loadid",
    "bus": r"(?:bus|node)(?:id|number|name|no)?",
    "zone": (
        r"(?:load|resource|forecast|tac|weather|bidding|mkt|market|nerc|sub|control|transmission)*"
        r"(?:zone|area|region)(?:id|name|code)?|mapcode"
    ),
    "name": r"name|location",
}
_ISSUED = re.compile("evaluat|publi|updat|creat|issu|post|^run|asof|vintage|generated|modif|print")
_LOAD_WORDS = "load|demand|forecast(?:ed)?|fcst|actuals?|mtlf|total|system|value|pd|mwh?"
_OTHER_WORDS = "metered|integrated|instantaneous|estimated|prelim|hourly|avg|day[ _-]?ahead|da"
_MEASURE = re.compile(rf"(?<![^\W_])(?:{_LOAD_WORDS}|{_OTHER_WORDS})+(?![^\W_])", re.IGNORECASE)
_NOT_AN_AMOUNT = re.compile(r"type|id$|code|name|flag|factor|share|error|mvar|reactive")
_REGIONS = ("eastern", "central", "mountain", "pacific")
_ZONE = re.compile(
    r"(?:utc|gmt)(?!/bst)(?:\s*[-+]\d\d?(?::?\d\d)?)?"
    r"|(?<=[(\[])(?:z|[-+]\d\d?(?::?\d\d)?)(?=[)\]])"
    r"|(?:america|europe|asia|africa|australia|pacific|atlantic)/[a-z_]+"
    rf"|(?<![a-z])(?:{'|'.join(map(re.escape, times.ZONE_NAMES))})(?![a-z]| standard| daylight)",
    re.IGNORECASE,
)


class Amount(NamedTuple):
    """A header taken apart, as `LRZ1 MTLF (MWh)` is into a place, a measure and a unit."""

    place: str
    measure: str
    unit: str

    @property
    def is_beside_load(self) -> bool:
        """Reactive or apparent power, which is not the load where a table has MW too."""
        return self.unit.endswith("var") or (self.unit.endswith("va") and not self.place)

    @property
    def could_be_load(self) -> bool:
        """By its words alone, as `Net load` could and `Load type` could not."""
        if not self.place:
            return bool(re.search(_LOAD_WORDS, self.measure)) or self.unit in POWER | ENERGY
        is_named = re.search("load|demand", self.measure) and self.unit in ("", *POWER, *ENERGY)
        return bool(is_named) and not _NOT_AN_AMOUNT.search(key_of(self.place))


@lru_cache(4096)
def amount_in(title: str) -> Amount:
    stem, unit = ("", alone) if (alone := unit_of(title)) in POWER | ENERGY else split_unit(title)
    place = " ".join(_MEASURE.sub(" ", stem).split()).strip(" -_|:,()[]")
    return Amount(place, key_of("".join(_MEASURE.findall(stem))), unit)


def split_zone(title: str) -> tuple[str, str]:
    """The title without the time zone that it names, and that zone."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title) if "/" not in title else title
    if not (zone := _ZONE.search(spaced)):
        return title, ""
    return spaced[: zone.start()] + spaced[zone.end() :], zone[0].replace(" ", "")


def zone_in_note(text: str) -> str:
    """As in `All hours are in EST`, but not in `Est. hourly load, Central region`."""
    if not re.search("time|hour", text, re.IGNORECASE) or tells_when_issued(text):
        return ""
    for zone in _ZONE.finditer(text):
        is_clear = zone[0].isupper() and len(zone[0]) > 2 and zone[0].lower() not in _REGIONS
        if is_clear or re.match(" (?:prevailing )?time", text[zone.end() :], re.IGNORECASE):
            return zone[0].replace(" ", "")
    return ""


def role_of(cell: Cell) -> str | None:
    """`mw` is load with no place named."""
    title = str(cell)[:100]
    key = key_of(title)
    if role := next((role for role, form in _ROLES.items() if re.fullmatch(form, key)), None):
        return role
    if re.fullmatch(_ROLES["time"], key_of(re.sub(r"[(\[].*", "", split_zone(title)[0]))):
        return "time"
    amount = amount_in(title)
    return "mw" if amount.could_be_load and not amount.place else None


def tells_when_issued(title: str) -> bool:
    """Such a time is that of a forecast's making, and not that of the load."""
    return bool(_ISSUED.search(key_of(title)))


def marks_end(title: str) -> bool | None:
    key = key_of(title)
    if re.search(r"(?<!cal)end|^he(?![a-z])", key) or key == "to":
        return True
    return False if re.search("begin|start|^hb|^from$", key) else None
