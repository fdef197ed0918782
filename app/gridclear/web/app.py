"""Puts the results page together."""

from fastapi import APIRouter, FastAPI

from gridclear.serving.access import READ
from gridclear.web import action_routes, assets, chart_routes, listing, pages, relief_pages


def install_page(app: FastAPI) -> None:
    guarded = APIRouter(dependencies=[READ], include_in_schema=False)
    for module in (listing, pages, relief_pages, chart_routes, action_routes):
        guarded.include_router(module.router)
    app.include_router(guarded)
    assets.install(app)
