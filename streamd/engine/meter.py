"""One meter's rare events: an hour ends, a day closes and the next opens, history comes late."""

import datetime as dt
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from streamd.config import Settings
from streamd.config.base import DAY
from streamd.detect import grades
from streamd.detect.detectors.base import ClosedDay
from streamd.detect.monitor import Monitor
from streamd.engine import reports
from streamd.engine.loop import SPENT
from streamd.engine.table import Table
from streamd.engine.views import Trace
from streamd.engine.weather import WeatherBook
from streamd.forecast.forecaster import Forecaster
from streamd.forecast.model import Target
from streamd.jit import Array, Record
from streamd.messages import DayForecast, HourlyForecast, Message, Report, Volume, figure, instant
from streamd.series.calendar import Calendar, LocalDay
from streamd.series.gaps import mending
from streamd.series.history import Day, History
from streamd.series.quality import ABNORMAL, MISSING
from streamd.series.resample import state as resampling
from streamd.series.resample.notes import Notes
from streamd.series.resample.whole import improves

TRACED_DAYS = 7
"""Closed days whose forecast is kept for the status page."""
BAND = ("forecast", "lower", "upper")


@dataclass
class Fleet:
    """What all the meters of an engine have in common."""

    settings: Settings
    on_day: Callable[[str, Trace], None] | None = None
    table: Table = field(default_factory=Table)
    weather: WeatherBook = field(default_factory=WeatherBook)


