"""The settings, the connection, the ACLs and the topics, and then what is on those."""

from collections.abc import AsyncIterator, Iterator
from typing import Any

from aiokafka import AIOKafkaClient

from streamd.admin.check import brokers, zones
from streamd.admin.check.readings import sample
from streamd.admin.check.verdict import Verdict
from streamd.config import Settings
from streamd.config.base import DAY
from streamd.config.kafka import KafkaSettings
from streamd.errors import StreamdError
from streamd.forecast import registry
from streamd.kafka import acls, client, health, topics
from streamd.kafka.acls import Right
from streamd.kafka.registry.client import Registry
from streamd.messages import STREAMS
from streamd.zones import network

RECORD_BYTES = 1_000_000
"""The largest record that streamd writes."""
RIGHTS: dict[str, Right] = {
    "readings": Right.Read,
    **{str(stream): Right.Write for stream in STREAMS},
    "control": Right.Read | Right.Write,
    "state": Right.Read | Right.Write | Right.DescribeConfigs,
    "weather": Right.Read,
    "zones": Right.Read | Right.Write,
    "leaks": Right.Read | Right.Write,
}
"""What the daemon does with each topic."""


async def verdicts(settings: Settings) -> AsyncIterator[Verdict]:
    """From the settings outwards, ending early where nothing more can be tried."""
    try:
        for verdict in _settings(settings):
            yield verdict
        async with client.admin(settings) as admin:
            up = (await admin.describe_cluster())["brokers"]
            async for verdict in _connection(settings, len(up)):
                yield verdict
            if lacking := await health.missing_features(admin):
                raise StreamdError("\n".join(lacking))
            rights, denials = await _rights(settings)
            for denial in denials:
                yield Verdict("error", denial)
            found = await brokers.offered(admin, settings)
            counts, state = await topics.partition_counts(admin), settings.topics.state
            if not (denials or found):
                writable = state in counts and Right.Write in rights[state]
                found = [verdict async for verdict in brokers.tried(settings, writable)]
            for verdict in found:
                yield verdict
            for role, name in topics.named(settings).items():
                for verdict in await _topic(admin, settings, role, counts, rights[name]):
                    yield verdict if role in topics.NEEDED else _bearable(verdict)
        if url := settings.kafka.registry.url:
            await Registry(settings).reach()
            yield Verdict("ok", f"the schema registry at {url} answers")
        readings = settings.topics.readings
        if readings in counts and Right.Read in rights[readings]:
            summary, faults = await sample(settings)
            yield Verdict("ok", summary)
            for fault in faults:
                yield Verdict("warning", fault)
            if settings.zones:
                for verdict in await zones.verdicts(settings):
                    yield verdict
    except StreamdError as error:
        yield Verdict("error", str(error))


def _settings(settings: Settings) -> Iterator[Verdict]:
    registry.check(settings.defaults)
    for pattern in settings.meters:
        registry.check(settings.for_meter(pattern))
    client.connection(settings)
    Registry(settings)
    networks = network.load(settings.zones)
    yield Verdict("ok", "the settings are valid")
    for zone in networks:
        yield Verdict("ok", f"zone {zone}: its sensors are in {settings.zones[zone].network}")
    yield from _unencrypted(settings.kafka)


def _unencrypted(kafka: KafkaSettings) -> Iterator[Verdict]:
    shown = {"PLAIN": "password", "OAUTHBEARER": "token"}.get(kafka.sasl_mechanism or "")
    if shown and not kafka.tls:
        text = f"{kafka.sasl_mechanism} without kafka.tls sends the {shown} unencrypted"
        yield Verdict("warning", text)
    if (kafka.oauth_token_url or "").startswith("http:"):
        yield Verdict("warning", "kafka.oauth_token_url is not https, so the secret is unencrypted")
    if kafka.registry.username and "http://" in kafka.registry.url:
        yield Verdict("warning", "kafka.registry.url is not https, so the password is unencrypted")


