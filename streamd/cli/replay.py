"""`streamd replay`."""

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.files import Inputs, read, reads_files
from streamd.cli.options import Horizon, WeatherFile, note
from streamd.config import Settings
from streamd.engine import Engine, warming
from streamd.errors import ConfigError
from streamd.ingest.files import Files
from streamd.offline.replay import Outcome, replay
from streamd.offline.report.html import HtmlReport
from streamd.zones import network

REPORT_NAME = "report.html"


@reads_files
def command(
    inputs: Inputs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the five .jsonl files.")],
    horizon: Horizon = None,
    weather: WeatherFile = None,
    report: Annotated[
        bool, typer.Option("--report", help=f"Also write {REPORT_NAME}, with charts, to DIR.")
    ] = False,
) -> None:
    """Run files through the daemon's engine, and write the messages that it would have sent."""
    with compiled():
        files = inputs.open({"defaults.forecast.horizon": horizon})
    networks = network.load(files.settings.zones)
    with HtmlReport(files.settings, networks) if report else nullcontext() as page:
        engine, outcome = run(files, networks, out, weather, page)
        counts = (f"{outcome.messages[s]:,} {s}" for s in ("forecasts", "reports", "alerts"))
        typer.echo(f"{summary(outcome, engine)}\nWrote {', '.join(counts)} to {out}")
        if page:
            page.write(out / REPORT_NAME, engine, title=", ".join(p.name for p in inputs.paths))
            typer.echo(f"Report: {out / REPORT_NAME}")
    tell_of_unknown_members(engine, files.settings)


def compiled() -> AbstractContextManager[None]:
    """The block in which to open the files."""
    if not warming.is_cold():
        return nullcontext()
    note("Compiling the kernels, which only the first run has to do.")
    return warming.compiling()


def run(
    files: Files,
    networks: Mapping[str, network.Network],
    out: Path,
    weather: Path | None,
    page: HtmlReport | None,
) -> tuple[Engine, Outcome]:
    """Write the messages to `out`, and give them to the page."""
    engine = Engine(files.settings, on_day=page.add_day if page else None, networks=networks)
    if weather:
        from streamd.offline.weather import read_weather

        for day in read_weather(weather, files.settings, note=note):
            engine.apply(day)
    now_ms = time.time_ns() // 1_000_000
    return engine, replay(engine, read(files, "Replaying"), out, now_ms, page.add if page else None)


def tell_of_unknown_members(engine: Engine, settings: Settings) -> None:
    """Last of all, so that the other meters and zones have been written."""
    faults = []
    for zone in settings.zones:
        for member in engine.zone_status(zone).members:
            if member.through is None and member.sensor not in settings.zones:
                quantity = {"tank": "level", "pressure": "pressure"}.get(member.role, "flow")
                text = f"zones.{zone}: the files have no {quantity} of {member.sensor!r}"
                if member.role == "pressure":
                    note(f"warning: {text}, so it was left out")
                else:
                    faults.append(f"{text}, so the zone has no balance")
    if faults:
        raise ConfigError("\n".join(faults))


def summary(outcome: Outcome, engine: Engine) -> str:
    meters = len(engine.summaries())
    return (
        f"Replayed {outcome.readings:,} readings of {meters:,} meter{'s' * (meters != 1)}.\n"
        f"Incidents: {_counts(outcome.incidents)}\n"
        f"Rejected: {_counts(outcome.rejected)}\n"
        f"Leaks: {_counts(Counter(outcome.leaks.values()))}"
    )


def _counts(counter: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counter.most_common()) or "none"
