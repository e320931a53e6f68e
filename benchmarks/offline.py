"""What needs no broker: `replay`, the close of a day, and the growth of memory and state."""

import gc
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from math import inf
from pathlib import Path

import numpy as np

from benchmarks import fleet, release
from benchmarks.figures import ROUNDS, Figure, against_release, at_least, at_most
from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.ingest.files import open_files
from streamd.messages import Report, encode
from streamd.offline.replay import replay as replay_batches
from streamd.offline.simulator import DAY_MS, MINUTE_MS
from streamd.runtime.state.arrears import Arrears, Retained
from streamd.runtime.state.checkpoints import WEIGH_EVERY_S

REPLAY_METERS, REPLAY_DAYS = 10, 28
FLAT = 1.25
"""The most that cost may grow and still be called flat."""
CLOSING_METERS, CLOSES = 200, 7
GROWING_METERS, GROWING_DAYS, HOUSEHOLD_DAYS = 32, 28, 77
WEEK_S = 7 * DAY_MS // 1000
Read = Callable[[int, int, int], Batch]


def replay(scale: float) -> list[Figure]:
    meters, days = max(round(REPLAY_METERS * scale), 1), REPLAY_DAYS
    sizes = (meters, days), (10 * meters, days), (meters, 10 * days)
    with tempfile.TemporaryDirectory() as folder:
        files = [_csv(Path(folder), *size) for size in sizes]
        _replay_rate(files[0])  # start-up: imports and kernels
        base, *larger = np.array([list(map(_replay_rate, files)) for _ in range(ROUNDS)]).T
    what = f"`replay`, {meters} meters for {days} days"
    figures = [at_least(what, np.median(base), 500_000, "/s", 0)]
    for what, rates in zip(("meters", "days"), larger, strict=True):
        cost = np.median(base / rates)
        figures.append(at_most(f"its cost a reading at ten times the {what}", cost, FLAT, "×", 2))
    return figures


def first_replay(scale: float) -> list[Figure]:
    """The command's wall time, with no kernel cached."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        file = _csv(Path(folder), 1, REPLAY_DAYS)
        for number, tree in enumerate((release.HERE, release.tree())):
            environment = release.environment() | {"NUMBA_CACHE_DIR": f"{folder}/{number}"}
            command = [sys.executable, "-m", "streamd", "replay", str(file), "--out", folder]
            started = time.monotonic()
            subprocess.run(command, cwd=tree, env=environment, capture_output=True, check=True)
            times.append(time.monotonic() - started)
    return against_release("first `replay` of one meter", times, " s", 1 / 2)


def close(scale: float) -> list[Figure]:
    """The closing reading's whole cost: report, all models, forecast, and the messages' bytes."""
    meters = max(round(CLOSING_METERS * scale), 8)
    engine, start_ms, costs = fleet.engine(meters), fleet.WARM_UNTIL_MS, []
    for day in range(CLOSES):
        closing_ms = fleet.closing()[0] + day * DAY_MS
        engine.process(fleet.batch(meters, start_ms, closing_ms))
        batch = fleet.batch(meters, closing_ms, start_ms := closing_ms + MINUTE_MS)
        started = time.process_time()
        _output_bytes(engine, batch)
        costs.append((time.process_time() - started) / meters)
    return [at_most("closing a meter's day, CPU", statistics.median(costs) * 1000, 2, " ms", 2)]


def growth(scale: float) -> list[Figure]:
    meters = max(round(GROWING_METERS * scale), 8)
    fleet.engine(meters)  # so that the originals have learned before tracing begins
    tracemalloc.start()
    engine, sizes = fleet.engine(meters), []
    for day in range(2 * GROWING_DAYS):
        start_ms = fleet.WARM_UNTIL_MS + day * DAY_MS
        output = _output_bytes(engine, fleet.batch(meters, start_ms, start_ms + DAY_MS))
        list(engine.changes())
        if (day + 1) % GROWING_DAYS == 0:
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    _household_bytes(1)  # so that nothing is loaded for the first time while it is traced
    hourly = _household_bytes(meters)
    what = f"its growth in {GROWING_DAYS} days, with history full"
    written = _written_in_a_day(engine, meters, start_ms + DAY_MS)
    return [
        at_most("the engine's memory a meter", sizes[1] / meters / 1e6, 0.25, " MB", 2),
        at_most(what, sizes[1] / sizes[0], 1.05, "×", 3),
        at_most("state written a meter a day", written / meters / 1e6, 0.5, " MB", 2),
        Figure("messages published a meter a day", f"{output / meters / 1000:.0f} KB"),
        Figure(
            "an hourly household meter: memory, stored, written a day, published a day",
            ", ".join(f"{size / meters / 1000:.0f}" for size in hourly) + " KB",
        ),
    ]


def _written_in_a_day(engine: Engine, meters: int, start_ms: int, read: Read = fleet.batch) -> int:
    """By the daemon's own rule for checkpoints, with a week's retention."""
    written, arrears, made_ms, step_ms = 0, Arrears(), start_ms, WEIGH_EVERY_S * 1000
    for now_ms in range(start_ms + step_ms, start_ms + DAY_MS + 1, step_ms):
        made = engine.process(batch := read(meters, now_ms - step_ms, now_ms))
        arrears.readings += len(batch)
        arrears.days += sum(isinstance(message, Report) for message in made)
        age_s = (now_ms - made_ms) / 1000
        if arrears.are_costly(meters, 0, 0) or arrears.are_at_risk(age_s, Retained(WEEK_S, inf)):
            written += sum(len(record or b"") for _, record in engine.changes())
            arrears, made_ms = Arrears(), now_ms
    return written


def _household_bytes(meters: int) -> tuple[int, int, int, int]:
    end_ms, settings = fleet.MIDNIGHT_MS, Settings(defaults={"step": "60m"})
    tracemalloc.start()
    engine = Engine(settings)
    engine.process(fleet.households(meters, end_ms - HOUSEHOLD_DAYS * DAY_MS, end_ms))
    list(engine.changes())
    gc.collect()
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    published = _output_bytes(engine, fleet.households(meters, end_ms, end_ms + DAY_MS))
    list(engine.changes())
    written = _written_in_a_day(engine, meters, end_ms + DAY_MS, fleet.households)
    return memory, sum(map(len, engine.snapshot().values())), written, published


def _output_bytes(engine: Engine, batch: Batch) -> int:
    return sum(len(encode(message)) for message in engine.process(batch))


def _replay_rate(file: Path) -> float:
    """Readings a second of wall time, from opening a long CSV file to the last message written."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        files = open_files([file], Settings())
        engine = Engine(files.settings)
        tally = replay_batches(engine, files.batches(), Path(folder), fleet.MIDNIGHT_MS)
        return tally.readings / (time.perf_counter() - started)


def _csv(folder: Path, meters: int, days: int) -> Path:
    file = folder / f"{meters}-{days}.csv"
    with file.open("w") as out:
        out.write("sensor,ts,flow\n")
        for start_ms in range(fleet.MIDNIGHT_MS - days * DAY_MS, fleet.MIDNIGHT_MS, DAY_MS):
            batch = fleet.batch(meters, start_ms, start_ms + DAY_MS)
            times = np.datetime_as_string(batch.ts.astype("datetime64[ms]"), "s", "UTC")
            rows = zip(batch.meter.tolist(), times.tolist(), batch.value.tolist(), strict=True)
            out.writelines(f"{batch.names[meter]},{ts},{flow}\n" for meter, ts, flow in rows)
    return file
