"""Asking a Schema Registry for schemas. An id's schema never changes, so each is asked for once."""

import asyncio
import time
from collections.abc import Collection, Sequence
from typing import Any
from urllib.parse import quote

import msgspec

from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.ingest.batch import Batch
from streamd.ingest.decoder import Decoder
from streamd.kafka import rest, security
from streamd.kafka.fetched import Fetched
from streamd.kafka.registry import frames, schemas
from streamd.kafka.registry.schemas import Schema

TABLE = "kafka.registry"
SPREAD_S = 2.0
"""For a new schema to reach all of a registry's nodes. Only after that is "not found" believed."""
MOST_UNKNOWN = 10_000
"""Ids that are remembered as unknown. Bytes that only look framed may have any."""
_NOT_FOUND = range(40401, 40500)
"""The registry's own codes. A bare 404 comes from a wrong path, or from a proxy."""
_UNUSED_ID = 2**31 - 1


class RegistryUnavailable(StreamdError):
    """It has not said what a schema is, nor that there is none. Trying again may succeed."""


class _NotFound(Exception):
    """The registry's own word."""


class _Forbidden(RegistryUnavailable):
    """The login is good, but not for this."""


class _Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class _Entry(msgspec.Struct, rename={"kind": "schemaType", "text": "schema"}):
    text: str
    kind: str | None = None
    references: list[_Reference] | None = None


class Registry:
    """With no `url` in the settings it asks nothing, and finds no message framed."""

    def __init__(self, settings: Settings) -> None:
        """Raises ConfigError if a file or a library that it needs is missing."""
        self._section, self._most_bytes = settings.kafka.registry, settings.limits.message_bytes
        self._urls = self._section.url.split(",") if self._section.url else []
        self._known: dict[int, Schema] = {}
        self._unknown_since: dict[int, float] = {}
        if self._urls:
            schemas.load_fastavro()
            self._login()
            self._tls = security.tls_context(self._section, TABLE)

    async def schemas_of(self, fetched: Fetched) -> dict[int, Schema]:
        """All that `frames.decode` needs for these records."""
        if not self._urls:
            return {}
        packed = fetched.packed
        return await self._all(frames.ids_in(packed) if packed else frames.ids_of(fetched.records))

    async def decode(self, decoder: Decoder, records: Sequence[Any], place: str) -> Batch:
        """Both steps in one, for a command that has nothing else to do meanwhile."""
        found = await self._all(frames.ids_of(records)) if self._urls else {}
        return frames.decode(decoder, records, place, found, self._most_bytes)

    async def reach(self) -> None:
        """Try the address, TLS and the login, by the request that the daemon makes."""
        try:
            await self._get(f"schemas/ids/{_UNUSED_ID}")
        except (_NotFound, _Forbidden):
            return

    async def _all(self, ids: Collection[int]) -> dict[int, Schema]:
        began = time.monotonic()
        missing = await self._learn(ids)
        if len(self._unknown_since) > MOST_UNKNOWN:
            self._unknown_since.clear()
        since = [self._unknown_since.setdefault(number, began) for number in missing]
        if since and (wait_s := max(since) + SPREAD_S - began) > 0:
            await asyncio.sleep(wait_s)
            missing = await self._learn(missing)
        return {number: missing.get(number) or self._known[number] for number in ids}

    async def _learn(self, ids: Collection[int]) -> dict[int, Schema]:
        """Returns what is to be said of those that the registry does not have."""
        missing = {}
        for number in sorted(set(ids) - self._known.keys()):
            named: dict[_Reference, str] = {}
            try:
                entry = await self._get(f"schemas/ids/{number}")
                if (kind := entry.kind or "AVRO") == "AVRO":
                    await self._follow(entry, named, set())
            except _NotFound as error:
                detail = f"the registry cannot give schema {number} ({error}); see {TABLE}.url"
                missing[number] = schemas.refusing(detail)
            else:
                self._known[number] = schemas.parse(number, kind, entry.text, [*named.values()])
        return missing

    async def _follow(
        self, entry: _Entry, texts: dict[_Reference, str], seen: set[_Reference]
    ) -> None:
        """Add the schemas that it refers to, each after those that it needs."""
        for reference in entry.references or ():
            if reference not in seen:
                seen.add(reference)
                subject = quote(reference.subject, safe="")
                # Old messages may need a version that has been deleted softly since.
                path = f"subjects/{subject}/versions/{reference.version}?deleted=true"
                await self._follow(inner := await self._get(path), texts, seen)
                texts[reference] = inner.text

    async def _get(self, path: str) -> _Entry:
        causes, error_type = [], RegistryUnavailable
        for url in self._urls:
            try:
                answer = await rest.ask(f"{url}/{path}", self._tls, TABLE, self._login())
                if answer.status == 404 and answer.body.get("error_code") in _NOT_FOUND:
                    raise _NotFound(answer.told("message"))
                entry = msgspec.convert(answer.body, _Entry)
            except rest.NoAnswer as error:
                causes.append(f"{url}: {error}")
            except msgspec.ValidationError:
                causes.append(f"{url}: {self._cause(answer, path)}")
                error_type = _Forbidden if answer.status == 403 else error_type
            else:
                # The one that answers goes first next time.
                self._urls = [url, *(other for other in self._urls if other != url)]
                return entry
        raise error_type(f"cannot use the schema registry at {'; or at '.join(causes)}")

    def _login(self) -> tuple[str, str] | None:
        user = self._section.username
        return (user, security.secret(self._section, TABLE, "password")) if user else None

    def _cause(self, answer: rest.Answer, path: str) -> str:
        told, user = answer.told("message"), self._section.username
        if answer.status in (401, 403) and not user:
            return f"it wants a login ({told}); set {TABLE}.username"
        if answer.status == 401:
            return f"it refused the password of user {user!r}"
        if answer.status == 403:
            return f"user {user!r} may not read {path} ({told})"
        if answer.status == 429 or answer.status >= 500:
            return f"it answered {told}"
        return f"its answer to {path} is no registry's ({told}); see {TABLE}.url"
