"""`streamd demo`: an embedded broker, simulated meters and the daemon."""

import asyncio
import contextlib
import signal
from typing import Annotated

import typer

from streamd.cli.options import Config, settings_from
from streamd.cli.terminal import alert_line, run
from streamd.config import Settings
from streamd.offline.demo import show


def command(
    config: Config = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long.")] = None,
) -> None:
    """Watch streamd find bursts in a simulated town. It needs no broker, and keeps nothing."""
    run(_demo(settings_from(config), seconds))


async def _demo(wishes: Settings, seconds: float | None) -> None:
    town_settings = Settings()
    playing = asyncio.create_task(
        show.run(wishes, typer.echo, lambda alert: typer.echo(alert_line(alert, town_settings)))
    )
    loop = asyncio.get_running_loop()
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(stop, playing.cancel)
    if seconds is not None:
        loop.call_later(seconds, playing.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await playing