async def _connection(settings: Settings, up: int) -> AsyncIterator[Verdict]:
    kafka = settings.kafka
    how = " over TLS" if kafka.tls else ""
    who = f" as {kafka.sasl_username}" if kafka.sasl_username else ""
    yield Verdict("ok", f"connected to {kafka.brokers}{how}{who}, with {up} broker(s) up")
    if cause := await client.diagnose(settings):
        yield Verdict("warning", cause)


async def _rights(settings: Settings) -> tuple[dict[str, Right], list[str]]:
    """This user's rights on the topics, and the other ACLs that it lacks."""
    group, state = settings.kafka.group, settings.topics.state
    async with client.connected(AIOKafkaClient(**client.connection(settings)), settings) as link:
        denials = []
        if not await acls.may_join(link, group):
            denials.append(f"group {group}: this user lacks the Read ACL")
        if not await acls.may_transact(link, f"{state}-0-journal"):
            denials.append(f"transactional ids beginning {state}: this user lacks the Write ACL")
        access = await acls.topic_access(link, set(topics.named(settings).values()))
        return {name: found.rights for name, found in access.items()}, denials


def _bearable(verdict: Verdict) -> Verdict:
    if verdict.level != "error":
        return verdict
    return Verdict("warning", f"{verdict.text}. The daemon runs, but `streamd leaks` needs it")


async def _topic(
    admin: Any, settings: Settings, role: str, counts: dict[str, int], rights: Right
) -> list[Verdict]:
    name = getattr(settings.topics, role)
    if lacking := RIGHTS[role] & ~rights:
        return [Verdict("error", acls.lack(name, lacking))]
    if name not in counts:
        try:
            warnings = await topics.create(admin, settings, {role: name}, counts, rehearse=True)
        except topics.TopicError as error:
            return [Verdict("error", str(error))]
        replicas, config = await topics.replication(admin, settings), await health.defaults(admin)
        return [
            Verdict("ok", f"topic {name} is missing, and `streamd run` will create it"),
            *(Verdict("warning", warning) for warning in warnings),
            *_too_few_replicas(name, replicas, config),
        ]
    config = await topics.configuration(admin, name) if Right.DescribeConfigs in rights else {}
    (described,) = await admin.describe_topics([name])
    replicas = min(len(partition["replicas"]) for partition in described["partitions"])
    faults = [
        *_faults(role, name, config),
        *_too_few_replicas(name, replicas, config or await health.defaults(admin)),
    ]
    needed = counts.get(settings.topics.readings, 0)
    if role == "state" and counts[name] < needed:
        text = topics.too_few_partitions(settings, counts[name], needed)
        faults.append(Verdict("warning" if settings.kafka.create_topics else "error", text))
    if role == "zones" and (fault := topics.too_many_partitions(settings, counts)):
        faults.append(Verdict("error", fault))
    return faults or [Verdict("ok", f"topic {name}, with {counts[name]} partition(s)")]


def _too_few_replicas(name: str, replicas: int, config: dict[str, str]) -> Iterator[Verdict]:
    if (least := int(config.get("min.insync.replicas", 1))) > replicas:
        text = f"topic {name}: min.insync.replicas is {least}, above its {replicas} replica(s)"
        yield Verdict("warning", f"{text}, so some brokers refuse every write: lower it")


def _faults(role: str, name: str, config: dict[str, str]) -> Iterator[Verdict]:
    """`config` is empty where this user may not see it."""
    if fault := topics.policy_fault(role, name, config):
        yield Verdict("error" if role in topics.NEEDED else "warning", fault)
    if role != "readings" and int(config.get("max.message.bytes", RECORD_BYTES)) < RECORD_BYTES:
        yield Verdict("warning", f"topic {name}: raise max.message.bytes to {RECORD_BYTES:,}")
    retention_ms = int(config.get("retention.ms", -1))
    if role in ("readings", "zones") and 0 <= retention_ms < DAY * 1000:
        text = "has a retention.ms under a day: readings are lost if streamd is down for longer"
        yield Verdict("warning", f"topic {name} {text}")
    if role == "control" and retention_ms >= 0:
        text = "should have retention.ms=-1: imported history waits there for its meter"
        yield Verdict("warning", f"topic {name} {text}")
