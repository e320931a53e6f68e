"""Short ways to put messages and files through the readers."""

import datetime as dt
import json
import math
from itertools import accumulate
from types import SimpleNamespace

import numpy as np

from streamd.config import Settings
from streamd.ingest.decoder import Decoder
from streamd.ingest.files import open_files
from streamd.ingest.packed import PLACE, Packed
from streamd.series.resample.whole import resample


def ms(text):
    """Epoch milliseconds of an ISO time, in UTC unless it has an offset."""
    when = dt.datetime.fromisoformat(text)
    return round(when.replace(tzinfo=when.tzinfo or dt.UTC).timestamp() * 1000)


RECEIVED = ms("2026-03-01T12:00")


def records(*messages, key=None):
    values = (
        m.encode() if isinstance(m, str) else m if isinstance(m, bytes) else json.dumps(m).encode()
        for m in messages
    )
    return [
        SimpleNamespace(offset=offset, timestamp=RECEIVED, key=key, value=value)
        for offset, value in enumerate(values)
    ]


def packed(fetch):
    texts = [text or b"" for record in fetch for text in (record.key, record.value)]
    edges = [0, *accumulate(map(len, texts))]
    spans = zip(fetch, edges[::2], edges[1::2], edges[2::2], strict=False)
    places = [(r.offset, r.timestamp, key, value, value, end, 0) for r, key, value, end in spans]
    return Packed(b"".join(texts), np.array(places, PLACE))


def decode(*messages, key=None, **sections):
    return Decoder(Settings(**sections)).decode(records(*messages, key=key), "in/0")


def rows(*batches):
    """(meter, ms, value) for each reading, with None for a missing value."""
    return [
        (batch.names[meter], ts, None if math.isnan(value) else value)
        for batch in batches
        for meter, ts, value in zip(
            batch.meter, batch.ts.tolist(), batch.value.tolist(), strict=True
        )
    ]


def reasons(*batches):
    return [rejected.reason for batch in batches for _, rejected in batch.rejected]


def flows(settings, *batches):
    """Each meter's slots that have a flow, by their start in ms. Nothing may be rejected."""
    series, rejected = resample(settings, batches)
    assert not rejected
    return {
        name: {
            own.calendar.start_ms(own.first_slot + i): own.flow[i]
            for i in np.flatnonzero(~np.isnan(own.flow)).tolist()
        }
        for name, own in series.items()
    }


def load(folder, content, name="flows.csv", unused_heads=False, **sections):
    """Write a file, or several by name, and read them back."""
    contents = content if isinstance(content, dict) else {name: content}
    for file, data in contents.items():
        (folder / file).write_bytes(data.encode() if isinstance(data, str) else data)
    files = open_files(
        [folder / file for file in contents], Settings(**sections), None, unused_heads
    )
    batches = list(files.batches())
    return SimpleNamespace(
        files=files,
        batches=batches,
        rows=rows(*batches),
        values=[value for *_, value in rows(*batches)],
        times=[ts for _, ts, _ in rows(*batches)],
        totals=[flag for batch in batches for flag in batch.is_total.tolist()],
        rejected=[rejected for batch in batches for _, rejected in batch.rejected],
        notes="\n".join(files.notes),
    )
