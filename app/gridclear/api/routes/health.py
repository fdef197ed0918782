"""Probes and metrics. They hold no market data, and need no key."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from gridclear.api.problems import documented
from gridclear.resources import Resource, Status
from gridclear.serving.service import ServiceDep
from gridclear.settings import Settings
from gridclear.store import clearings, opening, queue
from gridclear.store.database import READ_ONLY, Database, require_disk_space, takes_writes
from gridclear.store.errors import UnavailableError

router = APIRouter(tags=["Operations"])


class Health(Resource):
    status: Literal["ok"]


@router.get("/healthz")
async def check_alive() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(503))
def check_ready(service: ServiceDep) -> Health:
    """The database answers too, takes writes, has room for them, and has this version's schema."""
    with service.database.transaction() as connection:
        if opening.current_revision(connection) != opening.revisions()[0]:
            raise UnavailableError("The database's schema is not this version's")
        if not takes_writes(connection):
            raise UnavailableError(READ_ONLY)
        require_disk_space(connection)
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_LATEST)


@dataclass(frozen=True)
class QueueMetrics(Collector):
    """Read from the database at each scrape, so they cover every worker on every machine."""

    database: Database
    settings: Settings

    def collect(self) -> Iterator[Gauge]:
        up = Gauge("gridclear_database_up", "Whether the database answers")
        try:
            with self.database.snapshot() as connection:
                writable = takes_writes(connection)
                counts = clearings.count_by_status(connection)
                wait_s = clearings.longest_wait_s(connection)
                slots = queue.live_slots(connection, timedelta(seconds=self.settings.takeover_s))
        except UnavailableError:
            up.add_metric([], 0)
            yield up
            return
        up.add_metric([], 1)
        by_status = Gauge("gridclear_clearings", "Stored clearings", labels=["status"])
        for status in get_args(Status):
            by_status.add_metric([status], counts.get(status, 0))
        yield from (up, by_status)
        yield Gauge("gridclear_database_writable", "Whether it takes writes", int(writable))
        yield Gauge("gridclear_queue_wait_seconds", "Age of the oldest queued clearing", wait_s)
        yield Gauge("gridclear_job_slots", "Job slots heard from lately", slots)
