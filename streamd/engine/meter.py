"""One meter's rare events: an hour ends, a day closes and the next opens, history comes late."""

import datetime as dt
import math

import numpy as np

from streamd.config.base import DAY
from streamd.detect import grades
from streamd.detect.detectors.base import ClosedDay
from streamd.engine import fitting, reports
from streamd.engine.channel import Channel, Stages
from streamd.engine.fleet import Fleet
from streamd.engine.loop import SPENT
from streamd.engine.past_reports import PastReports
from streamd.engine.views import Trace
from streamd.forecast.forecaster import Forecaster
from streamd.forecast.model import Target
from streamd.jit import Array, Record, kernel
from streamd.messages import (
    Alert,
    DayForecast,
    HourlyForecast,
    Message,
    Volume,
    figure,
    instant,
)
from streamd.series.calendar import LocalDay
from streamd.series.gaps import mending
from streamd.series.history import Day, History
from streamd.series.quality import ABNORMAL
from streamd.series.resample.whole import improves

TRACED_DAYS = 7
"""Closed days whose forecast is kept for the status page."""
BAND = ("forecast", "lower", "upper")


class Meter(Channel):
    """A channel of flow, or a zone's balance: it has history, forecasts and reports."""

    def __init__(self, name: str, row: int, fleet: Fleet, step: int | None = None) -> None:
        super().__init__(name, row, fleet, step)
        self.history = History(self.settings.history // DAY)
        self.reports = PastReports(name)
        self.outlines: list[tuple[dt.date, Array]] = []
        self.models: Forecaster | None = None
        """None until there is something to learn, as they are large."""
        self.imported = False
        """Today so far is imported history, so its close may not raise an alert."""
        self.model_changed = True
        self.changed_days: set[dt.date] = set()

    @property
    def forecaster(self) -> Forecaster:
        if self.models is None:
            self.models, self.model_changed = Forecaster(self.settings), True
        return self.models

    def drain(self) -> list[Message]:
        """A level that has become normal is expected from the next slot on."""
        messages = self.monitor.drain()
        self.model_changed |= any(
            not isinstance(m, Alert) or m.resolution not in (None, "recovered") for m in messages
        )
        while self.monitor.changes:
            change = self.monitor.changes.pop(0)
            self.forecaster.follow(change)
            rest = self.slots[self.live["next_slot"] - self.live["first_slot"] :]
            for column in BAND:
                rest[column] = self.forecaster.followed(rest[column], change)
            self.model_changed = True
        return messages

    def close_hour(self, now: int, at: int) -> list[Message]:
        """Learn the hour that is over, and forecast from it unless slot `now` is well past it."""
        assert self.today
        today, table, per_hour = self.today, self.fleet.table, self.settings.slots_per_hour
        end, flow, normal = _take_hour(table.live, self.row)
        if not self.models:
            return []
        first = end - per_hour - today.first_slot
        hour = today.clock_index.item(first) // per_hour
        slots = table.days.of(self.row)[first : first + per_hour]
        outlook = self.models.close_hour(today, hour, flow, normal, self._tomorrow, slots)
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
            model=outlook.model,
            excess_flow=outlook.excess_flow and figure(outlook.excess_flow),
        )
        return [message]

    def set_today(self, today: LocalDay) -> None:
        super().set_today(today)
        self._tomorrow = self.calendar.after(today)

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

    def trace(self) -> Trace:
        assert self.today
        start = instant(self.calendar.start_ms(self.today.first_slot))
        columns = {name: self.slots[name].copy() for name in ("flow", *BAND)}
        return Trace(start=start, step_s=self.settings.step, **columns)

    def _close_day(self, local: LocalDay, at: int, messages: list[Message]) -> Stages:
        fob_published = self._fob_published(local)
        yield
        closed = self._shelve(local)
        yield
        self.forecaster.learn(closed.day, self.history)
        yield
        incidents = self.monitor.incidents
        quiet = incidents.quiet
        incidents.quiet = quiet or (self.imported and not incidents.present())
        self.monitor.review_register(closed.day, self.slots, at)
        yield
        self.monitor.close_day(closed, self.slots, at)
        incidents.quiet = quiet
        yield
        told = self._start_afresh(closed.day, at) + self.drain()
        report = reports.report(
            self.name,
            self.settings,
            closed.day,
            closed.figures,
            night_flow=closed.night_flow,
            fob_published=fob_published,
            learned=self.monitor.learned,
            leakage=self.monitor.register.leakage,
            at=at,
        )
        self.reports.add(report)
        outline = local.date, reports.outline(self.slots, self.settings)
        self.outlines = [*self.outlines[1 - TRACED_DAYS :], outline]
        messages += [report, *told]
        yield

    def _fob_published(self, local: LocalDay) -> float:
        """The band rests on earlier days alone, so it need not be made and kept beforehand."""
        band = self.forecaster.published_band(Target(local), self.history)
        return math.nan if band is None else grades.fob_of(self.slots, *map(local.from_clock, band))

    def _shelve(self, local: LocalDay) -> ClosedDay:
        """Put the day in history, with its gaps filled."""
        if self.fleet.on_day:
            self.fleet.on_day(self.name, self.trace())
        slots = self.slots
        figures = grades.figures(slots)
        night_flow = grades.night_flow(slots, self.settings.slots_per_hour)
        flow, quality = slots["flow"].copy(), slots["quality"].copy()
        if figures.missing:
            mending.fill_by_forecast(flow, quality, slots["forecast"])
        day = Day(local, flow, quality, self._target(local).weather)
        self._keep(day)
        if mended := mending.mend(self.history, self.calendar):
            self._keep(mended)
        return ClosedDay(day, figures, night_flow, bool(self.live["troubled"]))

    def _start_afresh(self, newest: Day, at: int) -> list[Message]:
        """Drop what was learned from the zeros of a meter that has only now been fitted."""
        idle = fitting.idle_days(self.history, newest, self.settings.slots_per_hour)
        for day in idle:
            self._keep(Day(day.local, day.flow, day.quality | ABNORMAL, day.weather))
        if not idle:
            return []
        self.models = None
        return self.monitor.start_afresh(at)

    def _open_day(self, today: LocalDay, at: int, messages: list[Message]) -> Stages:
        self.model_changed, self.imported = True, False
        if self.history and (forecast := self._forecast(today, at)):
            slots, rows = self.slots, (forecast.flow, forecast.lower, forecast.upper)
            for column, row in zip(BAND, rows, strict=True):
                slots[column] = row[: today.slots]
            messages.append(forecast)
        yield
        self.monitor.open_day(today)
        yield

    def _forecast(self, today: LocalDay, at: int) -> DayForecast | None:
        days = [self.calendar.after(today, i) for i in range(self.settings.forecast.horizon // DAY)]
        targets, tomorrow = [self._target(day) for day in days], self._target(self._tomorrow)
        outlook = self.forecaster.forecast(targets, self.history, tomorrow.weather)
        if outlook is None:
            return None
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
        dropped = self.history.put(Day.of_packed(day.local, day.packed(), day.weather))
        self.changed_days.update((day.date, *dropped))
        for date in dropped:
            self.reports.packed.pop(date, None)


@kernel
def _take_hour(table: Array, row: int) -> tuple[int, float, bool]:
    """The open hour's end, its mean flow and whether it was normal. It is then no longer open."""
    live = table[row]
    flow, live.hour_count = live.hour_sum / live.hour_count, 0
    return live.hour_end, flow, not live.hour_abnormal
