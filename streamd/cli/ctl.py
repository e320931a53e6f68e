"""`streamd ctl`: operator actions, sent through the control topic."""

import datetime as dt
import sys
from pathlib import Path
from typing import Annotated, cast
from zoneinfo import ZoneInfo

import typer
from msgspec.structs import replace

from streamd.admin.leaks import entries
from streamd.admin.sender import sender_to
from streamd.cli.options import Config, note, settings_from
from streamd.cli.terminal import run
from streamd.commands import Accept, Acknowledge, Action, Dismiss, Forget, Mute, Repaired, Unmute
from streamd.config import Settings
from streamd.config.base import parse_duration
from streamd.errors import InputError
from streamd.ingest.names import for_terminal, meter_name
from streamd.ingest.refusal import Refusal
from streamd.kafka import leaks
from streamd.kafka.topics import TopicError
from streamd.messages import LeakStatus

command = typer.Typer(no_args_is_help=True)
Meter = Annotated[str, typer.Argument(metavar="METER", help="The meter's name.")]
Entry = Annotated[
    str | None,
    typer.Argument(metavar="[ID]", help="From `streamd leaks`. Default: the one running leak."),
]
EntryFlag = Annotated[str | None, typer.Option("--id", help="The same as ID.")]
Force = Annotated[bool, typer.Option("--force", help="Do not look for it in the leaks topic.")]


@command.callback()
def _group(context: typer.Context, config: Config = None) -> None:
    """Act on a meter, its incidents or its leaks, in a running deployment."""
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


@command.command()
def repaired(
    context: typer.Context,
    meter: Meter,
    entry: Entry = None,
    flag: EntryFlag = None,
    force: Force = False,
    config: Config = None,
) -> None:
    """Say that a leak has been repaired. It runs again if the flow does not fall."""
    settings = _settings(context, config)
    id = _leak(settings, meter, entry or flag, force, pointless=("repaired", "dismissed"))
    verdict = "The next days' flow will tell: see `streamd leaks --all`"
    _send(settings, Repaired(sensor=meter, id=id), f", leak {id}. {verdict}")


@command.command()
def dismiss(
    context: typer.Context,
    meter: Meter,
    entry: Entry = None,
    flag: EntryFlag = None,
    force: Force = False,
    config: Config = None,
) -> None:
    """Say that an entry of the leak register is no leak."""
    settings = _settings(context, config)
    # A reported repair may still be dismissed while it awaits its verdict.
    id = _leak(settings, meter, entry or flag, force, pointless=("dismissed",))
    _send(settings, Dismiss(sensor=meter, id=id), f", leak {id}")


def _leak(
    settings: Settings, meter: str, id: str | None, force: bool, pointless: tuple[LeakStatus, ...]
) -> str:
    """The entry's id. The daemon passes over a wrong one, so it is looked up where it can be."""
    sensor = _name(settings, meter)
    if not force:
        try:
            leak = entries.find(run(leaks.read(settings)), sensor, id)
        except TopicError as error:
            note(f"warning: the id cannot be checked: {error}")
        else:
            if leak.status in pointless:
                raise InputError(for_terminal(f"leak {leak.id} is {leak.status} already"))
            return leak.id
    if id is None:
        raise typer.BadParameter("give the leak's ID")
    return id


def _name(settings: Settings, meter: str) -> str:
    try:
        return meter_name(meter, settings.limits.name_length)
    except Refusal as refusal:
        raise typer.BadParameter(refusal.detail) from None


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
    action = replace(action, sensor=_name(settings, action.sensor))

    async def send() -> None:
        async with sender_to(settings, "control", "readings") as out:
            await out.action(action)

    run(send())
    typer.echo(for_terminal(f"Sent {action.__struct_config__.tag} for {action.sensor}{detail}."))
