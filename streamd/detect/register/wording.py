"""An entry as a message, in the trade's own figures."""

from streamd import units
from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.detect.register.entry import Entry
from streamd.detect.wording import amount, duration
from streamd.messages import Leak, figure, instant


def message(entry: Entry, sensor: str, settings: MeterSettings) -> Leak:
    m3_a_day = entry.flow * units.m3_per_second(settings.unit) * DAY
    connections, km, cost = settings.connections, settings.mains_km, settings.cost_per_m3
    sentences = _summary(entry, sensor, settings.unit), entry.note
    return Leak(
        id=entry.id,
        seq=max(entry.seq, 0),
        sensor=sensor,
        status=entry.status,
        at=instant(entry.at),
        started_at=instant(entry.started_ms),
        ended_at=None if entry.ended_ms is None else instant(entry.ended_ms),
        unit=settings.unit,
        flow=figure(entry.flow),
        lost_m3=figure(entry.lost_m3),
        incident=entry.incident,
        where=entry.where,
        summary=". ".join(filter(None, sentences)),
        l_per_connection_day=figure(1000 * m3_a_day / connections) if connections else None,
        m3_per_km_day=figure(m3_a_day / km) if km else None,
        cost_per_day=None if cost is None else figure(m3_a_day * cost),
    )


def _summary(entry: Entry, sensor: str, unit: str) -> str:
    flow, lost = amount(entry.flow, unit), amount(entry.lost_m3, "m3")
    lasted = duration(max(entry.counted_to - entry.started_ms, 0) / 1000)
    if entry.status == "dismissed":
        return f"{sensor} is no longer listed for {flow}"
    if entry.claimed_ms is not None:
        return f"{sensor} is reported repaired of a leak of {flow}: the flow has yet to show it"
    if entry.status == "repaired":
        return f"{sensor} is repaired: flow fell by {flow}, after {lost} were lost in {lasted}"
    if 0 < entry.flow <= entry.mean_flow:
        flow += f" ({entry.flow / entry.mean_flow:.0%} of its flow)"
    if entry.slow:
        return f"{sensor} has a loss that has grown to {flow} in {lasted}: {lost} so far"
    return f"{sensor} has lost {flow} for {lasted}: {lost} so far"
