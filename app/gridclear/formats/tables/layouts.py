"""The tables and their columns, declared once for both reading and writing."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from gridclear.case.fields import PRODUCTS

CellType = Literal["text", "word", "number", "flag", "is_open", "list", "actions"]

# A column's name may come with its own unit or without. With another unit it is not recognised.
_UNIT_SPELLINGS = {
    "mw_per_hour": ("mwperhour", "mwh", "mwhr", "mwhour"),
    "mwh": ("mwh",),
    "mw": ("mw", "mva"),
    "mvar": ("mvar",),
    "pu": ("pu",),
    "deg": ("deg", "degrees"),
    "hours": ("hours", "h", "hr", "hrs"),
    "price": ("mwh", "usdmwh", "eurmwh", "permwh"),
    "cost": ("h", "hr", "usd", "eur", "start"),
}


def key_of(header: object) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())


@dataclass(frozen=True)
class Column:
    name: str
    type: CellType = "number"
    aliases: str = ""
    series: bool = False
    path: tuple[str, ...] = ()
    """Where its value goes in the record, if not under its name."""
    group: str = ""
    """The record's list, such as `blocks`, to which a row with this column adds an item."""

    @property
    def is_reactive(self) -> bool:
        """The market clears without it, so a fault in it is a warning, as in a network file."""
        return self.name.endswith("mvar") or self.is_voltage or self.name == "b_pu"

    @property
    def is_voltage(self) -> bool:
        return self.name.startswith("v_")

    @property
    def keys(self) -> set[str]:
        unit = next((u for u in _UNIT_SPELLINGS if f"_{self.name}".endswith(f"_{u}")), None)
        bare = self.name if unit in (None, "price", "cost") else self.name.removesuffix(f"_{unit}")
        spellings = ("", *_UNIT_SPELLINGS.get(unit or "", ()))
        stems = map(key_of, [self.name, bare, *self.aliases.split()])
        return {stem + spelling for stem in stems for spelling in spellings}


@dataclass(frozen=True)
class Layout:
    name: str
    path: str
    """The list of the case that its rows fill."""
    aliases: str
    columns: tuple[Column, ...]
    signs: tuple[str, ...] = ()
    """A table whose name says nothing is of this kind if it has all the columns in one of these."""
    by_period: str = ""
    """The series that columns headed 1, 2, 3… hold."""

    @cached_property
    def by_key(self) -> dict[str, Column]:
        """An earlier column keeps a key that a later one shares."""
        return {key: column for column in reversed(self.columns) for key in column.keys}

    def is_called(self, title: str) -> bool:
        return key_of(title) in map(key_of, [self.name, *self.aliases.split()])


def _id(nouns: str) -> Column:
    spelled = [noun + end for noun in nouns.split() for end in ("", "id", "uid", "number")]
    return Column("id", "text", " ".join([*spelled, "uid"]))


def _series(name: str, aliases: str = "") -> Column:
    return Column(name, "number", aliases, series=True)


def _numbers(names: str) -> list[Column]:
    return [Column(name) for name in names.split()]


PERIOD = Column("period", "number", "hour he hourending interval")
_BUS = Column("bus", "text", "busid busnumber node nodeid")
_ENDS = (
    Column("from_bus", "text", "from fbus frombusid fromnode"),
    Column("to_bus", "text", "to tbus tobusid tonode"),
)
_BLOCKS = (
    Column("block", "number", "segment step blocknumber", group="blocks"),
    Column("up_to_mw", "number", "cumulative breakpoint", series=True, group="blocks"),
    Column("width_mw", "number", "blocksize blockwidth", series=True, group="blocks"),
    Column("quantity_mw", "number", "mw blockmw", series=True, group="blocks"),
    Column(
        "price", "number", "offerprice bidprice energyprice marginalcost cost", True, group="blocks"
    ),
)
_RESERVES = tuple(
    Column(f"{product}_{name}", series=True, path=("reserves", product, name))
    for product in PRODUCTS
    for name in ("max_mw", "price")
)
_UNIT_COLUMNS = (
    _id("unit generator gen resource"),
    _BUS,
    PERIOD,
    _series("min_mw", "pmin minimum ecomin minoutput"),
    _series("max_mw", "pmax maximum ecomax maxoutput capacity"),
    _series("no_load_cost", "noload"),
    Column("shutdown_cost"),
    Column("min_up_hours", aliases="minuptime minruntime minimumuptime"),
    Column("min_down_hours", aliases="mindowntime minimumdowntime"),
    Column("notice_hours", aliases="notificationtime noticetime"),
    *_numbers("ramp_up_mw_per_hour ramp_down_mw_per_hour startup_limit_mw shutdown_limit_mw"),
    Column("max_energy_mwh"),
    Column("min_mvar", aliases="qmin"),
    Column("max_mvar", aliases="qmax"),
    Column("v_set_pu", aliases="vg vsetpoint"),
    Column("commitment", "word", series=True),
    _series("scheduled_mw"),
    Column("shares_balance", "flag"),
    Column("initial_on", "flag", path=("initial", "on")),
    Column("initial_hours", path=("initial", "hours")),
    Column("initial_mw", path=("initial", "mw")),
    Column("measured_on", "flag", path=("measured", "on")),
    Column("measured_mw", path=("measured", "mw")),
    *_RESERVES,
    *_BLOCKS,
    Column("startup_after_hours", aliases="after", path=("after_hours",), group="startup"),
    Column("startup_cost", aliases="startcost", path=("cost",), group="startup"),
)

