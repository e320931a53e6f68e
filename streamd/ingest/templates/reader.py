"""Reading a fetch by the templates of its skeletons, and learning those that would pay."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from streamd.config import Settings
from streamd.ingest.batch import Batch, interleaved
from streamd.ingest.packed import Packed
from streamd.ingest.templates import skeletons
from streamd.ingest.templates.holes import RECEIVED
from streamd.ingest.templates.learning import NO_HOLE, Decode, Hole, Source, Template, learn
from streamd.ingest.templates.skeletons import Cut, Plan
from streamd.ingest.timestamps import LAST_MS, PLAUSIBLE_MS, epoch_units, epochs_ms
from streamd.ingest.values import LARGEST
from streamd.jit import Array

SIGHTINGS_PER_HOLE = 4
"""A skeleton is learned once its records have cost as much to read as learning it will."""
MOST_BYTES, BYTES_EACH = 16 << 20, 400
"""Of all templates, and of each beside its skeleton. Past that, they are learned afresh."""
MOST_SIGHTED = 50_000
_UNKNOWN, _UNUSABLE = -1, 0


class Templates:
    """It gives just what `decode` would, for the records that it takes."""

    def __init__(self, settings: Settings) -> None:
        self._most_bytes = 0 if settings.input.local_epochs else settings.limits.message_bytes
        flags = settings.input.good_quality
        self._flags = [
            int(f.lstrip("-")) for f in flags if f.lstrip("-").isdecimal() and len(f) < 7
        ]
        self._sighted: Counter[int] = Counter()
        self._forget()

    def read(
        self, packed: Packed, plans: Mapping[int, Plan], decode: Decode
    ) -> tuple[Batch, Array]:
        """The readings of some of the records, and the indices of the others."""
        if self._size > MOST_BYTES:
            self._forget()
        if len(self._sighted) > MOST_SIGHTED:
            self._sighted.clear()
        todo, kept = np.arange(len(packed.places)), np.zeros(len(packed.places), np.int64)
        some, batch, left = packed, None, np.ones(len(todo), bool)
        while batch is None or len(todo):
            cut = skeletons.cut(some, kept, plans, self._most_bytes)
            numbers = self._numbers(some, cut, kept, decode)
            part, taken = self._readings(packed.text, cut, numbers)
            part.record, left[todo[taken]] = todo[part.record], False
            batch = part if batch is None else interleaved(batch, part)
            kept = self._tables()[0][numbers, 2][cut.skeleton]
            again = np.flatnonzero(kept)
            todo, kept, some = todo[again], kept[again], Packed(some.text, some.places[again])
        return batch, np.flatnonzero(left)

    def _forget(self) -> None:
        self._numbered, self._size = {b"": _UNUSABLE}, 0
        self._templates = [(0, 0, 0, False)]
        """Each one's first source, number of sources, holes to keep, and whether it reads."""
        self._sources: list[Source] = []
        self._arrays: tuple[Array, Array, Array] | None = None

    def _tables(self) -> tuple[Array, Array, Array]:
        if self._arrays is None:
            places = np.array([source[1:-1] for source in self._sources], np.int64).reshape(-1, 4)
            factors = np.array([source.factor for source in self._sources])
            self._arrays = np.array(self._templates, np.int64), places, factors
        return self._arrays

    def _numbers(self, packed: Packed, cut: Cut, kept: Array, decode: Decode) -> Array:
        """Of each skeleton's template."""
        numbers = np.array([self._numbered.get(s, _UNKNOWN) for s in cut.skeletons], np.int64)
        unknown = np.flatnonzero(numbers == _UNKNOWN)
        samples, numbers[unknown] = cut.samples[unknown], _UNUSABLE
        counts = np.bincount(cut.skeleton)[unknown] if len(unknown) else unknown
        needed = SIGHTINGS_PER_HOLE * np.diff(cut.first)[samples]
        for i, count, enough in zip(
            *map(np.ndarray.tolist, (unknown, counts, needed)), strict=True
        ):
            skeleton, sample = cut.skeletons[i], cut.samples[i]
            self._sighted[hash(skeleton)] += count
            if self._sighted[hash(skeleton)] >= enough:
                (record,) = packed.records(slice(sample, sample + 1))
                holes = _holes_of(packed, cut, sample)
                template = learn(record, holes, int(kept[sample]), self._flags, decode)
                numbers[i] = self._numbered[skeleton] = self._add(template)
                self._size += len(skeleton) + BYTES_EACH
        return numbers

    def _add(self, template: Template | None) -> int:
        if template is None:
            return _UNUSABLE
        sources, kept = template
        self._templates.append((len(self._sources), len(sources), kept, not kept))
        self._sources += sources
        self._arrays = None
        return len(self._templates) - 1

    def _readings(self, text: bytes, cut: Cut, numbers: Array) -> tuple[Batch, Array]:
        """And whether each record is taken. One whose numbers are out of the ordinary is not."""
        templates, places, factors = self._tables()
        firsts, counts, _, reads = templates[numbers].T
        _, used = _spread(firsts, counts)
        record, meter = _spread((counts.cumsum() - counts)[cut.skeleton], counts[cut.skeleton])
        kind, time, unit, value = (column[meter] for column in places[used].T)
        first, factor = cut.first[record], factors[used][meter]
        epochs = _numbers_in(text, cut.holes, first + time)
        amounts = np.where(value == NO_HOLE, 1, _numbers_in(text, cut.holes, first + value.clip(0)))
        with np.errstate(over="ignore"):
            ts, values = epochs_ms(epochs), amounts * factor
        sound = (ts >= PLAUSIBLE_MS) & (ts < LAST_MS) & (epoch_units(epochs) == unit)
        sound &= (np.abs(amounts) < LARGEST) & ((amounts != 0) | (factor > 0))  # -0 is 0 in JSON
        taken = reads.astype(bool)[cut.skeleton]
        columns = meter.astype(np.int32), ts, values, kind, record
        if not sound.all():
            taken[record[~sound]] = False
            columns = tuple(column[taken[record]] for column in columns)
        meter, ts, values, kind, record = columns
        names = [self._sources[i].channel for i in used.tolist()]
        return Batch.of_kinds(names, meter, ts.astype(np.int64), values, kind, record=record), taken


def _spread(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """Ranges end to end: which of them each number is from, and the number."""
    if (counts == 1).all():
        return np.arange(len(counts)), firsts
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (firsts + counts - counts.cumsum())[owner]


def _numbers_in(text: bytes, holes: Array, indices: Array) -> Array:
    numbers = holes["number"][indices]
    if len(long := np.flatnonzero(np.isnan(numbers))):
        spans = (holes[edge][indices[long]].tolist() for edge in ("start", "stop"))
        numbers[long] = [float(text[start:stop]) for start, stop in zip(*spans, strict=True)]
    return numbers


def _holes_of(packed: Packed, cut: Cut, record: int) -> list[Hole]:
    indices = np.arange(cut.first[record], cut.first[record + 1])
    numbers, at = _numbers_in(packed.text, cut.holes, indices), int(packed.places["value"][record])
    spans = zip(numbers.tolist()[1:], cut.holes[indices[1:]].tolist(), strict=True)
    holes = (Hole(number, start - at, stop - at, kind) for number, (_, start, stop, kind) in spans)
    return [Hole(numbers.item(0), 0, 0, RECEIVED), *holes]
