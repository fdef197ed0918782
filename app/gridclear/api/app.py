"""Puts the HTTP interface together."""

import importlib.metadata

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry, ProcessCollector

from gridclear.api import openapi, problems
from gridclear.api.bodies import BodyLimits
from gridclear.api.observing import Observing
from gridclear.api.reads import Reads
from gridclear.api.routes import (
    clearings,
    health,
    imports,
    official,
    parts,
    reliefs,
    session,
    statements,
    studies,
    tables,
)
from gridclear.serving.access import READ
from gridclear.serving.service import Service
from gridclear.settings import Settings
from gridclear.store.database import Database
from gridclear.web.app import install_page

_DESCRIPTION = """\
Send a case to `POST /v1/clearings`, follow the clearing until it has succeeded, then read its
tables. Power is in MW, energy in MWh, money in $, prices in $/MWh and angles in degrees.
Any body may be sent with `Content-Encoding: gzip`.
"""


def create_app(database: Database, settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="Gridclear",
        summary="Day-ahead market clearing with transmission switching",
        description=_DESCRIPTION,
        version=importlib.metadata.version("gridclear"),
        redoc_url=None,  # ReDoc fetches its logo from the internet
        swagger_ui_parameters={"validatorUrl": None},
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = Service(database, settings)
    app.state.metrics = CollectorRegistry()
    app.state.metrics.register(health.QueueMetrics(database, settings))
    ProcessCollector(registry=app.state.metrics)

    # A route added to this router needs a key whether or not it says so.
    data = APIRouter(dependencies=[READ], responses=problems.documented(401, 403, 503))
    for module in (clearings, tables, official, statements, studies, reliefs, parts, imports):
        data.include_router(module.router)
    for router in (data, session.router, health.router):
        app.include_router(router)

    install_page(app)
    problems.install(app)
    openapi.install(app)
    app.add_middleware(BodyLimits, settings=settings)
    app.add_middleware(Reads)
    app.add_middleware(Observing, registry=app.state.metrics)
    return app
