"""The fast path: readings of a name, an instant and a number, decoded a column at a time.

It takes only records that it can be sure of, and must give for them just what the general path
gives. All others are left to that path, one by one.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count
from operator import attrgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from streamd.config import Settings
from streamd.config.input import HEADS, InputSettings
from streamd.ingest.batch import KINDS, VOLUME, Batch
from streamd.ingest.formats.documents import is_too_deep
from streamd.ingest.formats.flat import FIELDS, ODD, UNSET, FlatJson
from streamd.ingest.formats.heads import HeadColumns
from streamd.ingest.formats.point import Record, unit_path
from streamd.ingest.names import meter_name
from streamd.ingest.packed import Packed
from streamd.ingest.quantities import Channel, Quantities, field_of
from streamd.ingest.refusal import Refusal
from streamd.ingest.timestamps import LAST_MS, PLAUSIBLE_MS, epochs_ms
from streamd.ingest.values import GOOD_FLAGS, LARGEST
from streamd.jit import Array

_NAMES_KEPT = 200_000
_NO_KEY = "_unread_"
_Instant = Annotated[dt.datetime, msgspec.Meta(tz=True)]
_LEAST_BYTES = len('{"s":"a","t":1,"f":1,"":}')


class PlainJson:
    def __init__(self, settings: Settings, quantities: Quantities) -> None:
        paths, self._limits, self._quantities = settings.input, settings.limits, quantities
        self._field = field_of(paths.flow)
        heads = paths.heads if quantities.reads_heads else {}
        self._heads = HeadColumns(list(heads), quantities)
        keys = {field: getattr(paths, field) for field in FIELDS}
        keys["volume"] = paths.kinds.get("volume", _NO_KEY)
        for head, path in heads.items():
            keys |= {head: path, unit_path(head): unit_path(path)}
        self._parse, self._flat = _parser(paths, keys), None
        if self._parse:
            self._flat = FlatJson(list(keys.values()), self._limits.message_bytes)
        self._short = min(self._limits.message_bytes, 2 * self._limits.nesting + _LEAST_BYTES)
        """No message of this size or less can be past a limit."""
        self._good_names: set[str] = set()
        self._factors = lru_cache(maxsize=_NAMES_KEPT)(self._factors_of)
        self._converts = False
        """Some name's values are not used as they come."""

    def decode(self, records: Sequence[Record], values: list[bytes]) -> tuple[Batch, list[int]]:
        """The readings of the plain records, given with their values, and the others' indices."""
        readings, record, declined = self._readings(values)
        flow = np.array([reading.flow for reading in readings], np.float64)
        is_total = flow == UNSET
        value = np.where(is_total, [r.total for r in readings], flow) if is_total.any() else flow
        times, when = _numbered([reading.ts for reading in readings])
        with np.errstate(over="ignore"):
            ts = epochs_ms(_epochs(times))[when]

        doubtful = _doubtful(ts, value)
        for i in np.flatnonzero(np.isnan(flow)).tolist():
            doubtful[i] |= readings[i].total != UNSET
        for i in np.flatnonzero(value == UNSET).tolist():
            doubtful[i] |= readings[i].volume != UNSET
        sensors = [reading.sensor for reading in readings]
        names, meter = _numbered(sensors)
        if None in names:
            pairs = zip(sensors, record.tolist(), strict=True)
            names, meter = _numbered([_key(records[i]) if n is None else n for n, i in pairs])
        if not self._good_names.issuperset(names):
            doubtful |= np.array([not self._is_good(name) for name in names])[meter]
        if doubtful.any():
            ts[doubtful] = 0
        batch = Batch(names, meter, ts.astype(np.int64), value, is_total, record=record)
        heads = self._head_columns(readings)
        if self._converts:
            doubtful |= self._convert(batch)
        doubtful |= self._heads.doubtful(batch, heads)
        if doubtful.any():
            spoiled = np.unique(record[doubtful])
            sound = np.flatnonzero(~np.isin(record, spoiled))
            batch, heads = batch.take(sound), heads[sound]
            declined = sorted(declined + spoiled.tolist())
        return self._heads.merged(batch, heads), declined

    def decode_packed(self, packed: Packed) -> Batch | None:
        """The readings of all these records, if each is one flat object with nothing doubtful."""
        flat = self._flat.read(packed) if self._flat else None
        if flat is None:
            return None
        ts = epochs_ms(np.where(np.isnan(flat.epoch), _epochs(flat.times)[flat.time], flat.epoch))
        # A key that starts like JSON is read as JSON.
        named = all(self._is_good(name) and name[0] not in '{"' for name in flat.names)
        if not named or _doubtful(ts, flat.value).any():
            return None
        columns = flat.meter, ts.astype(np.int64), flat.value, flat.is_total
        batch = Batch(flat.names, *columns, record=np.arange(len(ts)))
        if self._converts and self._convert(batch).any():
            return None
        if self._heads.doubtful(batch, flat.heads).any():
            return None
        return self._heads.merged(batch, flat.heads)

    def _convert(self, batch: Batch) -> Array:
        """Put values in their meters' units, and return the rows that need more than that."""
        factors = np.array(list(map(self._factors, batch.names))).reshape(-1, 2)
        own = factors[batch.meter, batch.is_total.astype(np.intp)]
        batch.value = batch.value * own
        return np.isnan(own)

    def _factors_of(self, name: str) -> tuple[float, ...]:
        """For a flow and for a total. NaN if it is of another kind than its field says."""
        factors = []
        for field in KINDS[:VOLUME]:
            try:
                kind, factor = self._quantities.measure(name, field, None)
            except Refusal:
                kind, factor = field, np.nan
            factors.append(factor if kind == field else np.nan)
        return tuple(factors)

    def _head_columns(self, readings: list[Any]) -> Array:
        columns = np.full((len(readings), len(self._heads.heads)), UNSET)
        for i, head in enumerate(self._heads.heads):
            values = list(map(attrgetter(head), readings))
            if values.count(UNSET) == len(values):
                continue
            if str in set(map(type, values)):
                values = [ODD if type(value) is str else value for value in values]
            columns[:, i] = np.array(values, np.float64)
            if any(units := list(map(attrgetter(unit_path(head)), readings))):
                columns[np.array(list(map(bool, units))), i] = ODD
        return columns

    def _readings(self, values: list[bytes]) -> tuple[list[Any], Array, list[int]]:
        parse, short = self._parse, self._short
        if parse is None:
            return [], np.empty(0, np.int64), list(range(len(values)))
        parsed: list[Any] = []
        for value in values:
            try:
                fits = value and (len(value) <= short or self._within_limits(value))
                parsed.append(parse(value) if fits else [])
            except (ValueError, msgspec.DecodeError):
                parsed.append([])
        if list not in set(map(type, parsed)):
            return parsed, np.arange(len(parsed)), []
        groups = [item if type(item) is list else [item] for item in parsed]
        groups = [g if len(g) <= self._limits.readings_per_message else [] for g in groups]
        counts = np.array([len(group) for group in groups])
        readings = [reading for group in groups for reading in group]
        record = np.repeat(np.arange(len(groups)), counts)
        return readings, record, np.flatnonzero(counts == 0).tolist()

    def _within_limits(self, value: bytes) -> bool:
        """Readings in an array may have no other fields, so there only size counts."""
        if len(value) > self._limits.message_bytes:
            return False
        return value.startswith(b"[") or not is_too_deep(value, self._limits.nesting)

    def _is_good(self, name: str) -> bool:
        if name in self._good_names:
            return True
        try:
            if meter_name(name, self._limits.name_length) != name:
                return False
        except Refusal:
            return False
        if (self._quantities.channel(name, self._field, None) or Channel("")).name != name:
            return False  # its name, or a zone, says that it gives no flow
        if len(self._good_names) >= _NAMES_KEPT:
            self._good_names.clear()
        self._good_names.add(name)
        self._converts = self._converts or self._factors(name) != (1, 1)
        return True


