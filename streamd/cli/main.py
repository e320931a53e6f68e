"""The `streamd` command."""

import gc
import sys
from importlib import import_module
from typing import Annotated

import typer

from streamd import __version__
from streamd.errors import OUT_OF_MEMORY, StreamdError

COMMANDS = {
    "run": "run",
    "demo": "demo",
    "replay": "replay",
    "clean": "clean",
    "backtest": "backtest",
    "send": "send",
    "bridge": "bridge",
    "tail": "tail",
    "leaks": "leaks",
    "import": "import_history",
    "ctl": "ctl",
    "check": "check",
}
"""Each command's module. Its `command` is a function, or a Typer app with subcommands."""
YOUNG_OBJECTS = 100_000
"""Allocations between garbage collections. Python's 700 slows the imports, and then each batch."""


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"streamd {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find leaks in water networks as they happen."""


def build(first_argument: str = "") -> typer.Typer:
    """The app. Only the command asked for is loaded, as each brings its own heavy imports."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        command = import_module(f"streamd.cli.{COMMANDS[name]}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        build(*sys.argv[1:2])(prog_name="streamd")
    except StreamdError as error:
        cause = str(error)
    except MemoryError:  # told outside this block, once what was in use has been let go
        cause = f"{OUT_OF_MEMORY}, or give it fewer meters at a time"
    else:
        return
    typer.echo(f"streamd: {cause}", err=True)
    sys.exit(1)
