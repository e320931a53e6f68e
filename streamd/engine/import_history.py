"""Learning a meter afresh from history: imported, its own, or its own under other settings."""

import numpy as np

from streamd import units
from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.engine.drive import drive
from streamd.engine.meter import Meter
from streamd.engine.state.records import Content, StoredMeter
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import DayForecast, Message
from streamd.series.calendar import Calendar
from streamd.series.quality import ABNORMAL, FILLED, MEASURED, MISSING, is_normal
from streamd.series.resample.notes import Notes
from streamd.series.resample.state import RESAMPLER, RUN, configure
from streamd.series.resample.timing import last_runs, runs_of
from streamd.series.resample.whole import lay_out

OLDEST_S = 800 * DAY
"""History further back than this, from its newest reading, would be forgotten anyway."""


def learn_afresh(old: Meter, batch: Batch) -> tuple[Meter, list[Message]]:
    """A meter for the old one's row that has lived through the batch as well as its own days.

    Where both have a slot, the meter's own stands. Its mute and its incidents carry on. The
    messages are the batch's rejections and today's new forecast: nothing about the past.
    """
    imported, messages = _slots_of(old, batch)
    if not len(imported):
        return old, messages
    series = lay_out(old.calendar, np.concatenate([*_own_slots(old), imported]))
    skip = max(len(series.flow) - OLDEST_S // old.settings.step, 0)
    runs = _runs(series.first_slot + skip, series.flow[skip:], series.quality[skip:])
    runs["row"], runs["is_total"] = old.row, old.resampler["is_total"]
    runs["at"] = np.minimum(runs["slot"] * old.calendar.step_ms + old.calendar.phase_ms, old.at)

    table = old.fleet.table
    before = table.live[old.row : old.row + 1].copy()[0]
    table.live[old.row] = 0
    meter = Meter(old.name, old.row, old.fleet)
    meter.live["mute_from"], meter.live["mute_to"] = before["mute_from"], before["mute_to"]
    meter.notes, meter.monitor.incidents.quiet = old.notes, True
    newest: list[Message] = []
    for _, made in drive(runs, batch, table, {meter.row: meter}):
        newest = [message for message in made if isinstance(message, DayForecast)] or newest
    meter.monitor.take_over(old.monitor.incidents, before)
    meter.reports |= {date: old.reports[date] for date in meter.reports.keys() & old.reports}
    meter.changed_days |= old.changed_days | {day.date for day in old.history}
    meter.imported = old.imported or meter.today is None or old.today is None or (
        meter.today.date != old.today.date
    )  # fmt: skip
    return meter, messages + newest


def readings_of(name: str, stored: StoredMeter, live: Content, settings: MeterSettings) -> Batch:
    """The normal flow in a meter's stored state, as readings in the unit of `settings`."""
    grid = live["grid"]
    calendar = Calendar(grid["timezone"], "", grid["step"])
    days = [(calendar.day(date).first_slot, content) for date, content in stored.days()]
    slots, flows = [], []
    for first, day in [*days, (live["live"]["first_slot"], live["slots"])]:
        quality = np.full(len(day["flow"]), MEASURED) if day["quality"] is None else day["quality"]
        slots.append(first + np.flatnonzero(is_normal(quality)))
        flows.append(day["flow"][is_normal(quality)])
    scale = units.m3_per_second(grid["unit"]) / units.m3_per_second(settings.unit)
    ts = np.concatenate(slots) * calendar.step_ms + calendar.phase_ms
    return Batch.of_meter(name, ts, np.concatenate(flows) * scale)


def _slots_of(meter: Meter, batch: Batch) -> tuple[Array, list[Message]]:
    """Put the batch through a resampler of its own, which the meter adopts if it is further on."""
    batch = batch.take(np.argsort(batch.ts, kind="stable"))
    resamplers, notes = np.zeros(1, RESAMPLER), Notes(meter.name)
    configure(resamplers[0], 0, meter.settings, meter.fleet.settings.limits)
    pieces = [runs.copy() for runs in runs_of(batch, np.zeros(len(batch), np.int32), resamplers)]
    runs = np.concatenate([*pieces, last_runs(resamplers, 0)])
    rejected = [notes.read(run, batch) for run in runs[runs["note"] != 0]]
    if resamplers[0]["newest"] > meter.resampler["newest"]:
        meter.fleet.table.resamplers[meter.row] = resamplers[0]
        meter.configure()
    for field in ("peak", "nonzero"):
        meter.resampler[field] = max(meter.resampler[field], resamplers[0][field])
    return runs[runs["count"] > 0], list(filter(None, rejected))


def _own_slots(meter: Meter) -> list[Array]:
    days = [(day.local, day.flow, day.quality) for day in meter.history]
    days += [(meter.today, meter.slots["flow"], meter.slots["quality"])] if meter.today else []
    return [_runs(local.first_slot, flow, quality) for local, flow, quality in days]


def _runs(first_slot: int, flow: Array, quality: Array) -> Array:
    """A run for each slot that a reading gave."""
    given = np.flatnonzero(~np.isin(quality & (ABNORMAL - 1), (MISSING, FILLED)))
    runs = np.zeros(len(given), RUN)
    runs["slot"], runs["count"] = first_slot + given, 1
    runs["flow"], runs["quality"] = flow[given], quality[given]
    return runs
