"""`streamd ctl`: operator actions, sent through the control topic."""

import datetime as dt
import sys
from pathlib import Path
from typing import Annotated, cast
from zoneinfo import ZoneInfo

import typer
from msgspec.structs import replace

from streamd.admin.sender import sender_to
from streamd.cli.options import Config, settings_from
from streamd.cli.terminal import run
from streamd.commands import Accept, Acknowledge, Action, Forget, Mute, Unmute
from streamd.config import Settings
from streamd.config.base import parse_duration
from streamd.ingest.names import for_terminal, meter_name
from streamd.ingest.refusal import Refusal

command = typer.Typer(no_args_is_help=True)
Meter = Annotated[str, typer.Argument(metavar="METER", help="The meter's name.")]


@command.callback()
def _group(context: typer.Context, config: Config = None) -> None:
    """Acknowledge, mute, accept or forget, in a running deployment."""
    context.obj = config


@command.command()
def ack(
    context: typer.Context,
    meter: Meter,
    incident: Annotated[str | None, typer.Option("--id", help="Only this incident.")] = None,
    config: Config = None,
) -> None:
    """Mark a meter's open incidents as being dealt with."""
    _send(_settings(context, config), Acknowledge(sensor=meter, id=incident))


@command.command()
def mute(
    context: typer.Context,
    meter: Meter,
    length: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Such as 90m, 6h or 2d.")
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The start; now if not given.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="The end.")] = None,
    config: Config = None,
) -> None:
    """Raise no alerts and learn nothing during planned work.

    A TIME such as 2026-03-01T08:00 is on the meter's clock, unless it has an offset.
    """
    settings = _settings(context, config)
    zone = ZoneInfo(settings.for_meter(meter).timezone)
    start = _time(since, zone) if since else dt.datetime.now(dt.UTC).replace(microsecond=0)
    if until and not length:
        end = _time(until, zone)
    elif length and not until:
        end = _after(start, length)
    else:
        raise typer.BadParameter("give either --for or --until")
    first, last = (f"{time.astimezone(zone):%Y-%m-%d %H:%M %Z}" for time in (start, end))
    if end <= start:
        raise typer.BadParameter(f"the mute must end after its start, {first}")
    _send(settings, Mute(sensor=meter, start=start, end=end), f", from {first} until {last}")


@command.command()
def unmute(context: typer.Context, meter: Meter, config: Config = None) -> None:
    """End a meter's mute now."""
    _send(_settings(context, config), Unmute(sensor=meter))


@command.command()
def accept(context: typer.Context, meter: Meter, config: Config = None) -> None:
    """Take the meter's present level as normal, and resolve its incident."""
    _send(_settings(context, config), Accept(sensor=meter))


@command.command()
def forget(context: typer.Context, meter: Meter, config: Config = None) -> None:
    """Drop all that is known of a meter. At a terminal, this asks first."""
    settings = _settings(context, config)
    if sys.stdin.isatty():
        typer.confirm(f"Drop the history and models of {for_terminal(meter)}?", abort=True)
    _send(settings, Forget(sensor=meter))


def _settings(context: typer.Context, config: Path | None) -> Settings:
    """`--config` may stand before the action or after it."""
    return settings_from(config or context.obj)


def _time(text: str, zone: ZoneInfo) -> dt.datetime:
    try:
        time = dt.datetime.fromisoformat(text)
        if time.tzinfo is None:
            time = time.replace(tzinfo=zone)
            if time.utcoffset() != time.replace(fold=1).utcoffset():
                raise typer.BadParameter(f"the clocks in {zone} change at {text}: add an offset")
        return time.astimezone(dt.UTC)
    except (ValueError, OverflowError):
        raise typer.BadParameter(f"{text!r} is not a time such as 2026-03-01T08:00") from None


def _after(start: dt.datetime, length: str) -> dt.datetime:
    if length.strip().isdigit():
        raise typer.BadParameter(f"--for needs a unit, as in {length}m or {length}h")
    try:
        return start + dt.timedelta(seconds=cast(int, parse_duration(length)))
    except (ValueError, OverflowError):
        raise typer.BadParameter(f"{length!r} is not a duration such as 90m, 6h or 2d") from None


def _send(settings: Settings, action: Action, detail: str = "") -> None:
    try:
        action = replace(action, sensor=meter_name(action.sensor, settings.limits.name_length))
    except Refusal as refusal:
        raise typer.BadParameter(refusal.detail) from None

    async def send() -> None:
        async with sender_to(settings, "control", "readings") as out:
            await out.action(action)

    run(send())
    typer.echo(f"Sent {action.__struct_config__.tag} for {for_terminal(action.sensor)}{detail}.")
