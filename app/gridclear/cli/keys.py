"""`gridclear keys`."""

import sys
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from gridclear.cli.common import DataDir, transaction

app = Typer(help="Make, list and revoke API keys.", no_args_is_help=True)

Name = Annotated[str, Argument(help="Who or what holds the key.")]


@app.command()
def create(
    name: Name,
    role: Annotated[
        Literal["read", "submit", "publish"], Option(help="Each includes those before it.")
    ] = "read",
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it. From then on, every data route needs a key."""
    from gridclear.store import keys

    with transaction(data_dir) as connection:
        secret = keys.create(connection, name, role)
    print(f"The {role} key for {name}, which cannot be shown again:", file=sys.stderr)
    print(secret)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Show every key's name, role and dates."""
    from gridclear.store import keys

    with transaction(data_dir) as connection:
        made = keys.every(connection)
    width = max((len(key.name) for key in made), default=0)
    for key in made:
        revoked = f"  revoked {key.revoked_at:%F %R} UTC" if key.revoked_at else ""
        print(f"{key.name:{width}}  {key.role:7}  made {key.created_at:%F %R} UTC{revoked}")
    if not made:
        print("No keys: the service answers this machine alone, and asks for none")


@app.command()
def revoke(name: Name, data_dir: DataDir = None) -> None:
    """Stop a key, and its browser sessions, from working."""
    from gridclear.store import keys

    with transaction(data_dir) as connection:
        keys.revoke(connection, name)
    print(f"Revoked the key for {name}")
