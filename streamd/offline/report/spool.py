"""What a replay has produced so far, kept on disk so that memory does not grow with it."""

import datetime as dt
import sqlite3
from collections.abc import Iterator

import msgspec
import numpy as np

from streamd.engine.views import Trace
from streamd.messages import Alert, Leak, Report

_TABLES = """
    CREATE TABLE traces (sensor, start, step_s, series, PRIMARY KEY (sensor, start));
    CREATE TABLE reports (sensor, date, message, PRIMARY KEY (sensor, date));
    CREATE TABLE incidents (sensor, id, message, PRIMARY KEY (sensor, id));
    CREATE TABLE leaks (sensor, id, message, PRIMARY KEY (sensor, id));
"""
_SERIES = ("flow", "forecast", "lower", "upper")


class ReportSpool:
    """Days, reports, and each incident's and leak's last message. Putting one again replaces it."""

    def __init__(self) -> None:
        # With no name, SQLite makes a temporary file that goes away even if we are killed.
        # A notebook may show a result, or free it, in another thread than the one that made it.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(_TABLES)

    def close(self) -> None:
        self._db.close()

    def put_trace(self, sensor: str, trace: Trace) -> None:
        series = np.array([getattr(trace, name) for name in _SERIES], np.float32)
        row = (sensor, trace.start.timestamp(), trace.step_s, series.tobytes())
        self._db.execute("REPLACE INTO traces VALUES (?, ?, ?, ?)", row)

    def put_report(self, report: Report) -> None:
        row = (report.sensor, report.date.isoformat(), msgspec.json.encode(report))
        self._db.execute("REPLACE INTO reports VALUES (?, ?, ?)", row)

    def put_incident(self, alert: Alert) -> None:
        row = (alert.sensor, alert.id, msgspec.json.encode(alert))
        self._db.execute("REPLACE INTO incidents VALUES (?, ?, ?)", row)

    def put_leak(self, leak: Leak) -> None:
        row = (leak.sensor, leak.id, msgspec.json.encode(leak))
        self._db.execute("REPLACE INTO leaks VALUES (?, ?, ?)", row)

    def days(self) -> dict[str, int]:
        """How many traces each meter has."""
        return dict(self._db.execute("SELECT sensor, count(*) FROM traces GROUP BY sensor"))

    def first_date(self) -> str | None:
        """The earliest date with a report."""
        return self._db.execute("SELECT min(date) FROM reports").fetchone()[0]

    def traces(self, sensor: str) -> Iterator[Trace]:
        query = "SELECT start, step_s, series FROM traces WHERE sensor = ? ORDER BY start"
        for start, step_s, packed in self._db.execute(query, [sensor]):
            series = np.frombuffer(packed, np.float32).reshape(len(_SERIES), -1)
            yield Trace(
                start=dt.datetime.fromtimestamp(start, dt.UTC),
                step_s=step_s,
                **dict(zip(_SERIES, series, strict=True)),
            )

    def reports(self, sensor: str) -> list[Report]:
        query = "SELECT message FROM reports WHERE sensor = ? ORDER BY date"
        return [
            msgspec.json.decode(row[0], type=Report) for row in self._db.execute(query, [sensor])
        ]

    def incidents(self, sensor: str) -> list[Alert]:
        rows = self._db.execute("SELECT message FROM incidents WHERE sensor = ?", [sensor])
        alerts = (msgspec.json.decode(row[0], type=Alert) for row in rows)
        return sorted(alerts, key=lambda alert: alert.started_at)

    def leaks(self, sensor: str) -> list[Leak]:
        rows = self._db.execute("SELECT message FROM leaks WHERE sensor = ?", [sensor])
        leaks = (msgspec.json.decode(row[0], type=Leak) for row in rows)
        return sorted(leaks, key=lambda leak: leak.started_at)

    def sensors_with_incidents(self) -> list[str]:
        return [row[0] for row in self._db.execute("SELECT DISTINCT sensor FROM incidents")]
