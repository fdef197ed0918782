"""`gridclear submit`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from uuid import UUID

from typer import Option

from gridclear.cli.reading import reads_case
from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.client import Client
    from gridclear.formats import Imported

Url = Annotated[
    str | None,
    Option(help="The service.", envvar="GRIDCLEAR_URL", show_default="http://127.0.0.1:8000"),
]
ApiKey = Annotated[str | None, Option(help="An API key.", envvar="GRIDCLEAR_API_KEY")]


@reads_case()
def submit(
    imported: "Imported",
    url: Url = None,
    key: ApiKey = None,
    priority: Annotated[int, Option(help="Higher goes first.", min=-100, max=100)] = 0,
    idempotency_key: Annotated[
        str | None, Option(help="Repeating the command with it follows the same clearing.")
    ] = None,
    out: Annotated[Path | None, Option(help="A folder for summary.json and the tables.")] = None,
    wait: Annotated[
        bool, Option(help="With --no-wait, print the clearing's id and return.")
    ] = True,
    patience: Annotated[
        float, Option(help="Seconds to keep trying a service that is down or full.", min=0)
    ] = 30,
) -> None:
    """Send a case in any supported format to a running service, and follow it."""
    from gridclear.client import Client

    if out is not None and not wait:
        raise InputError.at("--out", "there is nothing to write with --no-wait")
    with Client(url, key, patience_s=patience) as client:
        with as_input_errors():
            clearing = client.submit(
                imported.case,
                priority=priority,
                idempotency_key=idempotency_key,
                warnings=imported.warnings,
            )
        if not wait:
            return print(clearing.id)
        print(f"Clearing {clearing.id}. Ctrl-C leaves it running.", file=sys.stderr)
        follow(client, clearing.id, out)


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Faults that the service found end the command as faults in a file would."""
    from gridclear.client import ServiceError

    try:
        yield
    except ServiceError as error:
        if error.problem and error.problem.errors:
            raise InputError(error.problem.errors) from None
        raise


def follow(client: "Client", clearing_id: UUID, out: Path | None) -> None:
    """Show progress, then the result."""
    from gridclear.cli.display import SHOWN_TABLES, print_result, progress_bar
    from gridclear.formats import write_result
    from gridclear.result import TABLES

    with progress_bar() as report:
        client.wait(clearing_id, progress=report)
    result = client.result(clearing_id, TABLES if out else SHOWN_TABLES)
    if out is not None:
        write_result(result, out)
    print_result(result)
