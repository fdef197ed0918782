"""The commands that stay up: serve and worker."""

import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gridclear.cli.common import DataDir, settings_from
from gridclear.cli.reading import Options, Preset, parse_options
from gridclear.cli.submit import follow
from gridclear.errors import GridclearError, InputError
from gridclear.jobs.signals import stop_signals
from gridclear.logs import configure_logging, tell

if TYPE_CHECKING:
    from gridclear.case import Case
    from gridclear.settings import Settings

# Every child imports the main script, and so this package. xarray imports dask on first use.
_PARSER_MODULES = (
    "gridclear.cli",
    "gridclear.jobs.intake",
    "gridclear.jobs.relieving",
    "gridclear.jobs.importing",
)
_SOLVER_MODULES = (
    "gridclear.jobs.solve",
    "gridclear.clearing",
    "gridclear.relief.steps",
    "gridclear.explaining.steps",
    "dask.array",
)


def serve(
    host: Annotated[
        str | None, Option(help="Beyond loopback, keys are needed.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[int | None, Option(help="0 picks a free one.", show_default="8000")] = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None, Option(help="General job slots here; 0: API only.", show_default="1")
    ] = None,
    example: Annotated[
        str | None, Option(metavar="NAME", help="Once up, clear this example through the API.")
    ] = None,
    preset: Preset = None,
    options: Options = None,
) -> None:
    """Run the API and a worker, on embedded PostgreSQL unless GRIDCLEAR_DATABASE_URL is set."""
    if (preset or options) and not example:
        raise InputError.at(
            "--preset" if preset else "--options", "applies to the day that --example names"
        )
    settings = _start_up(host=host, port=port, data_dir=data_dir, workers=workers)

    from gridclear.api import server
    from gridclear.case import with_options
    from gridclear.formats import example_case
    from gridclear.store.opening import open_database

    changes = {"preset": preset} | parse_options(options)
    case = with_options(example_case(example), changes) if example else None

    def announce(url: str) -> None:
        print(f"Gridclear is at {url}, with its API described at {url}/docs", flush=True)
        if case is not None:
            threading.Thread(target=_demonstrate, args=(url, case), daemon=True).start()

    with open_database(settings, upgrade=True) as database:
        server.serve(database, settings, announce)


def worker(
    workers: Annotated[
        int | None, Option(help="General job slots.", min=1, show_default="1")
    ] = None,
    data_dir: DataDir = None,
    alive_file: Annotated[
        Path | None, Option(help="Touch this file while the database answers, for a health check.")
    ] = None,
) -> None:
    """Take jobs from the database that GRIDCLEAR_DATABASE_URL names, or the embedded one."""
    settings = _start_up(data_dir=data_dir, workers=workers, alive_file=alive_file)

    import asyncio

    from gridclear.jobs.worker import working
    from gridclear.store.opening import open_database

    async def work() -> None:
        stopped = asyncio.Event()
        for stop in stop_signals():
            asyncio.get_running_loop().add_signal_handler(stop, stopped.set)
        async with working(database, settings):
            await stopped.wait()

    with open_database(settings) as database:
        asyncio.run(work())


def _start_up(**flags: Any) -> "Settings":
    from gridclear import __version__
    from gridclear.jobs import child

    configure_logging("warning")  # until the settings are read, which may have something to say
    settings = settings_from(**flags)
    configure_logging(settings.log_level)
    tell(f"Starting Gridclear {__version__}")
    child.preload(_PARSER_MODULES + _SOLVER_MODULES if settings.workers else _PARSER_MODULES)
    # Until the real handlers are in place, unwind as for Ctrl-C, so that the database is stopped.
    for stop in stop_signals():
        signal.signal(stop, signal.default_int_handler)
    return settings


def _demonstrate(url: str, case: "Case") -> None:
    from gridclear.client import Client

    try:
        with Client(url) as client:
            clearing = client.submit(case)
            print(f"Clearing {case.name} as {url}/v1/clearings/{clearing.id}", flush=True)
            follow(client, clearing.id, out=None)
    except GridclearError as error:
        print(f"The example did not clear: {error}", file=sys.stderr)
    print(f"Still serving at {url}. Press Ctrl-C to stop.", flush=True)
