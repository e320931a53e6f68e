"""`streamd check`: test the configuration and the broker."""

import typer

from streamd.admin.check.deployment import verdicts
from streamd.cli.options import Config, settings_from
from streamd.cli.terminal import run
from streamd.config import Settings
from streamd.ingest.names import for_terminal

COLOURS = {"ok": "green", "warning": "yellow", "error": "red"}


def command(config: Config = None) -> None:
    """Test the settings, the connection, the topics and the newest readings. Changes nothing."""
    if not run(_report(settings_from(config))):
        raise typer.Exit(1)


async def _report(settings: Settings) -> bool:
    passed = True
    async for level, text in verdicts(settings):
        typer.echo(f"{typer.style(f'{level:<8}', fg=COLOURS[level])} {for_terminal(text)}")
        passed &= level != "error"
    return passed
