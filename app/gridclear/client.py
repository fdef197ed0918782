"""A client for the service."""

import gzip
import io
import json
import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Self, TypeVar
from uuid import UUID

import httpx
import polars as pl

from gridclear.case import Case
from gridclear.errors import GridclearError
from gridclear.resources import (
    ACTIVE,
    PART_PATHS,
    CheckedCase,
    Clearing,
    ImportedCase,
    MissingResult,
    PartKind,
    PartOutline,
    Problem,
    Publication,
    ReliefJob,
    StoredCase,
    Study,
    storable,
)
from gridclear.result import TABLES, Progress, Result
from gridclear.result.explanation import Explanation, PriceExplanation, ResourceExplanation
from gridclear.result.relief import RELIEF_TABLES, Relief
from gridclear.studies.differences import Differences

DEFAULT_URL = "http://127.0.0.1:8000"

CaseLike = Case | StoredCase | Mapping[str, Any]
Id = UUID | str
Job = TypeVar("Job", Clearing, Study, ReliefJob)

_GZIP_FROM_BYTES = 100_000
_POLL_S = (0.05, 1.0)


class ServiceError(GridclearError):
    """The service refused a request, or could not be reached (and then `problem` is None)."""

    def __init__(self, message: str, problem: Problem | None = None) -> None:
        super().__init__(message)
        self.problem = problem


class NoResultError(GridclearError):
    """The clearing failed or was cancelled."""

    def __init__(self, clearing: Clearing) -> None:
        how = f"failed: {clearing.error.detail}" if clearing.error else f"was {clearing.status}"
        super().__init__(f"Clearing {clearing.id} {how}")
        self.clearing = clearing


