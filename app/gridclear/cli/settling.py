"""The commands that read a service's results: explain and statements."""

import sys
from datetime import datetime
from typing import Annotated

from typer import Argument, Option

from gridclear.cli.operating import ClearingId
from gridclear.cli.submit import ApiKey, Url, as_input_errors


def explain(
    id: ClearingId,
    period: Annotated[int, Option(min=1, help="The period to explain.")] = 1,
    bus: Annotated[str | None, Option(help="The bus whose price to explain.")] = None,
    resource: Annotated[str | None, Option(help="Or the resource whose place to explain.")] = None,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Say why a bus has its price, or what holds a resource where it is, as JSON."""
    from gridclear.client import Client

    with Client(url, key) as client, as_input_errors():
        print(client.explain(id, period, bus=bus, resource=resource).model_dump_json(indent=2))


def statements(
    day: Annotated[datetime, Argument(formats=["%Y-%m-%d"], help="The market day.")],
    market: Annotated[str, Option(help="The market.")] = "default",
    as_of: Annotated[int | None, Option(help="The last publication to take into account.")] = None,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Write who is paid what for a day, from its official results, as CSV."""
    from gridclear.client import Client
    from gridclear.formats import table_bytes

    with Client(url, key) as client, as_input_errors():
        rows = client.statements(day.date(), market=market, as_of=as_of)
        for it in client.missing_results(day.date(), market=market, as_of=as_of):
            print(
                f"No official `{it.purpose}` result from {it.starts_at} to {it.ends_at}",
                file=sys.stderr,
            )
    print(table_bytes(rows, "csv").decode(), end="")
