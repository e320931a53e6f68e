"""Why brokers that answer may still not serve streamd. Clients would retry these in silence."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.client import CoordinationType
from aiokafka.protocol.admin import ApiVersionRequest

from streamd.config import Settings
from streamd.kafka import client, topics

FEATURES = {
    "consumer groups": (8, 9, 10, 11, 12, 13, 14),
    "idempotent writes": (22,),
    "transactions": (24, 26),
    "a way to read a topic's settings": (32,),
}
"""The API keys of the requests that each takes."""
COORDINATOR_PATIENCE_S = 10
"""A new cluster makes a coordinator's topic when first asked, which takes some seconds."""
_COORDINATORS = {
    CoordinationType.GROUP: ("group", "offsets.topic.replication.factor"),
    CoordinationType.TRANSACTION: ("transaction", "transaction.state.log.replication.factor"),
}
_INTERNAL = ("__consumer_offsets", "__transaction_state")


async def faults(settings: Settings) -> list[str]:
    """All that can be found. It raises nothing, and writes nothing."""
    found = [cause] if (cause := await client.diagnose(settings)) else []
    with suppress(client.BrokerUnavailable, *client.FAILURES):
        async with client.admin(settings) as admin:
            found += await missing_features(admin) or [
                *await missing_coordinators(admin, settings),
                *await missing_replicas(admin, settings),
            ]
    return found


async def missing_features(admin: Any) -> list[str]:
    """What the brokers say themselves that they do not have."""
    offered = {key for key, *_ in (await admin._send_request(ApiVersionRequest())).api_versions}
    lacking = [name for name, keys in FEATURES.items() if not offered.issuperset(keys)]
    return [f"the brokers do not offer {name}, which streamd needs" for name in lacking]


async def missing_coordinators(admin: Any, settings: Settings) -> list[str]:
    """Each needs an internal topic, which by default cannot be made with under three brokers."""
    found = await asyncio.gather(
        _coordinator(admin, CoordinationType.GROUP, settings.kafka.group),
        _coordinator(admin, CoordinationType.TRANSACTION, f"{settings.topics.state}-0-journal"),
    )
    return [fault for fault in found if fault]


async def missing_replicas(admin: Any, settings: Settings) -> list[str]:
    """Partitions that take no writes just now."""
    names, found = {*topics.named(settings, topics.NEEDED).values(), *_INTERNAL}, []
    default = await defaults(admin)
    for topic in await admin.describe_topics():
        if (name := topic["topic"]) in names:
            config = default
            with suppress(topics.TopicError, errors.BrokerResponseError):
                config = await topics.configuration(admin, name)
            least = int(config.get("min.insync.replicas", 1))
            found += [f"topic {name}: {fault}" for fault in _short(topic["partitions"], least)][:1]
    return found


async def defaults(admin: Any) -> dict[str, str]:
    """One broker's settings. Empty without the DescribeConfigs ACL on the cluster."""
    node = admin._client.get_random_node()
    resource = ConfigResource(ConfigResourceType.BROKER, node)
    try:
        (response,) = await admin.describe_configs([resource])
    except client.FAILURES:  # a managed service may hang up on the question
        return {}
    return {key: value for *_, found in response.resources for key, value, *_ in found if value}


async def _coordinator(admin: Any, kind: int, key: str) -> str | None:
    word, setting = _COORDINATORS[kind]
    deadline = time.monotonic() + COORDINATOR_PATIENCE_S
    if await _is_found(admin, kind, key):
        return None
    up = len((await admin.describe_cluster())["brokers"])
    replicas = int((await defaults(admin)).get(setting, 0))
    fault = f"the brokers have no {word} coordinator"
    if replicas > up:
        return f"{fault}: their {setting} is {replicas}, but only {up} broker(s) are up"
    while time.monotonic() < deadline:
        await asyncio.sleep(0.2)
        if await _is_found(admin, kind, key):
            return None
    if replicas:
        return f"{fault}: its internal topic has no leader"
    return f"{fault}: see that their {setting}, by default 3, is at most the {up} that are up"


async def _is_found(admin: Any, kind: int, key: str) -> bool:
    try:
        await admin._client.coordinator_lookup(kind, key)
    except errors.CoordinatorNotAvailableError:
        return False
    except (errors.GroupAuthorizationFailedError, errors.TransactionalIdAuthorizationFailed):
        pass  # that is told where it is met
    return True


def _short(partitions: list[dict[str, Any]], least: int) -> Iterator[str]:
    for partition in partitions:
        number, in_sync = partition["partition"], len(partition["isr"])
        if partition["leader"] < 0:
            yield f"partition {number} has no leader"
        elif in_sync < min(least, len(partition["replicas"])):
            yield (
                f"partition {number} has {in_sync} replica(s) in sync, and min.insync.replicas "
                f"is {least}"
            )
