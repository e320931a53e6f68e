"""`streamd leaks`: the whole fleet's running leaks."""

import io
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from streamd.admin.leaks import entries, geojson, tables
from streamd.cli.options import Config, note, settings_from
from streamd.cli.terminal import run
from streamd.config import Settings
from streamd.kafka import leaks as topic
from streamd.messages import Leak
from streamd.zones import network


def command(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A replay's leaks.jsonl, in place of the topic."),
    ] = None,
    config: Config = None,
    ended: Annotated[
        bool, typer.Option("--all", help="Also the entries that are repaired or dismissed.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="For a spreadsheet.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="An array of the messages.")] = False,
    as_map: Annotated[
        bool, typer.Option("--geojson", help="For a map, with the pipes to search.")
    ] = False,
    epsg: Annotated[
        int | None,
        typer.Option(min=1, metavar="CODE", help="For --geojson: the models' coordinate system."),
    ] = None,
) -> None:
    """List the running leaks, the largest loss first."""
    if as_csv + as_json + as_map > 1:
        raise typer.BadParameter("give only one of --csv, --json and --geojson")
    if epsg and not as_map:
        raise typer.BadParameter("--epsg goes with --geojson")
    settings = settings_from(config)
    found = entries.read_file(file) if file else run(topic.read(settings))
    leaks = entries.ranked((leak for leak in found if ended or leak.status == "running"), settings)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # A name must survive any locale.
    if as_csv:
        tables.write_csv(leaks, sys.stdout)
    elif as_json or as_map:
        document = _map(leaks, settings, epsg) if as_map else msgspec.to_builtins(leaks)
        typer.echo(json.dumps(document))  # ASCII, so safe on any terminal
    else:
        typer.echo("\n".join(tables.table(leaks, settings)))


def _map(leaks: list[Leak], settings: Settings, epsg: int | None) -> dict[str, Any]:
    located = {leak.sensor for leak in leaks if leak.where and leak.where.pipe}
    networks = network.load({name: z for name, z in settings.zones.items() if name in located})
    if unmodelled := sorted(located - networks.keys()):
        note(f"no pipes are drawn for {', '.join(unmodelled)}: --config gives no `network` there")
    if located and not epsg:
        note("coordinates are the EPANET model's own: if it is not in degrees, give --epsg")
    return geojson.collection(leaks, networks, epsg)
