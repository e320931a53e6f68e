"""A pytest plugin: Apache Kafka where Java and Maven exist, or else the embedded broker."""

import asyncio
import json
import os
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from scripts.broker import HOST, Kafka, missing_tools
from streamd.admin.check.deployment import verdicts
from streamd.config import Settings
from streamd.config.settings import merge
from streamd.kafka.topics import ROLES
from streamd.offline.demo.broker import EmbeddedBroker

BRISK = {
    "log.cleaner.backoff.ms": 200,
    "log.retention.check.interval.ms": 500,
    "log.initial.task.delay.ms": 500,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
}
"""Housekeeping that a test can wait for."""
QUICK_RETURN = {"broker.heartbeat.interval.ms": 500, "broker.session.timeout.ms": 4000}
"""A node that was killed may register again only once its old session has run out."""
REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
    "min.insync.replicas": 2,
    "leader.imbalance.check.interval.seconds": 2,  # a node that is back soon leads again
}


def require_apache():
    """Skip what only Apache Kafka can show; in CI, fail instead."""
    if missing := missing_tools():
        reason = f"needs Apache Kafka, and so Java 17 and Maven; not found: {', '.join(missing)}"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def private_kafka(properties=None, **options):
    """A broker for one test to stop, kill and restart. `with` starts it and clears it away."""
    require_apache()
    return Kafka(BRISK | QUICK_RETURN | (properties or {}), **options)


@contextmanager
def cluster():
    """Three running `nodes`, of which any one may be away."""
    nodes = [private_kafka(REPLICATED | {"node.id": number}) for number in (1, 2, 3)]
    voters = [f"{n.properties['node.id']}@{HOST}:{n.ports['CONTROLLER']}" for n in nodes]
    try:
        for node in nodes:
            node.properties["controller.quorum.voters"] = ",".join(voters)
        with ThreadPoolExecutor(len(nodes)) as threads:  # none is ready without a quorum
            list(threads.map(Kafka.start, nodes))
        yield SimpleNamespace(address=",".join(n.address for n in nodes), apache=True, nodes=nodes)
    finally:
        for node in nodes:
            node.close()


def isolated(address, **sections):
    """Settings with a group, topics and a port of their own; `sections` are laid over them."""
    prefix = f"test-{uuid.uuid4().hex[:8]}"
    own = {
        "kafka": {"brokers": address, "group": prefix, "partitions": 2},
        "topics": {role: f"{prefix}.{role}" for role in ROLES if role != "weather"},
        "http": {"port": 0},
    }
    return Settings(**merge(own, sections))


def checked(settings, *levels):
    """The lines of `streamd check` that have these levels."""

    async def collect():
        return "\n".join([text async for level, text in verdicts(settings) if level in levels])

    return asyncio.run(collect())


def environment(settings):
    """The environment in which a `streamd` process has these settings."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("STREAMD_")}
    for name, section in settings.model_dump(exclude_unset=True).items():
        variables[f"STREAMD_{name.upper()}"] = json.dumps(
            section,
            default=lambda value: getattr(value, "get_secret_value", value.__str__)(),
        )
    return variables


@pytest.fixture(scope="session")
def broker():
    """A running broker for any test to share. It has `address`, and `apache` to say which it is."""
    if os.environ.get("CI") == "true":
        require_apache()
    with EmbeddedBroker() if missing_tools() else Kafka(BRISK) as running:
        yield running


@pytest.fixture(scope="session")
def apache(request):
    """The shared broker, for a test that the embedded one would not do for."""
    require_apache()
    return request.getfixturevalue("broker")


@pytest.fixture(scope="session")
def closed_port():
    """A port that refuses connections, and that nothing else can take."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def pytest_terminal_summary(terminalreporter):
    if missing := missing_tools():
        terminalreporter.write_line(
            f"No Apache Kafka ({', '.join(missing)} not found): tests used the embedded broker, "
            "and those of faults and security were skipped."
        )
