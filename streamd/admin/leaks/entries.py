"""The register's entries as an operator asks for them: the largest loss first, or one by its id."""

from collections.abc import Iterable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from streamd import units
from streamd.config import Settings
from streamd.config.base import DAY
from streamd.errors import InputError
from streamd.ingest.names import for_terminal
from streamd.ingest.values import is_volume, known_unit
from streamd.messages import Leak, figure


def read_file(path: Path) -> list[Leak]:
    """Each entry's last state in a replay's `leaks.jsonl`, or in the folder that has one."""
    path = path / "leaks.jsonl" if path.is_dir() else path
    latest = {}
    try:
        lines = path.read_bytes().splitlines()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                leak = msgspec.json.decode(line, type=Leak)
                latest[leak.sensor, leak.id] = leak
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            cause = for_terminal(str(error))
            raise InputError(
                f"{path}:{number} is no message of the leak register: {cause}"
            ) from None
    return list(latest.values())


def m3_per_day(leak: Leak) -> float | None:
    """Its flow in the one unit that all meters can be compared in."""
    unit = known_unit(leak.unit)
    if leak.flow is None or unit is None or is_volume(unit):
        return None
    return figure(leak.flow * units.m3_per_second(unit) * DAY)


def ranked(entries: Iterable[Leak], settings: Settings) -> list[Leak]:
    """Running entries first, and the largest first. Settings newer than a message count too."""

    def place(leak: Leak) -> tuple[bool, float, str, str]:
        return leak.status != "running", -(m3_per_day(leak) or 0), leak.sensor, leak.id

    return [_with_figures(leak, settings) for leak in sorted(entries, key=place)]


def _with_figures(leak: Leak, settings: Settings) -> Leak:
    meter, m3 = settings.for_meter(leak.sensor), m3_per_day(leak)
    if m3 is None:
        return leak
    factors = {
        "l_per_connection_day": meter.connections and 1000 / meter.connections,
        "m3_per_km_day": meter.mains_km and 1 / meter.mains_km,
        "cost_per_day": meter.cost_per_m3,
    }
    return replace(leak, **{name: figure(m3 * by) for name, by in factors.items() if by})


def find(entries: list[Leak], sensor: str, id: str | None) -> Leak:
    """A meter's entry by its id or, with none, its only running one. The error says what it has."""
    running = sorted(e.id for e in entries if e.sensor == sensor and e.status == "running")
    if id is None and len(running) == 1:
        id = running[0]
    same_id = [entry for entry in entries if entry.id == id]
    for entry in same_id:
        if entry.sensor == sensor:
            return entry
    has = f"its running leaks are {', '.join(running)}" if running else "it has no running leak"
    if same_id:
        problem = f"leak {id} is of {same_id[0].sensor}, not {sensor}"
    elif id is None:
        problem = f"give the id of a leak of {sensor}: {has}"
    else:
        problem = f"{sensor} has no leak {id}: {has}"
    raise InputError(for_terminal(problem))
