"""Networks, offers and loads, stored so that many clearings can name them by id."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Request, Response

from gridclear.api.openapi import EXAMPLE, json_body
from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.jobs import intake
from gridclear.resources import PART_PATHS, PARTS, PartKind, PartOutline, Stored
from gridclear.serving.access import SUBMIT
from gridclear.serving.parameters import IdempotencyKey
from gridclear.serving.service import ServiceDep
from gridclear.store import parts

router = APIRouter(tags=["Parts of a case"])


class PartFilters(common.ListParameters):
    in_use: bool | None = None
    """Only those that some clearing uses, or only those that none does."""


class PartPage(common.Page):
    items: list[PartOutline]


def _add_routes(kind: PartKind, path: str) -> None:
    @router.post(
        path,
        name=f"store_{kind}",
        status_code=201,
        dependencies=[SUBMIT],
        responses=common.located(201) | common.BODY_PROBLEMS,
        openapi_extra=json_body(PARTS[kind], EXAMPLE[kind]),
    )
    async def store(
        request: Request, response: Response, service: ServiceDep, key: IdempotencyKey = None
    ) -> Stored:
        """It never changes. What it says of other parts is checked when a clearing uses it."""
        body = await request.body()
        id = await service.intake(intake.store_part, kind, body, key, size=len(body))
        response.headers["Location"] = f"{path}/{id}"
        return Stored(id=id)

    @router.get(path, name=f"list_{path.rpartition('/')[2]}")
    def find(
        request: Request,
        service: ServiceDep,
        query: Annotated[PartFilters, common.query_of(PartFilters)],
    ) -> PartPage:
        """Newest first, without their contents."""
        with service.database.transaction() as connection:
            items, after = parts.find(connection, kind, **query.model_dump())
        return PartPage(items=items, next=common.next_url(request, after))

    @router.get(
        path + "/{id}", name=f"get_{kind}", response_model=PARTS[kind], responses=documented(404)
    )
    def get(id: UUID, service: ServiceDep) -> Response:
        """As it was sent."""
        with service.database.transaction() as connection:
            return Response(parts.get(connection, kind, id).document, media_type="application/json")

    @router.delete(
        path + "/{id}",
        name=f"delete_{kind}",
        status_code=204,
        dependencies=[SUBMIT],
        responses=documented(404, 409),
    )
    def delete(id: UUID, service: ServiceDep) -> None:
        """Refused while any clearing uses it."""
        with service.database.transaction() as connection:
            parts.delete(connection, kind, id)


for _kind, _path in PART_PATHS.items():
    _add_routes(_kind, _path)
