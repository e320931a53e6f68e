"""Giving a channel its stored state, under settings that may have changed since."""

import numpy as np

from streamd import units
from streamd.config import MeterSettings
from streamd.config.base import format_duration
from streamd.engine import import_history
from streamd.engine.channel import Channel
from streamd.engine.meter import Meter
from streamd.engine.roster import Roster
from streamd.engine.state import records
from streamd.engine.state.fields import Content
from streamd.engine.state.records import StoredMeter
from streamd.errors import StateError
from streamd.ingest.batch import Batch
from streamd.series.calendar import Calendar
from streamd.series.quality import is_real


def restore(roster: Roster, name: str, stored: StoredMeter) -> None:
    live, model = stored.learned()
    was = live["grid"]
    channel = roster.add(name, was["step"])
    now = records.grid_of(channel.settings)
    changed = [key for key in now if was[key] != now[key]]
    if changed and isinstance(channel, Meter) and not channel.settings.relearn:
        key = changed[0]
        old, new = (format_duration(g[key]) if key == "step" else g[key] for g in (was, now))
        raise StateError(
            f"meter {name!r} was learned with {key} = {old}, and the settings now say "
            f"{new}: put that back, or set relearn = true to convert its history"
        )
    sign_changed = live["resampler"]["reversed"] != channel.settings.reversed
    # The sign may have been turned to mend the history, or because the meter has been.
    turned = sign_changed and _readings(name, stored, live, channel.settings).value.sum() < 0
    if changed or turned:
        _convert(roster, channel, stored, live, model, -1 if turned else 1)
        return
    records.load(channel, stored, live, model)
    if isinstance(channel, Meter):
        if live["weekend"] != channel.calendar.weekend:  # its shapes are those of other weekdays
            import_history.learn_afresh(roster, channel, import_history.NO_RUNS)
        if (
            roster.get(name) is not channel
            or channel.model_changed
            or channel.changed_days
            or sign_changed
        ):
            roster.touch(name)


def _convert(
    roster: Roster, channel: Channel, stored: StoredMeter, live: Content, model: Content, sign: int
) -> None:
    """Learn from the stored history as if it were imported. Open incidents are forgotten."""
    name, settings, resampler = channel.name, channel.settings, live["resampler"]
    roster.changes.deleted += [key for key, _ in stored.records.values()]
    roster.touch(name)
    if isinstance(channel, Meter):
        history = _readings(name, stored, live, settings)
        history.value *= -sign if settings.reversed else sign  # which turns each reading once more
        if model["register"]:
            register = channel.monitor.register
            register.restore(model["register"])
            register.rescale(_scale(live["grid"], settings))
            if sign < 0:
                register.close("The meter's sign has been turned", resampler["at"])
        import_history.import_readings(roster, channel, history)
    channel = roster.touch(name)
    channel.monitor.incidents.restore(live["incidents"])
    channel.monitor.incidents.resolve_all("forgotten", resampler["at"])
    channel.live["look_due"] = True
    step_ms, phase_ms = resampler["step_ms"], resampler["phase_ms"]
    first, end = (live["live"][edge] * step_ms + phase_ms for edge in ("mute_from", "mute_to"))
    channel.mute_ms = first, end


def _readings(name: str, stored: StoredMeter, live: Content, settings: MeterSettings) -> Batch:
    """The flow in a meter's stored state, as readings in the unit of `settings`."""
    grid = live["grid"]
    calendar = Calendar(grid["timezone"], "", grid["step"])
    days = [(day.local.first_slot, day.flow, day.quality) for day, _ in stored.days(calendar)]
    days.append((live["live"]["first_slot"], live["slots"]["flow"], live["slots"]["quality"]))
    slots = [first + np.flatnonzero(is_real(quality)) for first, _, quality in days]
    flows = [flow[is_real(quality)] for _, flow, quality in days]
    ts = np.concatenate(slots) * calendar.step_ms + calendar.phase_ms
    return Batch.of_meter(name, ts, np.concatenate(flows) * _scale(grid, settings))


def _scale(grid: Content, settings: MeterSettings) -> float:
    return units.m3_per_second(grid["unit"]) / units.m3_per_second(settings.unit)
