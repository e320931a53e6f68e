"""The order of readings, clock changes, steps, and files larger than a block."""

import datetime as dt
import random
import tempfile
import tracemalloc
from zoneinfo import ZoneInfo

import pytest

from streamd.config import Settings
from streamd.ingest.files import cells, open_files, spool
from tests.ingest.helpers import load, ms

START = ms("2026-03-01") // 1000
READINGS = [(name, START + 600 * i, i + 0.5) for i in range(500) for name in ("a", "b")]
CLEAN = [(name, ts * 1000, value) for name, ts, value in READINGS]


def text(readings):
    return "sensor,ts,flow\n" + "".join(f"{name},{ts},{value}\n" for name, ts, value in readings)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(cells, "CHUNK_BYTES", 6000)
    monkeypatch.setattr(spool, "BLOCK", 300)
    monkeypatch.setattr(spool, "SORT_BLOCK", 128)


@pytest.mark.parametrize(
    "files",
    [
        [READINGS],
        [READINGS[::-1]],
        [random.Random(0).sample(READINGS, len(READINGS))],
        [READINGS[600:] + READINGS[300:600] + READINGS[:300]],
        [READINGS[600:], READINGS[:300], READINGS[300:600]],
        [READINGS[600:][::-1], READINGS[:600]],
        [READINGS[2::3], READINGS[1::3], READINGS[::3]],
    ],
    ids=["clean", "newest first", "shuffled", "newest day first", "files", "mixed", "overlapping"],
)
def test_any_order_gives_the_clean_one(tmp_path, small_blocks, files):
    read = load(tmp_path, {f"{i}.csv": text(readings) for i, readings in enumerate(files)})
    assert read.rows == CLEAN
    assert read.files.settings.for_meter("a").step == 600
    assert read.files.progress == 1


def test_sorted_readings_still_know_their_lines(tmp_path, small_blocks):
    read = load(tmp_path, text(READINGS[::-1]) + "a,never,1\n")
    assert read.batches[0].source(0) == (f"{tmp_path}/flows.csv:1001", f"a,{START},0.5")
    assert [r.origin for r in read.rejected] == [f"{tmp_path}/flows.csv:1002"]


@pytest.mark.parametrize(
    "readings",
    [
        READINGS[:20] + READINGS[40:60] + READINGS[20:40],
        [*READINGS[:20], ("a", START + 86400, 1), ("a", 0, 1), ("a", 5, 1), *READINGS[20:40]],
    ],
    ids=["late upload", "stray times"],
)
def test_an_order_of_arrival_is_kept(tmp_path, readings):
    assert load(tmp_path, text(readings)).times == [ts * 1000 for _, ts, _ in readings]


def on_the_wall(zone, start, step_min):
    instants = [ms(start) + i * step_min * 60_000 for i in range(6 * 60 // step_min)]
    wall = (dt.datetime.fromtimestamp(t / 1000, ZoneInfo(zone)) for t in instants)
    return instants, [f"{when:%Y-%m-%d %H:%M},{i}\n" for i, when in enumerate(wall)]


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Madrid", "2025-10-25T22:00"),
        ("Europe/Madrid", "2025-03-29T22:00"),
        ("America/Santiago", "2025-04-06T00:00"),
        ("Australia/Lord_Howe", "2025-04-05T12:00"),
    ],
)
@pytest.mark.parametrize("step_min", [15, 30])
@pytest.mark.parametrize(
    "arrange", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[:16])]
)
def test_clock_changes_are_told_apart_by_order(tmp_path, zone, start, step_min, arrange):
    instants, lines = on_the_wall(zone, start, step_min)
    read = load(tmp_path, "ts,flow\n" + "".join(arrange(lines)), defaults={"timezone": zone})
    assert sorted(read.rows) == [("flows", ts, i) for i, ts in enumerate(instants)]


def test_the_skipped_hour(tmp_path):
    lines = "ts,flow\n2025-03-30 01:30,1\n2025-03-30 02:00,\n2025-03-30 02:30,2\n2025-03-30 03:00,3"
    read = load(tmp_path, lines, defaults={"timezone": "Europe/Madrid"})
    assert read.times == [ms("2025-03-30T00:30"), ms("2025-03-30T01:00")]
    assert ["skipped this time" in r.detail for r in read.rejected] == [True]


def test_each_meter_has_its_own_clock(tmp_path):
    read = load(tmp_path, "ts,a,b\n2026-03-01 09:00,1,2", meters={"b": {"timezone": "Asia/Tokyo"}})
    assert read.times == [ms("2026-03-01T09:00"), ms("2026-03-01T00:00")]


@pytest.mark.parametrize(
    ("spacing", "step"), [(10, 60), (60, 60), (300, 300), (420, 600), (3600, 3600), (86400, 3600)]
)
def test_the_step_survives_jitter_and_gaps(tmp_path, spacing, step):
    rng = random.Random(0)
    times = [START + i * spacing + rng.randint(-2, 2) for i in range(60) if i % 7]
    content = text(("a", ts, 1) for ts in times)
    assert load(tmp_path, content).files.settings.for_meter("a").step == step
    assert (
        load(tmp_path, content, defaults={"step": "2m"}).files.settings.for_meter("a").step == 120
    )


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "CHUNK_BYTES", 1 << 16)
    monkeypatch.setattr(cells, "CHUNK_CELLS", 1 << 13)
    monkeypatch.setattr(spool, "BLOCK", 1 << 12)
    monkeypatch.setattr(spool, "SORT_BLOCK", 1 << 13)

    def peak(count):
        (path := tmp_path / "big.csv").write_text(text(("a", START - i, 1) for i in range(count)))
        tracemalloc.start()
        assert sum(map(len, open_files([path], Settings()).batches())) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(100_000) - peak(20_000) < 80_000 * spool.READING.itemsize / 4


def test_nothing_is_left_on_disk(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    read = load(tmp_path, text(READINGS))
    assert list(scratch.iterdir())
    del read
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("ahead", [1, 2])
def test_a_logger_that_sends_its_newest_first_is_put_in_order(tmp_path, ahead):
    uploads = (READINGS[i : i + 40] for i in range(0, len(READINGS), 40))
    sent = [r for log in uploads for r in (*log[-2 * ahead :], *log[: -2 * ahead])]
    assert load(tmp_path, text(sent)).rows == CLEAN
