"""What goes into a report. tests/web/test_page.py opens one in a browser."""

import base64
import datetime as dt
import gzip
import json
import re

import numpy as np
import pytest

from streamd.engine import Engine
from streamd.engine.views import Trace
from streamd.errors import StreamdError
from streamd.offline.report import html as report_module
from streamd.offline.report import stl
from streamd.offline.report.html import HtmlReport
from streamd.offline.report.thinning import averaged
from tests.web.network import DISTRICTS, HTML_NAME, SETTINGS, replayed

MONDAY = dt.datetime(2026, 1, 5, tzinfo=dt.UTC)


def trace(flow, step_s, day=0):
    start = MONDAY + dt.timedelta(day)
    return Trace(start=start, step_s=step_s, flow=flow, forecast=flow, lower=flow, upper=flow)


def blocks(path):
    found = re.findall(r'id="data-(\w+)">([^<]*)<', path.read_text(encoding="utf-8"))
    return {name: json.loads(gzip.decompress(base64.b64decode(text))) for name, text in found}


def test_means_skip_what_is_missing_and_keep_a_short_last_step():
    flow = np.array([1, 3, np.nan, 5, np.nan, np.nan, 7], np.float32)
    np.testing.assert_array_equal(averaged(trace(flow, 60), 120).flow, [2, 5, np.nan, 7])


def test_a_long_period_is_thinned_but_not_round_its_incidents(tmp_path, monkeypatch):
    monkeypatch.setattr(report_module, "MOST_POINTS", 4000)
    monkeypatch.setattr(stl, "available", lambda: False)
    with HtmlReport(SETTINGS) as report:
        engine, messages = replayed(on_day=report.add_day)
        report.add(messages)
        report.write(tmp_path / "report.html", engine, "flows.csv")
    data = blocks(tmp_path / "report.html")

    assert data["index"]["charted"] == [HTML_NAME, "harbour", "newcomer"]
    assert [i["status"] == "resolved" for i in data["index"]["incidents"][:2]] == [False, True]
    assert sum(len(t["flow"]) for meter in "012" for t in data[meter]["traces"]) <= 4000
    harbour = data["1"]["traces"]
    assert len(harbour) == 36
    steps = {trace["start"]: trace["step_s"] for trace in harbour}
    assert (steps["2026-03-29T22:00:00Z"], steps["2026-03-30T22:00:00Z"]) == (300, 1800)
    assert list(steps.values()).count(300) == 1
    # A thinned day holds the means of what the meter sent.
    day = harbour[10]
    start = int(dt.datetime.fromisoformat(day["start"]).timestamp() * 1000)
    sent = DISTRICTS[0].flow(start + 300_000 * np.arange(288))
    np.testing.assert_allclose(day["flow"], sent.reshape(len(day["flow"]), -1).mean(1), rtol=1e-3)


def test_a_replay_of_nothing_has_a_report_and_a_bad_path_has_a_cause(tmp_path):
    with HtmlReport(SETTINGS) as report:
        report.write(tmp_path / "report.html", Engine(SETTINGS), "empty.csv")
        with pytest.raises(StreamdError, match=r"cannot write .*No such file"):
            report.write(tmp_path / "nowhere" / "report.html", Engine(SETTINGS), "empty.csv")
    assert blocks(tmp_path / "report.html")["index"]["status"]["meters"] == 0


def test_stl_finds_the_parts_that_a_series_was_made_of():
    pytest.importorskip("statsmodels")
    hours = np.arange(24 * 70)
    parts = {
        "trend": 100 + hours / 100,
        "daily": 20 * np.sin(2 * np.pi * hours / 24),
        "weekly": 8 * np.sin(2 * np.pi * hours / 168),
    }
    days = sum(parts.values()).reshape(-1, 24)
    traces = [trace(flow, 3600, day) for day, flow in enumerate(days) if day not in (30, 31)]
    found = stl.decompose(traces)
    known = ~np.isin(hours // 24, (30, 31))
    for name, part in parts.items():
        assert np.abs(getattr(found, name) - part)[known].mean() < 0.5
        assert np.isnan(getattr(found, name)[~known]).all()
    assert stl.decompose(traces[:20]) is None
