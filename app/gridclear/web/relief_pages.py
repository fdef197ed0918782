"""A relief's page: its options, and one of them step by step and on the diagram."""

from typing import Annotated, Any
from uuid import UUID

import polars as pl
from fastapi import APIRouter, Query, Request, Response

from gridclear.serving.service import ServiceDep
from gridclear.store import reliefs
from gridclear.store.errors import NotFoundError
from gridclear.web import diagram, stations
from gridclear.web.reading import Reading, reading
from gridclear.web.rendering import PageRoute, render

router = APIRouter(prefix="/reliefs/{id}", route_class=PageRoute)

Place = Annotated[int, Query(ge=1, le=10**6)]
"""Of an option in its table, from 1."""

_MOST_ROWS = 200
_DRAWN: dict[str, diagram.State] = {
    "open": "to_open",
    "close": "to_close",
    "merge": "to_close",
    "shift": "to_shift",
}


@router.get("")
def show_relief(id: UUID, request: Request, service: ServiceDep, option: Place = 1) -> Response:
    with service.database.snapshot() as connection:
        if (relief := reliefs.get(connection, id)).summary is None:
            return render(request, "relief.html", relief=relief)
        tables = reliefs.tables(connection, id)
    options, chosen, drawn = tables["relief_options"].with_row_index("place", 1), None, []
    if len(options):
        chosen = _option(tables, option)
        moves = [(it["switch"], it["action"]) for it in chosen["steps"] if it["switch"]]
        if moves and relief.clearing:
            with reading(service.database, relief.clearing) as result:
                earlier = _moves_until(result, relief.settings["period"])
                drawn = list(stations.changes(result.topology(), earlier, moves))
    troubles = tables["outages"].remove(status="secure")
    troubles = troubles.sort("worst_loading", descending=True, nulls_last=True)
    return render(
        request,
        "relief.html",
        relief=relief,
        outages=troubles.head(_MOST_ROWS).to_dicts(),
        options=options.head(_MOST_ROWS).to_dicts(),
        is_cut=max(len(options), len(troubles)) > _MOST_ROWS,
        place=option,
        chosen=chosen,
        changes=drawn,
    )


@router.get("/diagram")
def get_option_diagram(id: UUID, service: ServiceDep, option: Place = 1) -> diagram.Diagram:
    with service.database.snapshot() as connection:
        relief, chosen = (
            reliefs.get(connection, id),
            _option(reliefs.tables(connection, id), option),
        )
    if relief.clearing is None:
        raise NotFoundError("Only the relief of a clearing has a diagram")
    with reading(service.database, relief.clearing) as result:
        grid, steps = result.topology(), chosen["steps"]
        marks: dict[str, diagram.State] = {chosen["element"]: "overloaded"}
        marks |= dict.fromkeys(grid.contingencies.get(chosen["outage"], [chosen["outage"]]), "lost")
        marks |= {it["branch"]: _DRAWN[it["action"]] for it in steps if it["branch"]}
        marks = {branch: state for branch, state in marks.items() if branch in grid.ends}
        to_split = [it["bus"] for it in steps if it["bus"] in grid.neighbours]
        return diagram.diagram(result, relief.settings["period"], marks, to_split)


def _option(tables: dict[str, pl.DataFrame], place: int) -> dict[str, Any]:
    """Its row, with its `steps`, `loadings` and `redispatch`."""
    if place > len(tables["relief_options"]):
        raise NotFoundError(f"This relief has no option {place}")
    row = tables["relief_options"].row(place - 1, named=True)
    own = pl.col("outage").eq_missing(row["outage"]) & (pl.col("rank") == row["rank"])
    parts = ("steps", "loadings", "redispatch")
    return row | {name: tables[f"relief_{name}"].filter(own).to_dicts() for name in parts}


def _moves_until(result: Reading, period: int) -> list[stations.Move]:
    made = result.table("switch_operations").filter(pl.col("period") <= period)
    return list(made.select("switch", "action").rows())
