"""The topics: what each must be like, and creating those that are missing."""

import asyncio
import logging
from collections.abc import Collection
from typing import Any

from aiokafka import errors
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from streamd.config import Settings
from streamd.config.base import DAY, HOUR
from streamd.errors import StreamdError
from streamd.kafka import acls, client
from streamd.messages import STREAMS

log = logging.getLogger(__name__)

NEEDED = ("readings", *STREAMS, "control", "state", "weather", "zones")
"""The roles of the topics that the daemon cannot do without, if its settings use them."""
ROLES = (*NEEDED, "leaks")
REPLICAS = 3
"""Enough to lose one broker while another is down for maintenance."""
APPEAR_TIMEOUT_S = 20

CONFIGS = {
    # Only closed segments are compacted, so they must close often for recovery to stay short.
    "state": {
        "cleanup.policy": "compact",
        "segment.bytes": str(64 << 20),
        "segment.ms": str(HOUR * 1000),
    },
    # Imported history waits here for a meter that may not have begun to report.
    "control": {"retention.ms": "-1"},
    "leaks": {"cleanup.policy": "compact", "segment.ms": str(DAY * 1000)},
    "zones": {"cleanup.policy": "delete"},
}
ESSENTIAL = ("cleanup.policy",)
"""Managed brokers refuse some of the other settings, and streamd can do without those."""
ONE_PARTITION = ("control", "weather", "leaks")
"""Every instance reads all of these, and must see them in one order."""


class TopicError(StreamdError):
    """A topic is missing or set up wrongly, and will stay so until someone mends it."""


async def ensure(settings: Settings, roles: Collection[str] = ROLES) -> dict[str, int]:
    """Make the topics with these roles usable, and return each role's number of partitions.

    The state topic has a partition for each one of the readings topic, and grows with it. The
    zones topic starts with as many and must not grow, or zones would move away from their state.
    """
    names = named(settings, roles)
    async with client.admin(settings) as admin:
        found = await partition_counts(admin)
        if missing := {role: name for role, name in names.items() if name not in found}:
            for warning in await create(admin, settings, missing, found):
                log.warning(warning)
            await _must_be_visible(admin, missing.values())
            found = await _appear(admin, dict.fromkeys(missing.values(), 1))
        if "state" in names:
            state, needed = settings.topics.state, found[settings.topics.readings]
            if fault := policy_fault("state", state, await configuration(admin, state)):
                raise TopicError(fault)
            if found[state] < needed:
                await _grow(admin, settings, found[state], needed)
                found = await _appear(admin, {state: needed})
        if "zones" in names and (fault := too_many_partitions(settings, found)):
            raise TopicError(fault)
    return {role: found[name] for role, name in names.items()}


def named(settings: Settings, roles: Collection[str] = ROLES) -> dict[str, str]:
    """The name of each of these roles' topics, leaving out any that is not in use."""
    wanted = (role for role in roles if role != "zones" or settings.zones)
    return {role: name for role in wanted if (name := getattr(settings.topics, role))}


