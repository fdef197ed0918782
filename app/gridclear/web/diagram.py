"""One period's network diagram: all of a small grid, and of a large one the places that matter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from gridclear.web.layout import Points, lay_out
from gridclear.web.plan import splits
from gridclear.web.reading import Reading
from gridclear.web.topology import Topology

State = Literal[
    "opened",
    "overloaded",
    "binding",
    "out",
    "closed",
    "spare",
    "closing",
    "lost",
    "to_open",
    "to_close",
    "to_shift",
]

_WHOLE_GRID_BUSES = 320
_MOST_BUSES = 160
_MOST_MARKED = 24
_STEPS = 3
_LIMITS_AT_A_BUS = ("bus_angle", "coupler_angle")


@dataclass(frozen=True)
class Bus:
    id: str
    label: str
    x: float
    y: float
    lmp: float | None
    is_split: bool
    second_lmp: float | None
    """That of its second busbar, if it is split."""


@dataclass(frozen=True)
class Branch:
    id: str
    ends: tuple[int, int]
    """Places in the diagram's `buses`."""
    state: State
    mw: float | None
    limit_mw: float | None


@dataclass(frozen=True)
class Diagram:
    buses: list[Bus]
    branches: list[Branch]
    note: str


def diagram(
    result: Reading, period: int, proposed: Mapping[str, State] = {}, to_split: Sequence[str] = ()
) -> Diagram:
    """With a relief's option, its branches and buses are marked, and not the clearing's limits."""
    grid, prices = result.topology(), result.table("lmps", period=period)
    states = _marked(result, grid, period)
    if proposed:
        planned = {id: it for id, it in states.items() if it in ("opened", "closing")}
        states = {**proposed, **planned, **proposed}
    second_lmp = {row["bus"]: row["lmp"] for row in splits(result, period)}
    second_lmp = dict.fromkeys(to_split) | second_lmp
    buses, note = _chosen(grid, list(states), list(second_lmp), prices)
    states = dict.fromkeys(grid.normally_open, "spare") | states  # type: ignore[assignment]
    states |= dict.fromkeys(grid.out_in(period), "out")
    place = {bus: i for i, bus in enumerate(buses)}
    links = {
        id: (place[a], place[b]) for id, (a, b) in grid.ends.items() if a in place and b in place
    }
    lmp = dict(prices.filter(pl.col("bus").is_in(buses)).select("bus", "lmp").rows())
    flows = result.table("flows", period=period).filter(pl.col("branch").is_in(list(links)))
    points = _points(grid, buses, tuple(links.values())).round(4).tolist()
    return Diagram(
        [
            Bus(bus, grid.label(bus), x, y, lmp.get(bus), bus in second_lmp, second_lmp.get(bus))
            for bus, (x, y) in zip(buses, points, strict=True)
        ],
        [
            Branch(id, links[id], states.get(id, "closed"), mw, limit_mw)
            for id, mw, limit_mw in flows.select("branch", "mw", "limit_mw").rows()
        ],
        note,
    )


def _marked(result: Reading, grid: Topology, period: int) -> dict[str, State]:
    """Opened branches, then those at a limit, the costliest first."""
    opened = result.table("switching", period=period)["branch"]
    states: dict[str, State] = dict.fromkeys(opened, "opened")
    states |= dict.fromkeys(result.table("closings", period=period)["branch"], "closing")
    limits = result.table("constraints", period=period)
    limits = limits.filter(~pl.col("kind").is_in(_LIMITS_AT_A_BUS))
    limits = limits.sort("overload_mw", "shadow_price", descending=True, maintain_order=True)
    for element, kind, overload_mw in limits.select("element", "kind", "overload_mw").rows():
        for branch in grid.interfaces[element] if kind == "interface" else [element]:
            states.setdefault(branch, "overloaded" if overload_mw else "binding")
    return states


def _chosen(
    grid: Topology, marked: list[str], split: list[str], prices: pl.DataFrame
) -> tuple[list[str], str]:
    if len(grid.neighbours) <= _WHOLE_GRID_BUSES:
        return list(grid.neighbours), f"All {len(grid.neighbours):,} buses."
    seeds = [*split, *(bus for branch in marked[:_MOST_MARKED] for bus in grid.ends[branch])]
    centre = "the opened and binding branches"
    if len(marked) > _MOST_MARKED:
        centre = f"the first {_MOST_MARKED} of {len(marked):,} opened and binding branches"
    elif not seeds:
        seeds = prices.top_k(1, by="lmp")["bus"].to_list()
        centre = "the dearest, since no branch is opened or binding"
    if split:
        centre = f"the split buses and {centre}"
    buses = grid.around(seeds, _MOST_BUSES, _STEPS)
    return buses, f"{len(buses)} of {len(grid.neighbours):,} buses: those nearest {centre}."


def _points(grid: Topology, buses: list[str], links: tuple[tuple[int, int], ...]) -> Points:
    """A map shows a whole grid well, but shrinks far-flung neighbourhoods to dots."""
    if not len(buses) == len(grid.neighbours) == len(grid.places):
        return lay_out(len(buses), links)
    degrees = np.array([grid.places[bus] for bus in buses], dtype=float)
    return degrees * (np.cos(np.radians(degrees[:, 1].mean())), 1)
