"""The engine over batches from files, with one JSON Lines file in place of each topic."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from streamd.engine import Engine
from streamd.errors import StreamdError
from streamd.ingest.batch import Batch
from streamd.messages import STREAMS, Alert, Leak, Message, Rejected, encode

WRITE_BYTES = 1 << 18
FILES = (*STREAMS, "leaks")


@dataclass
class Outcome:
    """What a replay came to."""

    readings: int = 0
    messages: Counter[str] = field(default_factory=Counter)
    incidents: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    leaks: dict[str, str] = field(default_factory=dict)
    """Each entry's last status."""

    def add(self, message: Message) -> None:
        self.messages[message.stream] += 1
        if isinstance(message, Alert) and message.status == "open":
            self.incidents[message.kind] += 1
        elif isinstance(message, Leak):
            self.leaks[message.id] = message.status
        elif isinstance(message, Rejected):
            self.rejected[message.reason] += 1


def run(engine: Engine, batches: Iterable[Batch]) -> Iterator[list[Message]]:
    """All that one engine makes of the batches, with its zones.

    A file may hold one member after another, so none is given up until all are read.
    """
    for batch in batches:
        yield engine.process(batch) + _joined(engine)
    while overdue := engine.overdue_zones():
        yield engine.give_up(*overdue[0]) + _joined(engine)


def _joined(engine: Engine) -> list[Message]:
    messages = []
    while slots := engine.member_slots():
        messages += engine.join(slots)
    return messages


def _clocked(batches: Iterable[Batch], now_ms: int, outcome: Outcome) -> Iterator[Batch]:
    for batch in batches:
        batch.clock = np.full(len(batch), now_ms)
        outcome.readings += len(batch)
        yield batch


def replay(
    engine: Engine,
    batches: Iterable[Batch],
    out: Path,
    now_ms: int,
    observe: Callable[[list[Message]], None] | None = None,
) -> Outcome:
    """Write what the engine makes of the batches. A reading after `now_ms` is from the future."""
    outcome = Outcome()
    try:
        out.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            paths = {stream: out / f"{stream}.jsonl" for stream in FILES}
            files = {s: stack.enter_context(paths[s].open("wb", WRITE_BYTES)) for s in FILES}
            for messages in run(engine, _clocked(batches, now_ms, outcome)):
                for message in messages:
                    files[message.stream].write(encode(message) + b"\n")
                    outcome.add(message)
                if observe:
                    observe(messages)
    except OSError as error:
        raise StreamdError(f"cannot write to {out}: {error.strerror}") from None
    return outcome
