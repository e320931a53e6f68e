"""Ask the brokers what this user may do, without doing any of it.

Kafka answers that in version 8 of Metadata and version 3 of DescribeGroups (KIP-430). aiokafka
lacks the first and misreads the second, so both are declared here.
"""

from collections.abc import Collection
from enum import IntFlag
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.admin import DescribeGroupsRequest_v3, DescribeGroupsResponse_v3
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

_TEXT, _NODES = String("utf-8"), Array(Int32)
_NOT_TOLD = -(2**31)


class Right(IntFlag):
    """Kafka's ACL operations, by their names and bits."""

    Read = 1 << 3
    Write = 1 << 4
    DescribeConfigs = 1 << 10


EVERY_RIGHT = Right.Read | Right.Write | Right.DescribeConfigs


class Access(NamedTuple):
    """Where the broker cannot tell, every right is assumed."""

    rights: Right = EVERY_RIGHT
    found: bool = False
    """The topic is known to exist."""


async def topic_access(link: Any, topics: Collection[str]) -> dict[str, Access]:
    """What this user may do with each topic. Asking does not make a broker create one."""
    access = dict.fromkeys(topics, Access())
    try:
        response = await link.send(link.get_random_node(), _Metadata(list(topics)))
    except NotImplementedError:
        return access
    for topic in response.to_object()["topics"]:
        if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
            access[topic["name"]] = Access(Right(0))
        elif not topic["error_code"]:
            access[topic["name"]] = Access(_rights(topic["operations"]), found=True)
    return access


def lack(topic: str, rights: Right) -> str:
    """Says that these rights are lacking."""
    return f"topic {topic}: this user lacks the ACL for {', '.join(str(r.name) for r in rights)}"


async def may_join(link: Any, group: str) -> bool:
    """False only if the brokers say that this user may not consume in the group."""
    try:
        node = await link.coordinator_lookup(CoordinationType.GROUP, group)
        response = await link.send(node, _DescribeGroup(group))
    except errors.GroupAuthorizationFailedError:
        return False
    except (errors.GroupCoordinatorNotAvailableError, NotImplementedError):
        return True
    (found,) = response.to_object()["groups"]
    return bool(found["error_code"]) or Right.Read in _rights(found["authorized_operations"])


async def may_transact(link: Any, transactional_id: str) -> bool:
    """False only if the brokers say that this user has no right at all to the id."""
    try:
        await link.coordinator_lookup(CoordinationType.TRANSACTION, transactional_id)
    except errors.TransactionalIdAuthorizationFailed:
        return False
    except errors.GroupCoordinatorNotAvailableError:
        pass
    return True


def _rights(bits: int) -> Right:
    # Brokers that have no ACLs at all leave the field at zero.
    return EVERY_RIGHT if bits in (0, _NOT_TOLD) else Right(bits & EVERY_RIGHT)


class _MetadataResponse(Response):
    API_KEY, API_VERSION = 3, 8
    _BROKER = (("id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))
    _PARTITION = (
        *(("error_code", Int16), ("index", Int32), ("leader", Int32), ("leader_epoch", Int32)),
        *(("replicas", _NODES), ("in_sync", _NODES), ("offline", _NODES)),
    )
    _TOPIC = (
        *(("error_code", Int16), ("name", _TEXT), ("internal", Boolean)),
        *(("partitions", Array(*_PARTITION)), ("operations", Int32)),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(*_BROKER)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", Array(*_TOPIC)),
        ("cluster_operations", Int32),
    )


class _MetadataStruct(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _MetadataResponse
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        ("create", Boolean),
        ("cluster_operations", Boolean),
        ("topic_operations", Boolean),
    )


class _Metadata(Request[_MetadataStruct]):
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, struct: Any) -> Any:
        return struct(
            topics=self._topics, create=False, cluster_operations=False, topic_operations=True
        )


class _DescribeGroupStruct(DescribeGroupsRequest_v3):
    RESPONSE_TYPE = DescribeGroupsResponse_v3


class _DescribeGroup(Request[_DescribeGroupStruct]):
    API_KEY = 15

    def __init__(self, group: str) -> None:
        self._group = group

    def build(self, struct: Any) -> Any:
        return struct(groups=[self._group], include_authorized_operations=True)