class Meter:
    """The part of a meter's state that kernels do not touch, and the way to the part they do."""

    def __init__(self, name: str, row: int, fleet: Fleet) -> None:
        self.name, self.row, self.fleet = name, row, fleet
        self.settings = settings = fleet.settings.for_meter(name)
        self.calendar = Calendar.of(settings)
        self.history = History(settings.history // DAY)
        self.reports: dict[dt.date, Report] = {}
        self.outlines: deque[tuple[dt.date, Array]] = deque(maxlen=TRACED_DAYS)
        self.forecaster = Forecaster(settings)
        self.monitor = Monitor(name, settings, partial(fleet.table.lives, row))
        self.notes = Notes(name)
        self.today: LocalDay | None = None
        self.published_band: Array | None = None
        self.imported = False
        """Today so far is imported history, so its close may not raise an alert."""
        self.model_changed = True
        self.changed_days: set[dt.date] = set()
        self.configure()

    @property
    def live(self) -> Record:
        return self.fleet.table.live[self.row]

    @property
    def resampler(self) -> Record:
        return self.fleet.table.resamplers[self.row]

    @property
    def slots(self) -> Array:
        return self.fleet.table.slots[self.row, : self.today.slots if self.today else 0]

    @property
    def at(self) -> int:
        """The newest timestamp that the meter has sent. Good only between batches."""
        return int(self.resampler["at"])

    def configure(self) -> None:
        resampling.configure(self.resampler, self.row, self.settings, self.fleet.settings.limits)
        self.monitor.configure()

    def look(self, at: int) -> list[Message]:
        self.monitor.look(self.slots, at)
        self.follow_changes()
        alerts = self.monitor.incidents.drain()
        self.model_changed |= any(alert.resolution not in (None, "recovered") for alert in alerts)
        return [*alerts]

    def follow_changes(self) -> None:
        """Expect, from the next slot on, each change of level that has become normal."""
        while self.monitor.changes:
            change = self.monitor.changes.pop(0)
            self.forecaster.follow(change)
            rest = self.slots[self.live["next_slot"] - self.live["first_slot"] :]
            for column in BAND:
                rest[column] = self.forecaster.followed(rest[column], change)
            self.model_changed = True

    def close_hour(self, now: int, at: int) -> list[Message]:
        """Learn the hour that is over, and forecast from it unless slot `now` is well past it."""
        assert self.today
        live, today = self.live, self.today
        end, per_hour = int(live["hour_end"]), self.settings.slots_per_hour
        outlook = self.forecaster.close_hour(
            today,
            int(today.clock_index[end - per_hour - today.first_slot]) // per_hour,
            float(live["hour_sum"]) / int(live["hour_count"]),
            not live["hour_abnormal"],
            self._tomorrow,
        )
        live["hour_count"] = 0
        if outlook is None or now >= end + per_hour:
            return []
        message = HourlyForecast(
            sensor=self.name,
            at=instant(at),
            start=instant(self.calendar.start_ms(end)),
            unit=self.settings.unit,
            flow=outlook.flow,
            lower=outlook.lower,
            upper=outlook.upper,
            edges=outlook.edges,
            probabilities=outlook.probabilities,
        )
        return [message]

    def turn_day(self, slot: int, at: int) -> list[Message]:
        """Close the open day, and open the one that holds `slot`."""
        messages = self._close_day(self.today, at) if self.today else []
        self.model_changed, self.imported = True, False
        return messages + self._open_day(self.calendar.day_of(slot), at)

    def set_today(self, today: LocalDay) -> None:
        self.today, self._tomorrow = today, self.calendar.after(today)

    def amend(self, run: Record) -> bool:
        """Use up the part of a late run that lies in its first day. False if that is too old."""
        assert self.today
        local = self.calendar.day_of(int(run["slot"]))
        start = int(run["slot"]) - local.first_slot
        count = min(int(run["count"]), local.slots - start)
        kept = (self.today.date - local.date).days <= self.history.keep
        if kept:
            old = self.history.get(local.date)
            flow, quality = (
                (old.flow.copy(), old.quality.copy()) if old else mending.empty_day(local.slots)
            )
            better = [i for i in range(start, start + count) if improves(run, quality[i])]
            if better:
                flow[better] = run["flow"]
                quality[better] = quality[better] & ABNORMAL | run["quality"]
                muted = [i for i in better if self.is_muted(local.first_slot + i)]
                quality[muted] |= ABNORMAL
                self._keep(Day(local, flow, quality, self._target(local).weather))
        run["count"] = run["count"] - count or SPENT
        run["slot"] += count if run["count"] != SPENT else 0
        return kept

    def mute(self, start: dt.datetime, end: dt.datetime) -> None:
        first = self.calendar.slot_at(int(start.timestamp() * 1000))
        last = self.calendar.slot_at(int(end.timestamp() * 1000) - 1)
        self.monitor.mute(first, last + 1, self.slots, self.at)

    def is_muted(self, slot: int) -> bool:
        return bool(self.live["mute_from"] <= slot < self.live["mute_to"])

    def trace(self) -> Trace:
        assert self.today
        start = instant(self.calendar.start_ms(self.today.first_slot))
        columns = {name: self.slots[name].copy() for name in ("flow", *BAND)}
        return Trace(start=start, step_s=self.settings.step, **columns)

    def _close_day(self, local: LocalDay, at: int) -> list[Message]:
        slots = self.slots
        if self.fleet.on_day:
            self.fleet.on_day(self.name, self.trace())
        figures = grades.figures(slots)
        night_flow = grades.night_flow(slots, self.settings.slots_per_hour)
        flow, quality = slots["flow"].copy(), slots["quality"].copy()
        if figures.missing:
            mending.fill_by_forecast(flow, quality, slots["forecast"])
        day = Day(local, flow, quality, self._target(local).weather)
        self._keep(day)
        if mended := mending.mend(self.history, self.calendar):
            self._keep(mended)
        self.forecaster.learn(day, self.history)
        quiet = self.monitor.incidents.quiet
        self.monitor.incidents.quiet = quiet or (
            self.imported and not self.monitor.incidents.present()
        )
        closed = ClosedDay(day, figures, night_flow, bool(self.live["troubled"]))
        self.monitor.close_day(closed, slots, at)
        self.follow_changes()
        self.monitor.incidents.quiet = quiet
        band = self.published_band
        report = reports.report(
            self.name,
            self.settings,
            day,
            figures,
            night_flow=night_flow,
            fob_published=math.nan if band is None else grades.fob_of(slots, band[0], band[1]),
            learned=self.monitor.learned,
            at=at,
        )
        self.reports[local.date] = report
        self.outlines.append((local.date, reports.outline(slots, self.settings)))
        return [report, *self.monitor.incidents.drain()]

    def _open_day(self, today: LocalDay, at: int) -> list[Message]:
        self.set_today(today)
        live, slots = self.live, self.slots
        if not live["end_slot"]:
            live["silent"]["heard_ms"], live["next_slot"] = at, today.first_slot
        live["first_slot"], live["end_slot"] = today.first_slot, today.end_slot
        slots["flow"], slots["quality"] = np.nan, MISSING
        forecast = self._forecast(today, at)
        rows = (forecast.flow, forecast.lower, forecast.upper) if forecast else None
        for i, column in enumerate(BAND):
            slots[column] = rows[i][: today.slots] if rows else np.nan
        self.monitor.open_day(today)
        return [forecast] if forecast else []

    def _forecast(self, today: LocalDay, at: int) -> DayForecast | None:
        days = [self.calendar.after(today, i) for i in range(self.settings.forecast.horizon // DAY)]
        outlook = self.forecaster.forecast([self._target(day) for day in days], self.history)
        self.published_band = None
        if outlook is None:
            return None
        if outlook.published_lower is not None and outlook.published_upper is not None:
            band = outlook.published_lower, outlook.published_upper
            self.published_band = np.array([today.from_clock(edge) for edge in band], np.float32)
        flow, lower, upper = (
            np.concatenate([day.from_clock(row) for day, row in zip(days, rows, strict=True)])
            for rows in (outlook.flow, outlook.lower, outlook.upper)
        )
        return DayForecast(
            sensor=self.name,
            at=instant(at),
            start=instant(self.calendar.start_ms(today.first_slot)),
            step_s=self.settings.step,
            unit=self.settings.unit,
            flow=flow,
            lower=lower,
            upper=upper,
            volume_m3=Volume(*map(figure, outlook.volume_m3)),
            model=outlook.model,
            learned=round(self.monitor.learned, 2),
        )

    def _target(self, local: LocalDay) -> Target:
        return Target(local, self.fleet.weather.get(local.date, self.settings.weather_station))

    def _keep(self, day: Day) -> None:
        dropped = self.history.put(day)
        self.changed_days.update((day.date, *dropped))
        for date in dropped:
            self.reports.pop(date, None)
