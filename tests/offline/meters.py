"""Simulated meters as whole series, as history and as files, for the offline tests."""

import datetime as dt

import numpy as np
from typer.testing import CliRunner

from streamd.cli.main import build
from streamd.config import MeterSettings
from streamd.offline.simulator import District
from streamd.series.calendar import Calendar
from streamd.series.quality import MEASURED, MISSING
from streamd.series.resample.whole import Series

MONDAY = dt.date(2026, 3, 2)


def series_of(flow, settings):
    """This flow from Monday's midnight."""
    calendar = Calendar.of(settings)
    quality = np.where(np.isnan(flow), MISSING, MEASURED).astype(np.uint8)
    return Series(calendar, calendar.day(MONDAY).first_slot, np.array(flow, float), quality)


def simulated(days, settings: MeterSettings):
    """A district's flow from Monday's midnight, UTC."""
    start_ms = (MONDAY - dt.date(1970, 1, 1)).days * 86_400_000
    return District("a").flow(
        start_ms + np.arange(days * settings.slots_per_day) * settings.step * 1000
    )


def write_csv(path, values, *, sensor="a", column="flow"):
    """Hourly values from Monday's midnight, UTC. NaN has no row."""
    start = dt.datetime.combine(MONDAY, dt.time())
    rows = [
        f"{sensor},{start + dt.timedelta(hours=i):%FT%TZ},{value}\n"
        for i, value in enumerate(values)
        if not np.isnan(value)
    ]
    path.write_text(f"sensor,ts,{column}\n" + "".join(rows), encoding="utf-8")
    return path


def streamd(*arguments):
    """Run a command in this process. Its StreamdError is raised."""
    return CliRunner().invoke(
        build(arguments[0]), list(map(str, arguments)), catch_exceptions=False
    )
