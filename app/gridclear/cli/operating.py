"""The commands that act on a service's clearings: rerun, compare and publish."""

import sys
from pathlib import Path
from typing import Annotated
from uuid import UUID

from typer import Argument, Option

from gridclear.cli.submit import ApiKey, Url, as_input_errors, follow
from gridclear.errors import InputError

ClearingId = Annotated[UUID, Argument(help="A clearing's id.")]


def rerun(
    id: ClearingId,
    changes: Annotated[
        str, Option(help="JSON in the shape of a case, with elements named by id.")
    ] = "{}",
    veto: Annotated[list[str] | None, Option(help="A branch that may not open.")] = None,
    out: Annotated[Path | None, Option(help="A folder for summary.json and the tables.")] = None,
    url: Url = None,
    key: ApiKey = None,
    name: Annotated[str | None, Option(help="A name for the new clearing.")] = None,
) -> None:
    """Run a clearing again with changes, and follow it."""
    from gridclear.client import Client
    from gridclear.formats import decode_json

    if not isinstance(request := decode_json(changes.encode(), "--changes"), dict):
        raise InputError.at("--changes", "expected a JSON object")
    for field, value in (("veto", veto), ("name", name)):
        if value and request.setdefault(field, value) is not value:
            raise InputError.at(f"--{field}", f"`--changes` has a `{field}` too: give only one")
    with Client(url, key) as client:
        with as_input_errors():
            clearing = client.rerun(id, **request)
        print(f"Clearing {clearing.id}. Ctrl-C leaves it running.", file=sys.stderr)
        follow(client, clearing.id, out)


def compare(
    a: Annotated[str, Argument(help="A result folder, or a clearing's id.")],
    b: Annotated[str, Argument(help="Another of the same kind.")],
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Show how two results differ: in cost, commitment, plan, binding limits and prices."""
    from gridclear.cli.reports import print_differences
    from gridclear.client import Client
    from gridclear.formats import read_result
    from gridclear.studies.differences import differences

    try:
        ids = UUID(a), UUID(b)
    except ValueError:
        return print_differences(differences(read_result(Path(a)), read_result(Path(b))))
    with Client(url, key) as client:
        print_differences(client.compare(*ids))


def publish(
    id: ClearingId,
    url: Url = None,
    key: ApiKey = None,
    reason: Annotated[str | None, Option(help="Why, for the record.")] = None,
) -> None:
    """Make a clearing official for its market, purpose and times."""
    from gridclear.client import Client

    with Client(url, key) as client, as_input_errors():
        made = client.publish(id, reason=reason).publication
    assert made is not None
    times = " until ".join(t.isoformat(timespec="minutes") for t in (made.starts_at, made.ends_at))
    print(f"Publication {made.number}: the `{made.purpose}` result of {made.market!r} from {times}")
