"""`streamd demo`: an embedded broker, simulated meters and the daemon."""

import asyncio
import contextlib
import signal
from typing import Annotated

import typer

from streamd.cli.options import Config, settings_from
from streamd.cli.terminal import alert_line, run
from streamd.config import Settings
from streamd.messages import Alert, Leak
from streamd.offline.demo import show


def command(
    config: Config = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long.")] = None,
) -> None:
    """Watch streamd find leaks in a simulated town. It needs no broker, and keeps nothing."""
    run(_demo(settings_from(config), seconds))


async def _demo(wishes: Settings, seconds: float | None) -> None:
    playing = asyncio.create_task(show.run(wishes, typer.echo, _print))
    loop = asyncio.get_running_loop()
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(stop, playing.cancel)
    if seconds is not None:
        loop.call_later(seconds, playing.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await playing


def _print(message: Alert | Leak) -> None:
    typer.echo(
        alert_line(message, Settings()) if isinstance(message, Alert) else _leak_line(message)
    )


def _leak_line(leak: Leak) -> str:
    """In the columns of an alert's line. The town lives by UTC."""
    colour = "magenta" if leak.status == "running" else "green"
    state = typer.style(f"{leak.status:<8} {'entry':<8}", fg=colour, bold=True)
    where = f", on pipe {leak.where.pipe} near {leak.where.sensor}" if leak.where else ""
    note = typer.style(f"[id {leak.id}]", dim=True)
    return f"{leak.at:%Y-%m-%d %H:%M} UTC  {state} {leak.summary}{where} {note}"