async def partition_counts(admin: Any) -> dict[str, int]:
    """The topics that this user may see."""
    # Asking by name would make a broker create the topic by itself, with the wrong settings.
    topics = await admin.describe_topics()
    return {topic["topic"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}


async def configuration(admin: Any, topic: str) -> dict[str, str]:
    """A topic's settings on the broker."""
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    code, message, _, _, entries = response.resources[0]
    if code == errors.TopicAuthorizationFailedError.errno:
        raise TopicError(f"this user needs the DescribeConfigs ACL on topic {topic}")
    if code:
        raise errors.for_code(code)(f"{topic}: {message}")
    return {name: value for name, value, *_ in entries}


def policy_fault(role: str, topic: str, config: dict[str, str]) -> str | None:
    """What is wrong with the cleanup policy of a topic in this role, if anything."""
    policy = config.get("cleanup.policy")
    if policy and role == "state" and policy != "compact":
        harm, right = "retention would delete what the meters have learned", "compact"
    elif policy and role == "leaks" and policy != "compact":
        harm, right = "retention may delete a running entry", "compact"
    elif policy and role in ("readings", "control", "zones") and "compact" in policy:
        harm, right = "only each meter's last message would be kept", "delete"
    else:
        return None
    return f"topic {topic} has cleanup.policy={policy}, so {harm}: set cleanup.policy={right}"


def too_few_partitions(settings: Settings, state: int, readings: int) -> str:
    return (
        f"topic {settings.topics.state} needs as many partitions as {settings.topics.readings}, "
        f"which has {readings}, but has {state}"
    )


def too_many_partitions(settings: Settings, counts: dict[str, int]) -> str | None:
    """A partition of the zones topic is read by the owner of that of the readings topic."""
    zones, readings = settings.topics.zones, settings.topics.readings
    if counts[zones] <= counts.get(readings, counts[zones]):
        return None
    return (
        f"topic {zones} has {counts[zones]} partitions, more than the {counts[readings]} of "
        f"{readings}: make it anew with as many"
    )


async def create(
    admin: Any,
    settings: Settings,
    missing: dict[str, str],
    found: dict[str, int],
    *,
    rehearse: bool = False,
) -> list[str]:
    """Create topics, given by role, and return any warnings. A rehearsal creates nothing."""
    kafka = settings.kafka
    if not kafka.create_topics:
        raise TopicError(
            "kafka.create_topics is off, and these are missing or hidden by ACLs: "
            + ", ".join(dict.fromkeys(missing.values()))
        )
    replicas = await replication(admin, settings)
    partitions = found.get(settings.topics.readings, kafka.partitions)

    def new(role: str, config: dict[str, str]) -> NewTopic:
        count = 1 if role in ONE_PARTITION else partitions
        return NewTopic(missing[role], count, replicas, topic_configs=config)

    roles = {name: role for role, name in missing.items()}
    wanted = [new(role, CONFIGS.get(role, {})) for role in roles.values()]
    refused, warnings = await _refusals(admin, wanted, rehearse), []
    for name, cause in list(refused.items()):
        config = CONFIGS.get(roles[name], {})
        if spare := [key for key in config if key not in ESSENTIAL]:
            bare = new(roles[name], {key: config[key] for key in config if key in ESSENTIAL})
            if again := await _refusals(admin, [bare], rehearse):
                refused |= again
            else:
                del refused[name]
                warnings.append(f"{cause}; it takes the brokers' own {' and '.join(spare)} instead")
    if refused:
        raise TopicError("\n".join(refused.values()))
    return warnings


async def replication(admin: Any, settings: Settings) -> int:
    """Of the topics that streamd creates."""
    brokers = (await admin.describe_cluster())["brokers"]
    return settings.kafka.replication or min(REPLICAS, len(brokers))


async def _refusals(admin: Any, new: list[NewTopic], rehearse: bool) -> dict[str, str]:
    response = await admin.create_topics(new, validate_only=rehearse)
    configs, refusals = {topic.name: topic.topic_configs for topic in new}, {}
    for name, code, *message in response.topic_errors:
        error, cause = errors.for_code(code), "".join(filter(None, message))
        if error is errors.TopicAuthorizationFailedError:
            refusals[name] = f"topic {name} is missing or hidden, and ACLs forbid creating it"
        elif error.retriable or error is errors.RequestTimedOutError:
            raise error(name)
        elif code and error is not errors.TopicAlreadyExistsError:
            given = ", ".join(map("=".join, configs[name].items()))
            what = f"{name} with {given}" if given else name
            refusals[name] = f"cannot create topic {what}: {cause or error.__name__}"
    return refusals


async def _grow(admin: Any, settings: Settings, present: int, needed: int) -> None:
    fault = too_few_partitions(settings, present, needed)
    if not settings.kafka.create_topics:
        raise TopicError(f"{fault}, and kafka.create_topics is off")
    try:
        await admin.create_partitions({settings.topics.state: NewPartitions(needed)})
    except errors.TopicAuthorizationFailedError:
        raise TopicError(f"{fault}, and this user lacks the Alter ACL to add them") from None
    except errors.InvalidPartitionsError:
        pass  # another instance was quicker


async def _must_be_visible(admin: Any, names: Collection[str]) -> None:
    """The right to create a topic is not the right to see it."""
    for name, access in (await acls.topic_access(admin._client, set(names))).items():
        if not access.rights and not access.found:
            raise TopicError(f"topic {name} is hidden: this user has no ACL to read or write it")


async def _appear(admin: Any, wanted: dict[str, int]) -> dict[str, int]:
    """Brokers learn of new partitions a moment after the controller has made them."""
    async with asyncio.timeout(APPEAR_TIMEOUT_S):
        while True:
            found = await partition_counts(admin)
            if all(found.get(name, 0) >= count for name, count in wanted.items()):
                return found
            await asyncio.sleep(0.05)
