"""`streamd.replay`: the command's messages as frames, and its report in a notebook."""

import gc
import json
import pickle
import re
import tempfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from playwright.sync_api import expect
from typer.testing import CliRunner

import streamd
from streamd.channels import quantity_of, sensor_of
from streamd.cli.main import build
from streamd.offline.replay import FILES
from streamd.offline.report import stl
from streamd.offline.simulator import Leak
from tests.runtime.zones.town import town
from tests.simulated import district, when
from tests.tools import ROOT
from tests.web.browser import PIXELS, chromium, visit

ZONE = """
[zones.upper]
inflows = ["east", "west"]
outflows = ["export"]
tanks = { tower = { area_m2 = 100 } }
pressures = ["hill", "dale"]
"""


@pytest.fixture(autouse=True)
def no_decomposition(monkeypatch):
    monkeypatch.setattr(stl, "available", lambda: False)


@pytest.fixture(scope="module")
def long():
    rows = ({"ts": ms, "sensor": sensor_of(c), quantity_of(c): value} for c, ms, value in town(22))
    frame = pd.DataFrame(rows).query("sensor != 'east' or flow.notna()")
    return frame.assign(ts=pd.to_datetime(frame.ts, unit="ms", utc=True))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    (file := tmp_path_factory.mktemp("zone") / "streamd.toml").write_text(ZONE)
    return file


@pytest.fixture(scope="module")
def result(long, config):
    return streamd.replay(long, config=config)


def as_json(value):
    if isinstance(value, np.ndarray | list):
        return [as_json(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat().replace("+00:00", "Z") if value.tz else str(value.date())
    return None if pd.isna(value) else value


def test_it_gives_what_the_command_writes(long, config, tmp_path):
    (file := tmp_path / "town.csv").write_text(long.to_csv(index=False) + "noon,east,1,,\n")
    (weather := tmp_path / "weather.csv").write_text("date,temp\n2024-01-09,31\n2024-01-10,9\n")
    flags = ["--config", config, "--horizon", "2d", "--weather", weather, "--out", tmp_path]
    CliRunner().invoke(build("replay"), list(map(str, ["replay", file, *flags, "--report"])))
    result = streamd.replay(file, config=config, horizon="2d", weather=weather)
    for stream in FILES:
        messages = list(map(json.loads, (tmp_path / f"{stream}.jsonl").read_bytes().splitlines()))
        rows = getattr(result, stream).to_dict("records")
        assert messages, stream
        for message, row in zip(messages, rows, strict=True):
            assert {name: as_json(row[name]) for name in row} == dict.fromkeys(row) | message
    assert result.to_html() == (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_zone_is_the_same_from_a_long_a_wide_and_a_read_frame(long, config, result):
    values = long.flow.fillna(long.pressure).fillna(long.level)
    wide = long.assign(value=values).pivot(index="ts", columns="sensor", values="value")
    assert result.leaks.query("sensor == 'upper'")["where"].iloc[-1]["sensor"] == "hill"
    for frame in (
        wide,
        long.pivot(index="ts", columns="sensor"),
        streamd.read(long, config=config),
    ):
        other = streamd.replay(frame, config=config)
        for stream in ("alerts", "leaks", "reports"):
            ours, theirs = (
                getattr(r, stream).sort_values("sensor", kind="stable", ignore_index=True)
                for r in (result, other)
            )
            assert_frame_equal(ours, theirs)


def test_a_zone_without_its_member_is_an_error(long, config):
    with pytest.raises(streamd.StreamdError, match="no flow of 'west'"):
        streamd.replay(long[:200].query("sensor != 'west'"), config=config)


def test_empty_frames_have_their_types_and_a_bad_row_its_place(result):
    times = pd.date_range("2024-01-01", periods=5, freq="h")
    quiet = streamd.replay(pd.Series([1, 2, "much", 4, 5], times, name="a"))
    assert quiet.rejected[["reason", "origin"]].values.tolist() == [["bad_value", "frame:4"]]
    for stream in ("alerts", "leaks", "reports"):
        empty, full = getattr(quiet, stream), getattr(result, stream)
        typed = full.select_dtypes(["number", "bool", "datetime", "datetimetz"]).dtypes
        assert empty.empty
        assert list(empty) == list(full)
        assert empty.dtypes[typed.index].to_dict() == typed.to_dict()
        assert str(empty["at"].dt.tz) == "UTC"


def test_a_result_leaves_no_files_and_its_pickle_needs_none(long, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    copy = pickle.loads(pickle.dumps(streamd.replay(long[:3000].query("sensor == 'south'"))))
    gc.collect()
    assert not list(tmp_path.iterdir())
    assert set(copy.reports.sensor) == {"south"}
    assert "of 1 meter." in repr(copy)
    assert copy.to_html().startswith("<!doctype html>")


def test_the_report_works_inside_a_notebooks_page(result, tmp_path):
    (notebook := tmp_path / "notebook.html").write_text(f"<h1>Mine</h1>{result._repr_html_()}")
    with chromium() as browser, visit(browser, notebook.as_uri()) as page:
        report = page.frames[1]
        expect(report.locator("h1 .name")).to_have_text("upper", timeout=20_000)
        report.locator("#meters a", has_text="south").click()
        expect(report.locator("h1 .name")).to_have_text("south", timeout=20_000)
        assert report.evaluate(PIXELS, ["#flow", "--flow"]) > 500
        assert page.url == notebook.as_uri()


def test_the_manuals_example(tmp_path, monkeypatch):
    readings = district(24, Leak(when(18, 9), 1.0), step_s=900)
    local = pd.to_datetime(readings.ts, unit="ms") + pd.Timedelta(hours=1)
    pd.DataFrame({"time": local, "dma-7": readings.value}).to_csv(tmp_path / "export.csv")
    monkeypatch.chdir(tmp_path)
    example = re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/commands.md").read_text())[1]
    exec(example, names := {})
    assert names["bursts"].started_at.tolist() == [pd.Timestamp(when(18, 9), unit="ms", tz="UTC")]
    ((status, flow),) = names["leaks"][["status", "flow"]].values
    assert (status, flow) == ("running", pytest.approx(600, rel=0.1))
