import datetime as dt
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamd.series.calendar import Calendar


@pytest.mark.parametrize(
    ("zone", "date", "slots"),
    [
        ("Europe/Madrid", "2026-03-29", 1380),
        ("Europe/Madrid", "2026-10-25", 1500),
        ("America/Santiago", "2024-09-08", 1380),  # midnight itself is skipped
        ("America/Havana", "2024-11-03", 1500),  # and here it comes twice
        ("Australia/Lord_Howe", "2024-04-07", 1470),
    ],
)
def test_days_of_a_clock_change_tile_time(zone, date, slots):
    calendar = Calendar(zone, "", 60)
    day = calendar.day(dt.date.fromisoformat(date))
    assert day.slots == len(day.clock_index) == slots
    assert calendar.day_of(day.first_slot) is calendar.day_of(day.end_slot - 1) is day
    assert calendar.day_of(day.first_slot - 1).end_slot == day.first_slot
    assert day.from_clock(np.arange(1440))[-1] == 1439


def test_hourly_slots_start_on_the_local_hour():
    calendar = Calendar("Asia/Kathmandu", "", 3600)
    start = calendar.start_ms(calendar.day(dt.date(2024, 1, 2)).first_slot)
    assert (
        dt.datetime.fromtimestamp(start / 1000, dt.UTC).isoformat() == "2024-01-01T18:15:00+00:00"
    )


def test_a_holiday_is_a_sunday():
    day = Calendar("Europe/Madrid", "ES", 60).day(dt.date(2026, 1, 6))
    assert (day.holiday, day.weekday, day.working) == (True, 6, False)


def test_threads_that_share_a_calendar_all_see_its_holidays():
    calendar, together = Calendar("Europe/Lisbon", "PT", 3600), threading.Barrier(4)

    def december_holidays(back):
        together.wait()
        return [calendar.day(dt.date(year, 12, 25 - back)).holiday for year in range(2030, 2090)]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            seen = list(pool.map(december_holidays, [0, 0, 17, 24]))
    finally:
        sys.setswitchinterval(interval)
    assert np.all(seen)


@pytest.mark.parametrize(
    ("holidays", "weekend", "rest"),
    [
        ("", None, ["Sat", "Sun"]),
        ("HK", None, ["Sat", "Sun"]),
        ("IL", None, ["Fri", "Sat"]),
        ("IR", None, ["Thu", "Fri"]),
        ("IL", "sat-sun", ["Sat", "Sun"]),
        ("", "fri-sat", ["Fri", "Sat"]),
    ],
)
def test_the_weekend_comes_from_the_country_or_the_setting(holidays, weekend, rest):
    calendar = Calendar("UTC", holidays, 3600, weekend)
    week = [calendar.day(dt.date(2023, 8, day)) for day in range(7, 14)]
    week.sort(key=lambda day: day.usual_weekday)
    assert [day.weekday for day in week] == list(range(7))
    assert [f"{day.date:%a}" for day in week if not day.working] == rest