def _doubtful(ts: Array, value: Array) -> Array:
    return (ts < PLAUSIBLE_MS) | (ts >= LAST_MS) | ((np.abs(value) >= LARGEST) & (value != UNSET))


def _numbered(items: list[Any]) -> tuple[list[Any], Array]:
    """The different items, and each one's place among them. A backlog repeats most."""
    places: dict[Any, int] = defaultdict(count().__next__)
    numbers = np.fromiter(map(places.__getitem__, items), np.int32, len(items))
    return list(places), numbers


def _key(record: Record) -> str:
    """A key that is a bare name. Any other gives an empty name, which is never good."""
    key = record.key or b""
    return "" if key.startswith((b"{", b'"')) else key.decode(errors="replace")


def _epochs(times: list[Any]) -> Array:
    """Numbers as they are, RFC 3339 as seconds, and any other text as 0, which is implausible."""
    if str not in set(map(type, times)):
        return np.array(times, np.float64)
    texts = [time for time in times if type(time) is str]
    try:
        seconds = list(map(dt.datetime.timestamp, msgspec.convert(texts, list[_Instant])))
    except msgspec.ValidationError:
        seconds = list(map(_seconds, texts))
    # Past LAST_MS, seconds would pass for milliseconds.
    found = {text: s if s * 1000 < LAST_MS else 0 for text, s in zip(texts, seconds, strict=True)}
    return np.array(list(map(found.get, times, times)), np.float64)


def _seconds(text: str) -> float:
    try:
        return msgspec.convert(text, _Instant).timestamp()
    except msgspec.ValidationError:
        return 0


def _parser(paths: InputSettings, keys: dict[str, str]) -> Callable[[Any], Any] | None:
    """A decoder of one plain reading or an array of them, if the paths are all simple keys."""
    simple = all(key.replace("-", "_").isidentifier() for key in keys.values())
    if not simple or len(set(keys.values())) < len(keys):
        return None
    if paths.format not in ("auto", "json") or paths.readings or paths.local_epochs:
        return None
    good: Any = Literal[tuple(sorted(paths.good_quality or GOOD_FLAGS))]
    fields: list[Any] = [
        ("ts", float | str),
        ("sensor", str | None, None),
        ("flow", float | None, UNSET),
        ("total", float, UNSET),
        ("volume", float | str | None, UNSET),
        ("unit", None, None),
        ("quality", good | None, None),
    ]
    for head in filter(keys.__contains__, HEADS):
        fields += [(head, float | str | None, UNSET), (unit_path(head), str | None, None)]
    alone: Any = msgspec.defstruct("Reading", fields, rename=keys, gc=False)
    among: Any = msgspec.defstruct(
        "Element", fields, rename=keys, gc=False, forbid_unknown_fields=True
    )
    return msgspec.json.Decoder(alone | list[among]).decode
