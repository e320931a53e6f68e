"""Try each thing that the brokers must offer, with the daemon's own writers."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition, errors

from streamd.admin.check.verdict import Verdict
from streamd.config import Settings
from streamd.kafka import client, health
from streamd.kafka.writer import Writer
from streamd.runtime.state.log import CHECKPOINT_TIMEOUT_MS

PATIENCE_S = 15
"""For each trial. A writer would otherwise try for ever."""
TRIAL_TIMEOUT_MS = 10_000
"""If `check` is killed in its transaction, a recovery of partition 0 waits this long."""
TRIAL_KEY = b"check" * 100
"""Deleting it does no harm even if that is committed. It is long so that it is compressed."""


class _Failed(Exception):
    """A trial, with why."""


async def offered(admin: Any, settings: Settings) -> list[Verdict]:
    """The faults that can be seen without writing."""
    faults = await health.missing_coordinators(admin, settings)
    faults += await health.missing_replicas(admin, settings)
    return [Verdict("error", fault) for fault in faults]


async def tried(settings: Settings, state_exists: bool) -> AsyncIterator[Verdict]:
    """For a user with the daemon's ACLs. The one record that it writes is aborted."""
    state, codec = settings.topics.state, settings.kafka.compression
    record = TopicPartition(state, 0), TRIAL_KEY, None
    own: dict[str, Any] = {
        "transactional_id": f"{state}-check",
        "transaction_timeout_ms": TRIAL_TIMEOUT_MS,
    }
    works = "idempotent writes and transactions"
    try:
        async with _trial(settings, "an idempotent writer"):
            pass
        longest = own | {"transaction_timeout_ms": CHECKPOINT_TIMEOUT_MS}
        async with _trial(settings, "a transactional writer", **longest) as writer:
            allowed_ms = writer.timeout_ms
        if allowed_ms < CHECKPOINT_TIMEOUT_MS:
            text = f"a checkpoint has {allowed_ms // 1000} s, to fit transaction.max.timeout.ms"
            yield Verdict("ok", text)
        if state_exists:
            hint = "see its min.insync.replicas, and the brokers' log"
            async with _trial(settings, f"a transaction on {state}", hint, **own) as writer:
                await writer.rehearse([record])
        if state_exists and codec != "none":
            what, hint = f"a write compressed by {codec}", "change kafka.compression"
            async with _trial(settings, what, hint, compressed=True, **own) as writer:
                await writer.rehearse([record])
            works = f"idempotent writes, transactions and {codec}"
    except _Failed as failure:
        yield Verdict("error", str(failure))
    except errors.TransactionalIdAuthorizationFailed:
        yield Verdict("warning", f"transactions were not tried: no Write ACL on id {state}-check")
    except errors.ProducerFenced:
        yield Verdict("warning", "transactions were not tried: another `check` is running")
    else:
        yield Verdict("ok", f"the brokers offer {works}")


@asynccontextmanager
async def _trial(
    settings: Settings, what: str, hint: str = "see the brokers' log", /, **options: Any
) -> AsyncIterator[Writer]:
    writer = Writer(settings, **options)
    try:
        async with asyncio.timeout(PATIENCE_S):
            await writer.start()
            yield writer
    except (errors.TransactionalIdAuthorizationFailed, errors.ProducerFenced):
        raise
    except client.FAILURES as error:
        cause = str(error) or "no answer in time"
        raise _Failed(f"the brokers did not accept {what} ({cause}): {hint}") from None
    finally:
        await writer.close()
