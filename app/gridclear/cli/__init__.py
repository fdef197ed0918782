"""The `gridclear` command.

Each command imports what it needs when it runs, so that none pays for another's libraries.
"""

import os
import sys
from typing import Annotated

import typer

import gridclear
from gridclear.cli import (
    admin,
    day,
    files,
    keys,
    operating,
    relieve,
    service,
    settling,
    study,
    submit,
)
from gridclear.errors import GridclearError, InputError
from gridclear.parallel import is_library_running

_INTERRUPTED = 130

app = typer.Typer(
    help="Clear day-ahead electricity markets, and find the transmission lines worth opening.",
    no_args_is_help=True,
    add_completion=False,
    # Rich tracebacks can print local variables, which hold offers and passwords.
    pretty_exceptions_enable=False,
)
for command in (files.clear, day.day, study.study, relieve.relieve):
    app.command(rich_help_panel="Files")(command)
for command in (files.convert, files.export, files.example):
    app.command(rich_help_panel="Files")(command)
for command in (service.serve, service.worker, submit.submit):
    app.command(rich_help_panel="Service")(command)
for command in (operating.rerun, operating.compare, operating.publish):
    app.command(rich_help_panel="Service")(command)
for command in (settling.explain, settling.statements):
    app.command(rich_help_panel="Service")(command)
for command in (admin.migrate, admin.backup, admin.restore, admin.prune):
    app.command(rich_help_panel="Database")(command)
app.add_typer(keys.app, name="keys", rich_help_panel="Database")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gridclear {gridclear.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    try:
        app()
    except GridclearError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED and is_library_running():
            sys.stdout.flush()
            os._exit(_INTERRUPTED)
        raise
