"""Compiling the kernels before they are needed."""

import contextlib
import datetime as dt
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamd.config import MeterSettings, Settings
from streamd.engine import loop
from streamd.engine.core import Engine
from streamd.forecast.forecaster import Forecaster
from streamd.forecast.model import Target
from streamd.ingest.batch import Batch
from streamd.ingest.decoder import Decoder
from streamd.ingest.packed import Packed
from streamd.ingest.templates import skeletons
from streamd.messages import encode
from streamd.series import packing
from streamd.series.calendar import Calendar
from streamd.series.gaps.combined import fill
from streamd.series.history import Day, History
from streamd.series.quality import MEASURED

DAYS = 23
"""Enough for every default model to have begun."""
START_MS = 1_704_067_200_000
HOUR_MS = 3_600_000
YOUNG_OBJECTS = 100_000
"""Between collections in the second process, as in a command: compiling makes millions."""
_METER = MeterSettings(step=3600)
_HOURS = np.arange(24 * DAYS)
_FLOW = 10 + np.sin(_HOURS * np.pi / 12) + np.sin(_HOURS**2) / 5


def is_cold() -> bool:
    """Whether the kernels have yet to be compiled, and not just loaded."""
    folder = Path(loop.advance.stats.cache_path)  # type: ignore[attr-defined]
    return not any(folder.glob(f"loop.{loop.advance.__qualname__}-*.nbi"))


def warm_up() -> None:
    """Compile each kernel that the daemon needs, or load it from the cache."""
    with compiling():
        packed = Packed.of([])
        assert packed
        Decoder(Settings()).decode_packed(packed)
        skeletons.cut(packed, np.zeros(0, np.int64), {}, 1)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """The engine's kernels are ready after this block, which should compile those of the input."""
    with _models_compiling_aside():
        yield
        _run_a_meter()


def _run_a_meter() -> None:
    engine = Engine(Settings(defaults=_METER))
    batch = Batch.of_meter("warm-up", START_MS + _HOURS * HOUR_MS, _FLOW)
    batch.value[-80] = np.nan
    engine.import_history(batch.take(_HOURS[:2]))
    encode(engine.process(batch)[-50:])


@contextlib.contextmanager
def _models_compiling_aside() -> Iterator[None]:
    """Numba compiles on one core, and the models are half of the work: give them another.

    They go in the order that a meter needs them, so each is in the cache by the time it is wanted.
    """
    if not is_cold() or (os.cpu_count() or 1) < 2:
        yield
        return
    path = list(map(str, sys.path))  # so that it is this very copy of streamd
    code = f"import sys; sys.path = {path}; from {__name__} import _warm_models; _warm_models()"
    quiet = subprocess.DEVNULL  # whatever fails there fails again here, and is reported
    command = [sys.executable, "-P", "-c", code]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet):
        yield


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the pipe closes, however the parent went
    os._exit(0)


def _warm_models() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(YOUNG_OBJECTS)
    packing.unpack(packing.pack(_FLOW))
    calendar, forecaster, history = Calendar.of(_METER), Forecaster(_METER), History(DAYS)
    today = calendar.day(dt.date(2024, 1, 1))
    for flow in _FLOW.astype(np.float32).reshape(DAYS, 24):
        day, today = Day(today, flow, np.full(24, MEASURED, np.uint8)), calendar.after(today)
        history.put(day)
        forecaster.learn(day, history)
        forecaster.forecast([Target(today)], history)
        forecaster.close_hour(today, 0, 10.0, True, calendar.after(today))
    encode(_FLOW)
    fill(np.where(_HOURS == 99, np.nan, _FLOW), _HOURS != 99, 24)
