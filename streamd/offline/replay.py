"""The engine over batches from files, with one JSON Lines file in place of each topic."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from streamd.engine import Engine
from streamd.errors import StreamdError
from streamd.ingest.batch import Batch
from streamd.messages import STREAMS, Alert, Message, Rejected, encode

WRITE_BYTES = 1 << 18


@dataclass
class Outcome:
    """What a replay came to."""

    readings: int = 0
    messages: Counter[str] = field(default_factory=Counter)
    incidents: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)

    def add(self, message: Message) -> None:
        self.messages[message.stream] += 1
        if isinstance(message, Alert) and message.status == "open":
            self.incidents[message.kind] += 1
        elif isinstance(message, Rejected):
            self.rejected[message.reason] += 1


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
            paths = {stream: out / f"{stream}.jsonl" for stream in STREAMS}
            files = {s: stack.enter_context(paths[s].open("wb", WRITE_BYTES)) for s in STREAMS}
            for batch in batches:
                batch.clock = np.full(len(batch), now_ms)
                messages = engine.process(batch)
                outcome.readings += len(batch)
                for message in messages:
                    files[message.stream].write(encode(message) + b"\n")
                    outcome.add(message)
                if observe:
                    observe(messages)
    except OSError as error:
        raise StreamdError(f"cannot write to {out}: {error.strerror}") from None
    return outcome
