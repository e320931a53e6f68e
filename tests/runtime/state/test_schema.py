"""State as each format wrote it must open for ever. Never regenerate a fixture: add another."""

import datetime as dt
from pathlib import Path

import msgspec
import pytest

from streamd.commands import Accept, Acknowledge, Dismiss, Forget, Mute, Repaired, Unmute, Weather
from streamd.errors import StateError
from streamd.messages import Rejected, instant
from streamd.runtime.control import Import, ZoneImport
from streamd.runtime.state.log import StoredPartition
from streamd.runtime.state.schema import (
    Checkpoint,
    Entry,
    Fault,
    GaveUp,
    Joined,
    Listing,
    Notices,
    Progress,
    Silenced,
    Waiting,
    WeatherNews,
)

FIXTURE = Path(__file__).with_name("state-format-1.msgpack")
IMPORT = Import("dma-9", [3, 4], sent_ms=1_772_323_200_000, unit="L/s")
MUTE = Mute(sensor="dma-9", start=instant(1_772_323_200_000), end=instant(1_772_330_400_000))
EVENTS = [
    Acknowledge(sensor="dma-7", id="abc"),
    MUTE,
    Unmute(sensor="dma-7"),
    Accept(sensor="dma-7"),
    Forget(sensor="dma-8"),
    IMPORT,
    Silenced(["dma-7"]),
    WeatherNews([Weather(date=dt.date(2026, 3, 1), max_temp_c=11.5)]),
    Notices([Rejected(reason="bad_control", detail="why", origin="c/0@1", raw="{")]),
]
FORMAT_1 = StoredPartition(
    checkpoint=Checkpoint(
        topic="in", offset=100, entries=2, records=1, digest=547_673_038, written_ms=5
    ),
    progress=Progress(
        offset=120,
        ahead={"dma-7": 130},
        reach=150,
        entries=11,
        entries_published=10,
        side_inputs={"c/0": 9},
        met=40,
        clocks=[(110, 1_772_323_200_000)],
        faults=[Fault(sensor="dma-6", start=50, stop=None, release="0.1.0")],
    ),
    journal=[Entry(100 + n, event) for n, event in enumerate(EVENTS)],
    waiting={"dma-9": [Waiting(IMPORT, 0), Waiting(Accept(sensor="dma-9"), 140)]},
    engine={"live/a/b": b"the engine's own"},
)
ZONE_IMPORT = ZoneImport("upper", [5, 6], sent_ms=1_772_323_200_000)
LATER_EVENTS = [
    Repaired(sensor="dma-7", id="abc"),
    Dismiss(sensor="dma-7", id="def"),
    Unmute(sensor="n1\x1fpressure"),
    ZONE_IMPORT,
    Joined("z", 3, 9, without=["lower"]),
    GaveUp("upper", 1_772_323_200_000),
]
FORMAT_2 = StoredPartition(
    checkpoint=FORMAT_1.checkpoint,
    progress=Progress(entries=8, side_inputs={"z/0": 9}, leaks_topic="l", leaks_since_ms=7),
    journal=[Entry(100, event) for event in LATER_EVENTS],
    waiting={"upper": [Waiting(ZONE_IMPORT, 0), Waiting(Accept(sensor="upper"), 140, read_ms=9)]},
    leaks={"dma-7/abc": Listing("dma-7", b"{}", running=False, sent=True)},
    homes={"upper": {"pump": 0, "n1\x1fpressure": 3}},
    engine=FORMAT_1.engine,
)


@pytest.fixture
def records():
    return msgspec.msgpack.decode(FIXTURE.read_bytes())


def test_format_1_opens(records):
    assert StoredPartition.of(records) == FORMAT_1


def test_format_2_opens():
    records = msgspec.msgpack.decode(FIXTURE.with_name("state-format-2.msgpack").read_bytes())
    assert StoredPartition.of(records) == FORMAT_2


def test_no_record_can_be_missing_or_cut_short_unnoticed(records):
    for key in records.keys() - {"engine/live/a/b"}:
        with pytest.raises(StateError, match=f"'{key}' is damaged"):
            StoredPartition.of(records | {key: records[key][:-1]})
        if not key.startswith("waiting/"):
            with pytest.raises(StateError, match=f"'{key}' is missing"):
                StoredPartition.of({k: value for k, value in records.items() if k != key})


def test_a_foreign_record_is_refused(records):
    with pytest.raises(StateError, match="did not write 'orders/17'"):
        StoredPartition.of(records | {"orders/17": b"{}"})
