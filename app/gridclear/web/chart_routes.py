"""What a clearing's page fetches as each part of it comes into view."""

from typing import Annotated, Any
from uuid import UUID

import polars as pl
from fastapi import APIRouter, Query, Request, Response

from gridclear.serving.parameters import QueryText
from gridclear.serving.service import ServiceDep
from gridclear.web import charts, diagram
from gridclear.web.plan import splits
from gridclear.web.reading import reading
from gridclear.web.rendering import render

router = APIRouter(prefix="/clearings/{id}")

PageNumber = Annotated[int, Query(ge=1, le=10**6)]

_MOST_CONSTRAINTS = 200
_MOST_RANKS = 50
_MOST_ACCOUNTS = 200


@router.get("/costs")
def get_costs(id: UUID, service: ServiceDep) -> charts.Columns:
    with reading(service.database, id) as result:
        return charts.costs(result)


@router.get("/plan")
def get_plan(id: UUID, service: ServiceDep, page: PageNumber = 1) -> charts.Rows:
    with reading(service.database, id) as result:
        return charts.plan(result, page)


@router.get("/commitment")
def get_commitment(id: UUID, service: ServiceDep, page: PageNumber = 1) -> charts.Rows:
    with reading(service.database, id) as result:
        return charts.commitment(result, page)


@router.get("/prices")
def get_price_map(id: UUID, service: ServiceDep) -> charts.Rows:
    with reading(service.database, id) as result:
        return charts.price_map(result)


@router.get("/price-split")
def get_price_split(id: UUID, service: ServiceDep, bus: QueryText) -> dict[str, Any]:
    with reading(service.database, id) as result:
        return charts.price_split(result, bus)


@router.get("/diagram")
def get_diagram(id: UUID, service: ServiceDep, period: int) -> diagram.Diagram:
    with reading(service.database, id, period) as result:
        return diagram.diagram(result, period)


@router.get("/binding")
def show_binding(id: UUID, request: Request, service: ServiceDep, period: int) -> Response:
    with reading(service.database, id, period) as result:
        limits = result.table("constraints", period=period)
        worst = limits.sort("overload_mw", "shadow_price", descending=True, maintain_order=True)
        return render(
            request,
            "binding.html",
            clearing=result.clearing,
            period=period,
            grid=result.topology(),
            totals=result.table("periods", period=period).row(0, named=True),
            limits=worst.head(_MOST_CONSTRAINTS).to_dicts(),
            opened=result.table("switching", period=period).to_dicts(),
            splits=splits(result, period),
            shifts=result.table("flows", period=period).drop_nulls("shift_deg").to_dicts(),
        )


@router.get("/reserves")
def show_reserves(id: UUID, request: Request, service: ServiceDep, period: int) -> Response:
    with reading(service.database, id, period) as result:
        awards = result.table("reserve_awards", period=period)
        return render(
            request,
            "reserves.html",
            clearing=result.clearing,
            period=period,
            requirements=result.table("reserve_prices", period=period).to_dicts(),
            awards=awards.sort("mw", descending=True).head(_MOST_ACCOUNTS).to_dicts(),
            award_count=len(awards),
            energy_limits=result.table("energy_limits").to_dicts(),
        )


@router.get("/settlement")
def show_settlement(id: UUID, request: Request, service: ServiceDep) -> Response:
    with reading(service.database, id) as result:
        accounts = result.table("settlement")
        gain = pl.col("gain").abs()
        moved = result.table("impacts").filter(gain >= 0.5).sort(gain, descending=True)
        size = pl.sum_horizontal(pl.col("energy_revenue", "reserve_revenue", "make_whole").abs())
        largest = accounts.sort(size, descending=True, maintain_order=True).head(_MOST_ACCOUNTS)
        return render(
            request,
            "settlement.html",
            clearing=result.clearing,
            totals=accounts.select(pl.col("reserve_revenue", "make_whole").sum()).row(
                0, named=True
            ),
            accounts=largest.to_dicts(),
            account_count=len(accounts),
            impacts=moved.head(_MOST_ACCOUNTS).to_dicts(),
        )


@router.get("/rankings")
def show_rankings(id: UUID, request: Request, service: ServiceDep, period: int) -> Response:
    with reading(service.database, id, period) as result:
        methods = result.table("candidates", period=period).partition_by("method")
        return render(
            request,
            "rankings.html",
            clearing=result.clearing,
            period=period,
            grid=result.topology(),
            rankings={ranks["method"][0]: ranks.head(_MOST_RANKS).to_dicts() for ranks in methods},
        )
