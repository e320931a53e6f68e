"""An import, as it is cut into records and put together again."""

import zlib

import numpy as np
import pytest

from streamd.config import MeterSettings
from streamd.ingest.batch import Batch
from streamd.kafka.reader import Reader
from streamd.runtime import control
from streamd.runtime.control import PART_READINGS, READING, Import, ImportPart
from streamd.runtime.pending_commands import PendingCommands
from streamd.runtime.side_inputs import SideInputs
from tests.runtime.rig import Rig


def test_each_meter_learns_once_with_all_its_readings(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(control, "HELD_READINGS", 50_000)
    chance, count = np.random.default_rng(0), 2 * PART_READINGS + 20_000
    whole = Batch(
        names=["a", "b", "unused", "a"],
        meter=chance.choice(np.array([0, 1, 3], np.int32), count, p=[0.5, 0.05, 0.45]),
        ts=chance.integers(0, 1 << 62, count),
        value=chance.random(count),
        is_total=(is_total := chance.random(count) < 0.5),
        per_interval=is_total & (chance.random(count) < 0.5),
        fold_ms=chance.choice([0, 3_600_000], count),
    )
    with Rig(broker, tmp_path) as rig:
        rig.import_history(*(whole.take(part) for part in np.array_split(np.arange(count), 4)))
        side_inputs, pending, positions = (
            SideInputs(rig.settings, 0, Reader(rig.producer.client)),
            PendingCommands({}),
            {},
        )
        rig.call(side_inputs.look())
        while rig.call(side_inputs.read_control(positions, pending, ())) is not None:
            pass
        waiting = dict(pending.changes())
        assert waiting.keys() == {"waiting/a", "waiting/b"}
        for (only,), own in zip(map(waiting.get, sorted(waiting)), [[0, 3], [1]], strict=True):
            back = rig.call(side_inputs.history(only.command))
            for column in ("ts", "value", "kinds", "fold_ms"):
                wanted = getattr(whole, column)[np.isin(whole.meter, own)]
                np.testing.assert_array_equal(getattr(back, column), wanted)


def test_history_is_brought_to_the_units_of_the_meter():
    rows = np.array([(0, 2.0, False, 0), (1, 3.0, True, 0)], READING)
    request = Import("a", [0], sent_ms=5, unit="L/s", total_unit="m3")
    parts = [ImportPart("a", zlib.compress(rows.tobytes()))]
    batch = control.history_batch(request, parts, MeterSettings(unit="L/min"))
    assert batch.value.tolist() == pytest.approx([120, 3000])
    assert batch.clock.tolist() == [5, 5]


@pytest.mark.parametrize(
    "readings",
    [b"rubbish", zlib.compress(b"odd"), zlib.compress(bytes(READING.itemsize * 10**6))],
    ids=["not deflated", "no whole row", "too many"],
)
def test_a_damaged_part_is_refused(readings):
    with pytest.raises(ValueError, match=r"header|multiple|too many"):
        ImportPart("a", readings).rows()
