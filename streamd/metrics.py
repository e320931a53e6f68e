"""Every Prometheus metric. Names and labels are promised: add to them, but never change one."""

import contextlib
import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, get_args

import prometheus_client as prom
from prometheus_client.core import GaugeMetricFamily

from streamd import __version__, units
from streamd.config import Settings
from streamd.config.base import HOUR
from streamd.engine.views import MeterSummary, ZoneStatus
from streamd.messages import Alert, Kind, Message, Rejected, Severity, Stream

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
LOSSES = ("burst", "leak")
"""The kinds of incident whose excess is water lost."""

_BATCH_BUCKETS_S = (0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30)
_STATE_BUCKETS_S = (0.01, 0.05, 0.25, 1, 5, 20, 60, 300)

# Name, labels beside those that identify the series, help, and how to read the value.
_Family = tuple[str, tuple[str, ...], str, Callable[[Any], float | None]]
_METER: tuple[_Family, ...] = (
    ("flow", ("unit",), "Flow in the newest slot.", attrgetter("flow")),
    ("forecast", ("unit",), "Forecast for the newest slot.", attrgetter("forecast")),
    ("band_lower", ("unit",), "Lower edge of the 90% band.", attrgetter("lower")),
    ("band_upper", ("unit",), "Upper edge of the 90% band.", attrgetter("upper")),
    ("night_flow", ("unit",), "The latest minimum night flow.", attrgetter("night_flow")),
    ("fob_above_ratio", (), "Share of the last hour above the band.", attrgetter("fob_above")),
    ("fob_below_ratio", (), "Share of the last hour below the band.", attrgetter("fob_below")),
    ("learned_ratio", (), "How far the meter has learned, 0 to 1.", attrgetter("learned")),
)
# Severity and acknowledgement are values: as labels they would end one Prometheus alert and
# begin another in the middle of an incident.
_INCIDENT: tuple[_Family, ...] = (
    ("open", (), "1 for each open incident.", lambda alert: 1),
    ("severity", (), "0 for info, 1 for warning, 2 for critical.",
     lambda alert: get_args(Severity).index(alert.severity)),
    ("acknowledged", (), "1 once an operator has acknowledged it.", attrgetter("acknowledged")),
    ("start_timestamp_seconds", (), "Its estimated start.",
     lambda alert: alert.started_at.timestamp()),
    ("excess_flow", ("unit",), "Flow above the expected.", attrgetter("excess_flow")),
    ("lost_cubic_meters", (), "Water lost so far to a burst or leak.",
     lambda alert: alert.lost_m3 if alert.kind in LOSSES else None),
)  # fmt: skip
_LEAK: tuple[_Family, ...] = (
    ("running", (), "1 for each running entry of the leak register.", lambda leak: 1),
    ("start_timestamp_seconds", (), "Its estimated start.",
     lambda leak: leak.started_at.timestamp()),
    ("flow", ("unit",), "What it loses now.", attrgetter("flow")),
    ("cubic_meters_per_second", (), "The same, in one unit for all meters.",
     lambda leak: leak.flow and leak.flow * units.m3_per_second(leak.unit)),
    ("lost_cubic_meters", (), "Water lost since its start.", attrgetter("lost_m3")),
    ("daily_cost", (), "What it costs a day, by cost_per_m3.", attrgetter("cost_per_day")),
)  # fmt: skip