class Client:
    """Waits out a restart or a full queue for up to `patience_s`, and never submits twice.

    `url` and `key` default to GRIDCLEAR_URL and GRIDCLEAR_API_KEY.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, patience_s: float = 60
    ) -> None:
        url = url or os.environ.get("GRIDCLEAR_URL") or DEFAULT_URL
        key = (key or os.environ.get("GRIDCLEAR_API_KEY", "")).strip()
        if not url.startswith(("http://", "https://")):
            raise ServiceError(f"{url!r} is not a URL such as {DEFAULT_URL}")
        if not (key.isascii() and key.isprintable()):
            raise ServiceError("The API key holds characters that no key has")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        try:
            self._http = httpx.Client(
                base_url=url, headers=headers, timeout=httpx.Timeout(300, connect=10)
            )
        except httpx.InvalidURL as error:
            raise ServiceError(f"{url!r} is not a URL: {error}") from None
        self._patience_s = patience_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def import_file(self, file: Path | str, **extras: Any) -> ImportedCase:
        """Have the service read and store a file.

        `extras` are the paths of `offers`, `load` and `contingencies`, and settings such as `date`.
        """
        once = {"Idempotency-Key": str(uuid.uuid4())}
        answer = self._request("POST", "/v1/imports", headers=once, **_form(file, extras))
        return ImportedCase.model_validate_json(answer.content)

    def check_file(self, file: Path | str, **extras: Any) -> CheckedCase:
        """What `import_file` would make of it. Nothing is stored."""
        answer = self._request("POST", "/v1/imports/check", **_form(file, extras))
        return CheckedCase.model_validate_json(answer.content)

    def submit(
        self,
        case: CaseLike,
        *,
        priority: int | None = None,
        idempotency_key: str | None = None,
        warnings: Sequence[str] | None = None,
    ) -> Clearing:
        """Queue a case. Given a Clearing, this runs its inputs again."""
        extras = {"priority": priority, "warnings": storable(warnings)}
        return Clearing.model_validate_json(
            self._post("/v1/clearings", case, extras, idempotency_key)
        )

    def get(self, id: Id) -> Clearing:
        return Clearing.model_validate_json(self._request("GET", f"/v1/clearings/{id}").content)

    def clearings(self, **filters: Any) -> Iterator[Clearing]:
        """Newest first, filtered as `GET /v1/clearings` is. A filter is a value or a list."""
        yield from map(Clearing.model_validate, self._listed("/v1/clearings", filters))

    def wait(
        self,
        id: Id,
        *,
        timeout_s: float | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Clearing:
        """The clearing once it has succeeded. Raises NoResultError or TimeoutError."""
        for clearing in _until_finished(lambda: self.get(id), timeout_s):
            if progress and clearing.progress:
                progress(clearing.progress)
        if clearing.status != "succeeded":
            raise NoResultError(clearing)
        return clearing

    def table(self, id: Id, name: str, **filters: Any) -> pl.DataFrame:
        """A result table, filtered by key columns: `period=17`, `bus=["4", "5"]`."""
        query = {"format": "parquet", **filters}
        answer = self._request("GET", f"/v1/clearings/{id}/{name}", params=query)
        return pl.read_parquet(io.BytesIO(answer.content))

    def result(self, id: Id, tables: Iterable[str] = TABLES) -> Result:
        """Wait for the clearing, then fetch its tables, as `gridclear.clear` would give them."""
        summary = self.wait(id).summary
        assert summary is not None
        # An older service has no route for a later table, and leaves later columns out.
        later = {name for name, table in TABLES.items() if table.since > summary.edition}
        frames = {
            name: pl.DataFrame() if name in later else self.table(id, name) for name in tables
        }
        sent = Result(summary, frames)
        return Result(summary, frames | {n: sent.table(n) for n in frames if n in TABLES})

    def rerun(self, id: Id, *, idempotency_key: str | None = None, **changes: Any) -> Clearing:
        """Queue it again, changed: `veto=["A-C"]`, `options={…}`, `offers={"generators": […]}`."""
        return Clearing.model_validate_json(
            self._post(f"/v1/clearings/{id}/rerun", changes, {}, idempotency_key)
        )

    def compare(self, a: Id, b: Id) -> Differences:
        """How `b` differs from `a`, in cost, commitment, plan, binding limits and prices."""
        answer = self._request("GET", f"/v1/clearings/{a}/compare/{b}")
        return Differences.model_validate_json(answer.content)

    def publish(self, id: Id, *, reason: str | None = None) -> Clearing:
        """Make it official for its market, purpose and binding periods."""
        answer = self._request("POST", f"/v1/clearings/{id}/publish", json={"reason": reason})
        return Clearing.model_validate_json(answer.content)

    def publications(self, **filters: Any) -> Iterator[Publication]:
        """Newest first, with those that have been superseded."""
        yield from map(Publication.model_validate, self._listed("/v1/publications", filters))

    def official(self, name: str, **filters: Any) -> pl.DataFrame:
        """An official table by time, such as `schedules` or `switching_orders`: `since=`…"""
        return self._frame(f"/v1/{name}", filters)

    def prices(self, **filters: Any) -> pl.DataFrame:
        return self.official("prices", **filters)

    def statements(self, market_day: date | str, **filters: Any) -> pl.DataFrame:
        """Who is paid what for that day, by its official results: `market=`, `as_of=`…"""
        return self.official("statements", market_day=market_day, **filters)

    def missing_results(self, market_day: date | str, **filters: Any) -> list[MissingResult]:
        """The stretches of that day for which its statements have no official result."""
        query = _query({"market_day": market_day, "limit": 1, **filters})
        page = self._request("GET", "/v1/statements", params=query).json()
        return list(map(MissingResult.model_validate, page["missing"]))

    def explain(
        self, id: Id, period: int, *, bus: str | None = None, resource: str | None = None
    ) -> Explanation:
        """Why that bus has its price, or what holds that resource where it is."""
        query = _query({"period": period, "bus": bus, "resource": resource})
        answer = self._request("GET", f"/v1/clearings/{id}/explain", params=query)
        model = PriceExplanation if resource is None else ResourceExplanation
        return model.model_validate_json(answer.content)

    def cancel(self, id: Id) -> Clearing:
        answer = self._request("POST", f"/v1/clearings/{id}/cancel")
        return Clearing.model_validate_json(answer.content)

    def delete(self, id: Id) -> None:
        self._request("DELETE", f"/v1/clearings/{id}")

    def parts(self, kind: PartKind, **filters: Any) -> Iterator[PartOutline]:
        """The stored parts of that kind, newest first. `in_use=False` gives those left behind."""
        yield from map(PartOutline.model_validate, self._listed(PART_PATHS[kind], filters))

    def delete_part(self, kind: PartKind, id: Id) -> None:
        self._request("DELETE", f"{PART_PATHS[kind]}/{id}")

    def submit_study(
        self,
        case: CaseLike,
        variants: Sequence[Mapping[str, Any]] | None = None,
        *,
        priority: int | None = None,
        idempotency_key: str | None = None,
    ) -> Study:
        extras = {"priority": priority, "variants": variants}
        return Study.model_validate_json(self._post("/v1/studies", case, extras, idempotency_key))

    def get_study(self, id: Id) -> Study:
        return Study.model_validate_json(self._request("GET", f"/v1/studies/{id}").content)

    def wait_study(self, id: Id, *, timeout_s: float | None = None) -> Study:
        """The study once all its clearings have finished, whether or not they all succeeded."""
        *_, study = _until_finished(lambda: self.get_study(id), timeout_s)
        return study

    def submit_relief(
        self, subject: CaseLike | Id, *, idempotency_key: str | None = None, **settings: Any
    ) -> ReliefJob:
        """Of a case, or of the clearing with that id. `settings` are as in `gridclear.relieve`."""
        if isinstance(subject, Clearing):
            subject = subject.id
        case = {"clearing": subject} if isinstance(subject, UUID | str) else subject
        answer = self._post("/v1/reliefs", case, settings, idempotency_key)
        return ReliefJob.model_validate_json(answer)

    def get_relief(self, id: Id) -> ReliefJob:
        return ReliefJob.model_validate_json(self._request("GET", f"/v1/reliefs/{id}").content)

    def relief(self, id: Id, *, timeout_s: float | None = None) -> Relief:
        """Wait for it, then fetch its tables, as `gridclear.relieve` would give them."""
        *_, job = _until_finished(lambda: self.get_relief(id), timeout_s)
        if job.summary is None:
            how = f"failed: {job.error.detail}" if job.error else f"was {job.status}"
            raise ServiceError(f"Relief {id} {how}")
        tables = {name: self._frame(f"/v1/reliefs/{id}/{name}", {}) for name in RELIEF_TABLES}
        return Relief(job.summary, tables)

    def _frame(self, path: str, filters: Mapping[str, Any]) -> pl.DataFrame:
        answer = self._request("GET", path, params=_query({"format": "parquet", **filters}))
        return pl.read_parquet(io.BytesIO(answer.content))

    def _listed(self, path: str, filters: Mapping[str, Any]) -> Iterator[Any]:
        query: Any = _query(filters)
        while query is not None:
            page = self._request("GET", path, params=query).json()
            yield from page["items"]
            # Only the query: behind a proxy, the service may not know its own address.
            query = httpx.URL(page["next"]).params if page["next"] else None

    def _post(self, path: str, case: CaseLike, extras: dict[str, Any], key: str | None) -> bytes:
        document = _as_json(case) | {k: v for k, v in extras.items() if v is not None}
        body = json.dumps(document, separators=(",", ":"), default=str).encode()
        headers = {"Content-Type": "application/json", "Idempotency-Key": key or str(uuid.uuid4())}
        if len(body) > _GZIP_FROM_BYTES:
            body, headers["Content-Encoding"] = gzip.compress(body, compresslevel=1), "gzip"
        return self._request("POST", path, content=body, headers=headers).content

    def _request(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        deadline = time.monotonic() + self._patience_s
        while True:
            try:
                answer = self._http.request(method, path, **arguments)
            except httpx.TransportError as error:
                address = self._http.base_url.netloc.decode()
                failure = ServiceError(f"No answer from {address}: {error}")
            else:
                if answer.is_success:
                    return answer
                failure = _refusal(answer)
                if answer.status_code not in (429, 502, 503, 504):
                    raise failure
            if time.monotonic() >= deadline:
                raise failure
            time.sleep(1)


def _form(file: Path | str, extras: dict[str, Any]) -> dict[str, Any]:
    paths = {"file": file} | {
        name: extras.pop(name) for name in ("offers", "load", "contingencies") if name in extras
    }
    files = {name: (Path(path).name, Path(path).read_bytes()) for name, path in paths.items()}
    settings = {
        name: json.dumps(dict(value)) if isinstance(value, Mapping) else str(value)
        for name, value in extras.items()
        if value is not None
    }
    return {"files": files, "data": settings}


def _query(filters: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (name, str(value))
        for name, given in filters.items()
        for value in (given if isinstance(given, list | tuple | set) else [given])
        if value is not None
    ]


def _as_json(case: CaseLike) -> dict[str, Any]:
    if isinstance(case, Case):
        return case.without_defaults()
    if isinstance(case, StoredCase):
        # Without defaults, since an older service would refuse the fields that came later.
        fields = {*StoredCase.model_fields, "left_to_a_preset"}
        return case.model_dump(mode="json", include=fields, exclude_defaults=True)
    return dict(case)


def _refusal(answer: httpx.Response) -> ServiceError:
    try:
        problem = Problem.model_validate_json(answer.content)
    except ValueError:
        return ServiceError(
            f"{answer.url.path} answered {answer.status_code} {answer.reason_phrase}"
        )
    return ServiceError(problem.detail, problem)


def _until_finished(fetch: Callable[[], Job], timeout_s: float | None) -> Iterator[Job]:
    began, (pause, longest) = time.monotonic(), _POLL_S
    while True:
        yield (job := fetch())
        if job.status not in ACTIVE:
            return
        if timeout_s is not None and time.monotonic() - began > timeout_s:
            raise TimeoutError(f"{job.id} is still {job.status} after {timeout_s:g} s")
        time.sleep(pause)
        pause = min(1.2 * pause, longest)
