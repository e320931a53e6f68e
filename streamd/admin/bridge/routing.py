"""Which meter an MQTT message is about, so that all its readings reach one partition.

Payloads are left for the daemon to read. Its own reader finds the names here, so the two agree.
"""

import codecs
import json
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamd.admin.bridge.notices import HINT_S, Notices
from streamd.channels import sensor_of
from streamd.config import Settings
from streamd.config.mqtt import SENSOR, levels
from streamd.ingest.formats import documents, metric, senml
from streamd.ingest.formats.general import AnyFormat
from streamd.ingest.formats.point import find
from streamd.ingest.formats.readings import Reading
from streamd.ingest.quantities import Quantities
from streamd.messages import Rejected


class Routed(NamedTuple):
    """A record for the readings topic."""

    placed_by: str
    """What is hashed for its partition: its one meter, or else its MQTT topic."""
    key: bytes | None
    """Never the topic itself, or the daemon would take all its nameless meters for one."""
    value: bytes


@dataclass(slots=True)
class _Record:
    key: bytes | None
    value: bytes | None
    timestamp: int | None
    offset: int = 0


def name_in(topic: str, pattern: str) -> str | None:
    """What a topic has at a filter's `{sensor}` levels, or None if it does not match."""
    found: list[str] = []
    parts = topic.split("/")
    for position, level in enumerate(wanted := levels(pattern)):
        if level == "#":
            return "/".join(found)
        if position >= len(parts) or level not in ("+", SENSOR, parts[position]):
            return None
        if level == SENSOR:
            found.append(parts[position])
    return "/".join(found) if len(parts) == len(wanted) else None


class Router:
    def __init__(self, settings: Settings, notices: Notices) -> None:
        self._settings, self._notices = settings, notices
        self._reader = AnyFormat(settings, Quantities(settings, unused_heads=True))

    def route(self, topic: str, payload: bytes, retained: bool = False) -> list[Routed]:
        """A message's records: as a rule one, with the payload as it came."""
        if not payload:
            return []  # it only clears a retained message
        if len(payload) > self._settings.limits.message_bytes:
            self._notices.warn("a message is dropped: it is over limits.message_bytes", topic=topic)
            return []
        named = self._name_in(topic)
        try:
            return self._records(topic, named, payload, retained)
        except Exception as error:  # or it would come again and again, and hold up all the rest
            text = "a fault in streamd: a message goes on with its payload unread"
            self._notices.warn(text, topic=topic, cause=repr(error))
            return [Routed(named or topic, named.encode() or None, payload)]

    def _records(self, topic: str, named: str, payload: bytes, retained: bool) -> list[Routed]:
        key = named.encode() or None
        # It comes again with each connection, and would pass for new if it took Kafka's time.
        if retained and not any(isinstance(r, Reading) for r in self._read(key, payload, None)):
            return []
        results = self._read(key, payload, _now_ms())
        if rejected := next((r for r in results if isinstance(r, Rejected)), None):
            text = f"the daemon will reject a message as {rejected.reason}"
            self._notices.warn(text, HINT_S, topic=topic, cause=rejected.detail)
        meters = _meters(results)
        if named and (other := next((m for m in meters if m not in named), None)):
            text = "a payload names its own meter, which outranks the topic's: see input.sensor"
            self._notices.warn(text, HINT_S, topic=topic, sensor=other)
        parts = self._by_meter(key, payload) if len(meters) > 1 else {_sole(meters): payload}
        return [
            Routed(meter or named or topic, key or meter.encode() or None, value)
            for meter, value in parts.items()
        ]

    def _name_in(self, topic: str) -> str:
        names = [name_in(topic, pattern) for pattern in self._settings.mqtt.topics]
        if all(name is None for name in names):
            text = "the broker keeps a subscription that is not in mqtt.topics: see mqtt.client_id"
            self._notices.warn(text, HINT_S, topic=topic)
        return next(filter(None, names), "")

    def _read(self, key: bytes | None, value: bytes, ms: int | None) -> list[Reading | Rejected]:
        return list(self._reader.decode(_Record(key, value, ms), ""))

    def _by_meter(self, key: bytes | None, payload: bytes) -> dict[str, bytes]:
        """A gateway's message as one for each meter, and under "" what cannot be parted."""
        elements, joined = self._elements(payload.removeprefix(codecs.BOM_UTF8).strip())
        groups: dict[str, list[Any]] = defaultdict(list)
        nameless = []
        for element in elements:
            if meters := _meters(self._read(key, joined([element]), _now_ms())):
                groups[_sole(meters)].append(element)
            else:
                nameless.append(element)
        if not groups:
            return {"": payload}
        # By themselves, metrics about other things would be rejected instead of passed over.
        next(iter(groups.values())).extend(nameless)
        return {meter: joined(group) for meter, group in groups.items()}

    def _elements(self, text: bytes) -> tuple[list[Any], Callable[[list[Any]], bytes]]:
        """The parts that mean the same by themselves, and how to make a message of some."""
        if self._settings.input.format == "influx" or not text.startswith((b"{", b"[")):
            return metric.lines(text), b"\n".join
        document = documents.parse(text, self._settings.limits)
        paths = (self._settings.input.readings, "metrics")
        places = (document, *(find(document, path) for path in paths))
        array = next((a for a in places if isinstance(a, list) and not senml.is_pack(a)), [])

        def joined(elements: list[Any]) -> bytes:
            array[:] = elements
            return json.dumps(document, separators=(",", ":")).encode()

        return list(array), joined


def _meters(results: list[Reading | Rejected]) -> set[str]:
    names = (r.sensor if isinstance(r, Rejected) else sensor_of(r.channel) for r in results)
    return set(filter(None, names))


def _sole(meters: set[str]) -> str:
    return next(iter(meters)) if len(meters) == 1 else ""


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