class Metrics:
    """One daemon's metrics. Any thread may update them."""

    def __init__(self, settings: Settings) -> None:
        prom.disable_created_metrics()
        self._cap = settings.http.meter_series
        self.registry = prom.CollectorRegistry()
        prom.ProcessCollector(registry=self.registry)
        ours: dict[str, Any] = {"namespace": "streamd", "registry": self.registry}
        prom.Info("build", "The running version.", **ours).info({"version": __version__})

        self._readings = prom.Counter("readings", "Readings taken from the input.", **ours)
        self._last_reading = prom.Gauge(
            "last_reading_timestamp_seconds", "When a reading last came; 0 before any.", **ours
        )
        self._rejected = prom.Counter("rejected", "Unusable inputs.", ["reason"], **ours)
        self._alerts = prom.Counter("alerts", "Incidents opened.", ["kind"], **ours)
        self._published = prom.Counter("published", "Messages published.", ["stream"], **ours)
        self._lost = prom.Counter(
            "lost_cubic_meters", "Water lost to bursts and leaks that have resolved.", **ours
        )
        self._lag = prom.Gauge(
            "consumer_lag", "Input records not yet processed.", ["partition"], **ours
        )
        self.batch_seconds = prom.Histogram(
            "batch_seconds", "Time to process a batch.", buckets=_BATCH_BUCKETS_S, **ours
        )
        self.checkpoint_seconds = prom.Histogram(
            "checkpoint_seconds", "Time to write a checkpoint.", buckets=_STATE_BUCKETS_S, **ours
        )
        self.recovery_seconds = prom.Histogram(
            "recovery_seconds", "Time to restore a partition.", buckets=_STATE_BUCKETS_S, **ours
        )
        self.split_meters = prom.Gauge(
            "split_meters",
            "Meters seen in more than one partition: the producer's key is not the meter.",
            **ours,
        )
        self._doubted: dict[int, int] = {}
        prom.Gauge(
            "doubted_meters", "Meters that may be misread, as a register sent as flow.", **ours
        ).set_function(lambda: sum(self._doubted.copy().values()))
        self.leaks_topic_usable = prom.Gauge(
            "leaks_topic_usable", "1 while the leaks topic can be written and read.", **ours
        )
        # A counter that first appears at 1 shows no increase, so its first event would be missed.
        for kind in get_args(Kind):
            self._alerts.labels(kind)
        for stream in get_args(Stream):
            self._published.labels(stream)

    def read(self, readings: int) -> None:
        """Count the readings of a batch."""
        if readings:
            self._readings.inc(readings)
            self._last_reading.set_to_current_time()

    def published(self, counts: Mapping[Stream, int], notable: Iterable[Message]) -> None:
        """Count each stream's messages, and the rejections, incidents and losses among them."""
        for stream, count in counts.items():
            self._published.labels(stream).inc(count)
        for message in notable:
            if isinstance(message, Rejected):
                self._rejected.labels(message.reason).inc()
            elif isinstance(message, Alert) and message.status == "open":
                self._alerts.labels(message.kind).inc()
            elif (
                isinstance(message, Alert)
                and message.status == "resolved"
                and message.kind in LOSSES
            ):
                self._lost.inc(max(message.lost_m3 or 0, 0))

    def set_lag(self, partition: int, records: int | None) -> None:
        """Set a partition's lag, or with None drop the series of one that is no longer held."""
        if records is not None:
            self._lag.labels(partition).set(records)
        else:
            with contextlib.suppress(KeyError):
                self._lag.remove(partition)

    def set_doubted(self, partition: int, meters: int) -> None:
        self._doubted[partition] = meters

    def render(
        self,
        *,
        ready: bool,
        partitions: int,
        meters: Sequence[MeterSummary],
        zones: Sequence[ZoneStatus] = (),
        sensor_incidents: Sequence[Alert] = (),
    ) -> bytes:
        """The text of /metrics. `sensor_incidents` are those of pressures and levels."""
        # A meter in two partitions has two summaries, and Prometheus refuses a repeated series.
        by_name = {meter.sensor: meter for meter in meters}
        incidents = _once([*(a for meter in meters for a in meter.incidents), *sensor_incidents])
        leaks = _once(leak for meter in meters for leak in meter.leaks)
        exported = [by_name[name] for name in heapq.nsmallest(self._cap, by_name)]
        learning = sum(meter.learned < 1 for meter in by_name.values())
        families = [
            GaugeMetricFamily("streamd_ready", "1 when /readyz says so.", ready),
            GaugeMetricFamily("streamd_partitions", "Input partitions held.", partitions),
            GaugeMetricFamily("streamd_meters", "Meters known.", len(by_name)),
            GaugeMetricFamily("streamd_learning_meters", "Meters still learning.", learning),
            *_gauges("streamd_meter", _METER, ("sensor",), exported),
            *_gauges("streamd_incident", _INCIDENT, ("sensor", "kind", "id"), incidents),
            GaugeMetricFamily("streamd_running_leaks", "Running leaks.", len(leaks)),
            *_gauges("streamd_leak", _LEAK, ("sensor", "id"), leaks),
            *_zone_gauges(zones, by_name, incidents),
        ]
        return prom.generate_latest(self.registry) + prom.generate_latest(_Collected(families))


def has_lapsed(zone: ZoneStatus, summary: MeterSummary | None) -> bool:
    """Whether its newest slots closed with no balance, as when a member is muted or sends nulls."""
    return bool(summary and zone.through and (zone.through - summary.at).total_seconds() > HOUR)


def _once(items: Iterable[Any]) -> list[Any]:
    return list({(item.sensor, item.id): item for item in items}.values())


def _zone_gauges(
    zones: Sequence[ZoneStatus], meters: Mapping[str, MeterSummary], incidents: list[Alert]
) -> list[GaugeMetricFamily]:
    blind = GaugeMetricFamily(
        "streamd_zone_blind", "1 while a flow or level that it needs is lacking.", labels=["zone"]
    )
    balanced = GaugeMetricFamily(
        "streamd_zone_balanced_timestamp_seconds", "The end of its newest slot.", labels=["zone"]
    )
    awaited = GaugeMetricFamily(
        "streamd_zone_member_awaited",
        "1 for a member that has never been heard, or is far behind the others.",
        labels=["zone", "sensor", "role"],
    )
    is_blind = {}
    for name, zone in {zone.zone: zone for zone in zones}.items():
        lacking = any(m.awaited and m.role != "pressure" for m in zone.members)
        is_blind[name] = lacking or has_lapsed(zone, meters.get(name))
        if zone.through:
            balanced.add_metric([name], zone.through.timestamp())
        for member in zone.members:
            awaited.add_metric([name, member.sensor, member.role], member.awaited)
    # A silent or stuck member may be on another instance than its zone.
    is_blind |= {name: True for alert in incidents for name in alert.zones}
    for name, value in is_blind.items():
        blind.add_metric([name], value)
    return [blind, balanced, awaited]


def _gauges(
    prefix: str, families: Sequence[_Family], identity: tuple[str, ...], items: Sequence[Any]
) -> Iterator[GaugeMetricFamily]:
    for name, extra, description, value_of in families:
        labels = identity + extra
        family = GaugeMetricFamily(f"{prefix}_{name}", description, labels=labels)
        for item in items:
            # An unknown figure has no sample: one NaN would spoil every sum that includes it.
            if (value := value_of(item)) is not None and math.isfinite(value):
                family.add_metric([getattr(item, label) for label in labels], value)
        yield family


class _Collected(prom.registry.Collector):
    def __init__(self, families: list[GaugeMetricFamily]) -> None:
        self._families = families

    def collect(self) -> list[GaugeMetricFamily]:
        return self._families