CASE = Layout(
    "case", "case", "settings options",
    (Column("field", "text", "setting key"), Column("value", "text")),
    signs=("field value",),
)  # fmt: skip
BUSES = Layout(
    "buses", "network.buses", "bus nodes",
    (
        Column("id", "text", "bus busid busi busnumber node nodeid number"),
        Column("name", "text", "busname"),
        Column("zone", "text", "area"),
        Column("kv", aliases="basekv voltagekv"),
        Column("latitude", aliases="lat"),
        Column("longitude", aliases="lon lng"),
        Column("shunt_mw", aliases="gs"),
        Column("shunt_mvar", aliases="bs"),
        Column("v_min_pu"),
        Column("v_max_pu"),
        Column("splittable", "flag"),
        Column("load_mw", aliases="pd demand mwload"),
        Column("load_mvar", aliases="qd mvarload"),
    ),
    signs=("id kv", "id name", "id latitude", "id shunt_mw"),
)  # fmt: skip
BRANCHES = Layout(
    "branches", "network.branches", "branch lines line",
    (
        _id("branch line"),
        *_ENDS,
        PERIOD,
        Column("x_pu", aliases="reactance"),
        Column("r_pu", aliases="resistance"),
        Column("b_pu", aliases="charging"),
        Column("tap", aliases="ratio tapratio"),
        Column("shift_deg", aliases="phaseshift"),
        *_numbers("shift_min_deg shift_max_deg"),
        _series("limit_mw", "rating ratea normalrating capacity"),
        _series("emergency_limit_mw", "emergencyrating rateb"),
        _series("short_term_limit_mw", "shorttermrating"),
        *_numbers("angle_min_deg angle_max_deg"),
        Column("in_service", "flag", "status", series=True),
        Column("switchable", "flag"),
        Column("normally_open", "is_open"),
        Column("initially_open", "is_open"),
        Column("coupler", "flag"),
        Column("part_of", "text"),
        Column("current_limited", "word"),
        Column("penalty"),
    ),
    signs=("from_bus to_bus x_pu",),
)  # fmt: skip
INTERFACES = Layout(
    "interfaces", "network.interfaces", "interface",
    (
        _id("interface"),
        PERIOD,
        _series("min_mw"),
        _series("max_mw"),
        Column("penalty"),
        Column("branch", "text", "branchid line", group="branches"),
        Column("weight", group="branches"),
        Column("generator", "text", "unit", group="generators"),
        Column("generator_weight", aliases="unitweight", group="generators"),
    ),
    signs=("id branch weight", "id generator generator_weight"),
)  # fmt: skip
DC_LINKS = Layout(
    "dc_links", "network.dc_links", "dclines hvdc",
    (_id("link"), *_ENDS, PERIOD, _series("min_mw"), _series("max_mw"), Column("loss_fraction")),
    signs=("from_bus to_bus loss_fraction",),
)  # fmt: skip
CONTINGENCIES = Layout(
    "contingencies", "network.contingencies", "contingency",
    (
        _id("contingency"),
        Column("branch", "text", "branchid line", group="branches"),
        Column("branches", "list", "lines"),
        Column("generators", "list", "units"),
        Column("actions", "actions"),
    ),
    signs=("id branches", "id generators"),
)  # fmt: skip
SHUNTS = Layout("shunts", "network.shunts", "", (_id("shunt"), _BUS, Column("mvar")))
STATIONS = Layout(
    "stations", "network.stations", "",
    (_id("station"), Column("name", "text"), Column("substation", "text")),
)  # fmt: skip
SWITCHES = Layout(
    "switches", "network.switches", "",
    (
        _id("switch"),
        Column("station", "text"),
        Column("kind", "word"),
        *_numbers("from_node to_node"),
        Column("open", "is_open"),
        Column("fictitious", "flag"),
    ),
)  # fmt: skip
TERMINALS = Layout(
    "terminals", "network.terminals", "",
    (
        _id("terminal"),
        Column("station", "text"),
        Column("node"),
        Column("kind", "word"),
        Column("element", "text"),
    ),
)  # fmt: skip
STORAGE = Layout(
    "storage", "offers.storage", "stores batteries",
    (
        _id("store unit resource"),
        _BUS,
        PERIOD,
        *map(_series, ("charge_mw", "discharge_mw", "capacity_mwh", "min_mwh")),
        *_numbers("initial_mwh measured_mwh final_min_mwh final_max_mwh"),
        *map(_series, ("charge_efficiency", "discharge_efficiency", "self_discharge_per_hour")),
        *map(_series, ("charge_price", "discharge_price")),
        *_RESERVES,
        Column("reserve_hours"),
    ),
    signs=("id charge_mw",),
)  # fmt: skip
UNITS = Layout(
    "units", "offers.generators", "unit generators generator gen offers blocks offerblocks startup",
    _UNIT_COLUMNS,
    signs=("id price", "id max_mw", "id startup_cost"),
)  # fmt: skip
DEMAND_BIDS = Layout("demand_bids", "offers.demand_bids", "", (_id("bid"), _BUS, PERIOD, *_BLOCKS))
VIRTUALS = Layout(
    "virtuals", "offers.virtuals", "virtual",
    (_id("virtual"), Column("kind", "word"), _BUS, PERIOD, *_BLOCKS),
)  # fmt: skip
ENERGY_LIMITS = Layout(
    "energy_limits", "offers.energy_limits", "",
    (
        _id("energylimit limit"),
        Column("generators", "list", "units"),
        *_numbers("max_mwh min_mwh first_period last_period penalty"),
    ),
    signs=("id generators max_mwh", "id generators min_mwh"),
)  # fmt: skip
PLANTS = Layout(
    "plants", "offers.plants", "transitions",
    (
        _id("plant"),
        Column("configurations", "list", "generators units"),
        Column("before", "text", "from", group="transitions"),
        Column("after", "text", "to", group="transitions"),
        Column("cost", aliases="transitioncost", group="transitions"),
    ),
    signs=("id configurations",),
)  # fmt: skip
HUBS = Layout(
    "hubs", "network.hubs", "hub",
    (_id("hub"), Column("bus", "text", "node", group="buses"), Column("weight", group="buses")),
)  # fmt: skip
RIGHTS = Layout(
    "rights", "rights", "ftrs ftr",
    (
        _id("right ftr"),
        Column("source", "text"),
        Column("sink", "text"),
        PERIOD,
        _series("mw"),
        Column("kind", "word", "type hedgetype"),
    ),
    signs=("id source sink",),
)  # fmt: skip
LOADS = Layout(
    "loads", "load.loads", "load demand",
    (
        Column("id", "text", "loadid"),
        _BUS,
        PERIOD,
        Column("profile", "text"),
        _series("mw"),
        _series("mvar"),
    ),
    by_period="mw",
)  # fmt: skip
PROFILES = Layout(
    "profiles", "load.profiles", "", (_id("profile name"), PERIOD, _series("factor")),
    by_period="factor",
)  # fmt: skip
INTERCHANGE = Layout(
    "interchange", "load.interchange", "", (_id("interchange"), _BUS, PERIOD, _series("mw")),
    by_period="mw",
)  # fmt: skip
RESERVES = Layout(
    "reserves", "load.reserves", "requirements",
    (
        _id("requirement"),
        PERIOD,
        Column("products", "list"),
        Column("zones", "list"),
        Column("penalty"),
        _series("mw"),
    ),
    signs=("id products",),
    by_period="mw",
)  # fmt: skip

LAYOUTS = (
    CASE, BUSES, BRANCHES, INTERFACES, DC_LINKS, ENERGY_LIMITS, CONTINGENCIES,
    UNITS, STORAGE, DEMAND_BIDS, VIRTUALS, LOADS, PROFILES, INTERCHANGE, RESERVES,
    SHUNTS, STATIONS, SWITCHES, TERMINALS, PLANTS, HUBS, RIGHTS,
)  # fmt: skip
