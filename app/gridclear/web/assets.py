"""Scripts and styles. They hold no market data, and the sign-in form needs them, so need no key."""

import gzip
import importlib.metadata
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

_PLOTLY_PATH = "/static/plotly.min.js"


@dataclass(frozen=True)
class Plotly:
    url: str
    """Names the version, so that a browser may keep the script for good."""
    script: bytes
    map_style_ids: list[str]
    """Plotly adds an inline stylesheet for maps, unless the page has an element with its id."""


def install(app: FastAPI) -> None:
    app.get(_PLOTLY_PATH, include_in_schema=False)(get_plotly)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))


def get_plotly(request: Request) -> Response:
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    script = plotly().script
    if "gzip" in request.headers.get("accept-encoding", ""):
        script, headers["Content-Encoding"] = _compressed(), "gzip"
    return Response(script, headers=headers, media_type="text/javascript")


@cache
def plotly() -> Plotly:
    package = importlib.metadata.distribution("plotly")
    script = Path(str(package.locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', script)
    return Plotly(f"{_PLOTLY_PATH}?v={package.version}", script, [id.decode() for id in ids])


@cache
def _compressed() -> bytes:
    return gzip.compress(plotly().script, compresslevel=4)
