"""Entries as a table for a terminal, and as CSV for a spreadsheet."""

import csv
import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TextIO
from zoneinfo import ZoneInfo

import msgspec
from rich.cells import cell_len

from streamd.admin.leaks.entries import m3_per_day
from streamd.config import Settings
from streamd.ingest.names import as_text, for_terminal
from streamd.messages import Leak

COLUMNS = (
    "sensor", "id", "status", "flow", "unit", "m3_per_day", "lost_m3", "started_at", "ended_at",
    "at", "l_per_connection_day", "m3_per_km_day", "cost_per_day", "nearest_sensor", "pipe", "x",
    "y", "candidates", "incident", "summary",
)  # fmt: skip
_LEFT = ("meter", "status", "since", "where", "id")


def flattened(leak: Leak) -> dict[str, Any]:
    """Its COLUMNS, each a text, a number or None."""
    fields = msgspec.to_builtins(leak)
    where = fields["where"] or {}
    fields = (
        where | fields | {"m3_per_day": m3_per_day(leak), "nearest_sensor": where.get("sensor")}
    )
    fields["candidates"] = " ".join(where.get("candidates", ())) or None
    return {column: fields.get(column) for column in COLUMNS}


def write_csv(leaks: Sequence[Leak], out: TextIO) -> None:
    def cell(column: str, value: object) -> object:
        is_time = column == "at" or column.endswith("_at")
        return as_text(for_terminal(value)) if isinstance(value, str) and not is_time else value

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([cell(*item) for item in flattened(leak).items()] for leak in leaks)


def table(leaks: Sequence[Leak], settings: Settings) -> Iterator[str]:
    """Its lines, without the columns that no entry fills. Nothing is cut short."""
    running = [leak for leak in leaks if leak.status == "running"]
    readers: dict[str, Callable[[Leak], str]] = {
        "meter": lambda leak: leak.sensor,
        "status": lambda leak: leak.status if len(running) < len(leaks) else "",
        "flow": lambda leak: "" if leak.flow is None else f"{_number(leak.flow)} {leak.unit}",
        "m3/day": lambda leak: _number(m3_per_day(leak)),
        "since": lambda leak: _date(leak.started_at, settings.for_meter(leak.sensor).timezone),
        "lost m3": lambda leak: _number(leak.lost_m3),
        "L/conn/day": lambda leak: _number(leak.l_per_connection_day),
        "m3/km/day": lambda leak: _number(leak.m3_per_km_day),
        "cost/day": lambda leak: _number(leak.cost_per_day),
        "where": _where,
        "id": lambda leak: leak.id,
    }
    cells = {title: [for_terminal(read(leak)) for leak in leaks] for title, read in readers.items()}
    columns = [_padded(title, column) for title, column in cells.items() if any(column)]
    yield from ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
    if running:
        total = _number(sum(m3_per_day(leak) or 0 for leak in running))
        yield f"{len(running):,} running, losing {total} m3 a day."
    else:
        yield "No leak is running."


def _padded(title: str, cells: list[str]) -> list[str]:
    width = max(map(cell_len, [title, *cells]))
    gaps = ((cell, " " * (width - cell_len(cell))) for cell in [title, *cells])
    return [cell + gap if title in _LEFT else gap + cell for cell, gap in gaps]


def _number(value: float | None) -> str:
    """Three digits are more than a leak's size is known to."""
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _date(time: dt.datetime, zone: str) -> str:
    return time.astimezone(ZoneInfo(zone)).date().isoformat()


def _where(leak: Leak) -> str:
    if leak.where is None:
        return ""
    return f"pipe {leak.where.pipe}" if leak.where.pipe else f"near {leak.where.sensor}"
