"""Learning a meter afresh from history: imported, or its own."""

from collections.abc import Callable, Iterable

import numpy as np

from streamd.config.base import DAY
from streamd.engine import pacing
from streamd.engine.drive import drive
from streamd.engine.meter import Meter
from streamd.engine.roster import Roster
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import DayForecast, Message
from streamd.series.quality import ABNORMAL, FILLED, MISSING
from streamd.series.resample import pace
from streamd.series.resample.notes import Notes
from streamd.series.resample.state import RESAMPLER, RUN, configure
from streamd.series.resample.timing import last_runs, runs_of
from streamd.series.resample.whole import lay_out

OLDEST_S = 800 * DAY
"""History further back than this, from its newest reading, would be forgotten anyway."""
NO_RUNS = np.zeros(0, RUN)

Play = Callable[[Meter, Array], Iterable[Message]]


def import_readings(roster: Roster, meter: Meter, batch: Batch) -> list[Message]:
    """The messages are the batch's rejections and those of `learn_afresh`."""
    if meter.early is not None:
        meter = pacing.settle(roster, meter, pace.of_history(batch) or meter.settings.step)
    imported, rejected = _slots_of(meter, batch)
    return rejected + (learn_afresh(roster, meter, imported) if len(imported) else [])


def _play(meter: Meter, runs: Array) -> Iterable[Message]:
    return (m for _, made in drive(runs, meter.fleet.table, {meter.row: meter}) for m in made)


def learn_afresh(roster: Roster, old: Meter, imported: Array, play: Play = _play) -> list[Message]:
    """Put in the old meter's place one that has lived through these runs and its own days.

    Where both have a slot, the meter's own stands. Its mute, its incidents and its register's
    entries carry on. Returns today's new forecast. The register's news waits to be drained.
    """
    known = np.concatenate([*_own_slots(old), imported])
    if not len(known):
        return []
    series = lay_out(old.calendar, known)
    skip = max(len(series.flow) - OLDEST_S // old.settings.step, 0)
    runs = _runs(series.first_slot + skip, series.flow[skip:], series.quality[skip:])
    runs["row"], runs["is_total"] = old.row, old.resampler["is_total"]
    runs["at"] = np.minimum(runs["slot"] * old.calendar.step_ms + old.calendar.phase_ms, old.at)

    before = old.fleet.table.lives(old.row).copy()[0]
    meter = roster.renew(old, old.settings.step)
    meter.notes, meter.monitor.incidents.quiet = old.notes, True
    meter.live["tells_zones"] = False  # a zone has an import of its own
    newest: list[Message] = []
    for message in play(meter, runs):
        newest = [message] if isinstance(message, DayForecast) else newest
    meter.monitor.take_over(old.monitor, before, old.at)
    meter.configure()
    reports, published = meter.reports.packed, old.reports.packed
    reports |= {date: published[date] for date in reports.keys() & published}
    meter.imported = old.imported or meter.today is None or old.today is None or (
        meter.today.date != old.today.date
    )  # fmt: skip
    return newest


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
