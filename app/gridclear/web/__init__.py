"""The results page: templates filled on the server, and charts drawn by plotly in the browser."""

from fastapi import APIRouter, FastAPI

from gridclear.serving.access import READ
from gridclear.web import assets, chart_routes, listing, pages


def install(app: FastAPI) -> None:
    guarded = APIRouter(dependencies=[READ], include_in_schema=False)
    guarded.include_router(listing.router)
    guarded.include_router(pages.router)
    guarded.include_router(chart_routes.router)
    app.include_router(guarded)
    assets.install(app)
