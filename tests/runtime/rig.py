"""Real `streamd run` processes on a real broker, and `streamd replay` to hold them against."""

import asyncio
import json
import threading
import zlib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import zip_longest

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from typer.testing import CliRunner

from streamd.channels import quantity_of, sensor_of
from streamd.cli.main import build
from streamd.config import Settings
from streamd.config.settings import merge
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.kafka import client, topics
from streamd.kafka.reader import Reader
from streamd.messages import encode
from streamd.offline.simulator import DAY_MS, HOUR_MS, District, Leak, readings
from streamd.runtime import control
from streamd.runtime.state import log
from tests.brokers import environment, isolated
from tests.runtime.instance import PATIENCE_S, Instance, until

NO_COORDINATOR_YET = (
    errors.GroupCoordinatorNotAvailableError,
    errors.GroupLoadInProgressError,
    errors.NotCoordinatorForGroupError,
)
START_MS = 1_735_689_600_000
STEP_S = 900
BURST_MS = START_MS + 16 * DAY_MS + 9 * HOUR_MS
STREAMS = ("alerts", "forecasts", "reports", "leaks")
QUICK = {
    "daemon": {"checkpoint_every": 1, "log_level": "debug"},
    "defaults": {"step": STEP_S, "silent_after": 0},
}

both_ways = pytest.mark.parametrize("exactly_once", [False, True], ids=["at_least", "exactly"])


def day(number):
    return START_MS + round(number * DAY_MS)


def network(meters=5, days=18, step_s=STEP_S):
    """Rows of (meter, epoch ms, flow). Every meter bursts for 20 hours from `BURST_MS`."""
    leak = Leak(BURST_MS, 2.0, BURST_MS + 20 * HOUR_MS)
    districts = [District(f"dma-{n}", leaks=[leak]) for n in range(meters)]
    return rows_of(readings(districts, START_MS, day(days), step_s))


def rows_of(batch):
    names = [batch.names[meter] for meter in batch.meter]
    return list(zip(names, batch.ts.tolist(), batch.value.tolist(), strict=True))


def between(rows, start_ms=0, stop_ms=1 << 62):
    return [row for row in rows if start_ms <= row[1] < stop_ms]


def by_meter(values):
    """Each meter's messages, in their order."""
    found = defaultdict(list)
    for value in values:
        found[json.loads(value).get("sensor")].append(value)
    return dict(found)


def assert_same(published, expected):
    published, expected = by_meter(published), by_meter(expected)
    for name in published.keys() | expected.keys():
        pairs = zip_longest(published.get(name, ()), expected.get(name, ()))
        for number, (got, wanted) in enumerate(pairs):
            assert got == wanted, f"message {number} of {name}:\n{got!r:.400}\n{wanted!r:.400}"


class Rig:
    """Topics of its own, a producer, and any number of instances. Use it in a `with`."""

    def __init__(self, broker, folder, roles=topics.ROLES, **sections):
        """`roles` are those of the topics that it creates."""
        session = {"daemon": {"session_timeout": 2 if broker.apache else 6}}
        self.settings = isolated(broker.address, **merge(QUICK, session, sections))
        self.topics, self.folder = self.settings.topics, folder
        self.instances, self.sent = [], []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._producer, self._roles = None, roles

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        for instance in self.instances:
            instance.kill()
        if self._producer:
            self.call(self._producer.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE_S)

    def start(self, prepare=None, **sections):
        """`sections` are laid over the rig's settings. None leaves one out."""
        tables = merge(self.settings.model_dump(exclude_unset=True), sections)
        settings = Settings(**{name: table for name, table in tables.items() if table is not None})
        log_file = self.folder / f"{self.settings.kafka.group}-{len(self.instances)}.log"
        self.instances.append(Instance(settings, log_file, prepare))
        return self.instances[-1]

    @property
    def producer(self):
        async def connect():
            await topics.ensure(self.settings, self._roles)
            self._producer = AIOKafkaProducer(
                **client.connection(self.settings),
                enable_idempotence=True,
                request_timeout_ms=PATIENCE_S * 1000,  # or readings expire while a broker restarts
            )
            await self._producer.start()

        if not self._producer:
            self.call(connect())
        return self._producer

    def reconnect(self):
        """Forget what the producer knew of the topics."""
        self.call(self._producer.stop())
        self._producer = None

    def admin(self, request):
        async def ask():
            async with client.admin(self.settings) as admin:
                while True:
                    try:
                        return await request(admin)
                    except NO_COORDINATOR_YET:  # a new broker makes its offsets topic on first use
                        await asyncio.sleep(0.1)

        return self.call(ask())

    def partition_of(self, name):
        return zlib.crc32(name.encode()) % self.settings.kafka.partitions

    def put(self, topic, records):
        """Publish (partition, key, value) records."""
        producer = self.producer

        async def put():
            await asyncio.gather(*[await producer.send(topic, v, k, p) for p, k, v in records])

        self.call(put())

    def send(self, rows, partition=None):
        """Publish rows, one a message."""
        self.sent += rows
        self.put(
            self.topics.readings,
            [
                (self.partition_of(row[0]) if partition is None else partition, None, reading(*row))
                for row in rows
            ],
        )

    @contextmanager
    def feeding(self, rows, per_second):
        """Send rows steadily during the block, and any that remain at its end."""
        hurry, step = threading.Event(), max(1, per_second // 20)

        def feed():
            for start in range(0, len(rows), step):
                if hurry.wait(step / per_second):
                    self.send(rows[start:])
                    return
                self.send(rows[start : start + step])

        assert self.producer
        with ThreadPoolExecutor(1) as thread:
            feeder = thread.submit(feed)
            try:
                yield
            finally:
                hurry.set()
            feeder.result()

    def act(self, action):
        self.call(control.send_action(self.producer, self.topics, action))

    def import_history(self, *batches):
        self.call(control.send_history(self.producer, self.settings, batches))

    def ends(self, topic):
        reader = Reader(self.producer.client)

        async def ends():
            await reader.client.force_metadata_update()
            return await reader.ends(await reader.partitions(topic))

        return self.call(ends())

    def configure(self, topic, **options):
        """Replace a topic's settings. An underscore stands for a dot."""
        options = {name.replace("_", "."): str(value) for name, value in options.items()}
        resource = ConfigResource(ConfigResourceType.TOPIC, topic, options)
        (response,) = self.admin(lambda admin: admin.alter_configs([resource]))
        assert response.resources[0][0] == 0, response

    def delete_records(self, topic, partition):
        """Remove all that a partition holds, as retention does."""
        place = TopicPartition(topic, partition)
        everything = {place: RecordsToDelete(self.ends(topic)[place])}
        self.admin(lambda admin: admin.delete_records(everything))

    def committed(self):
        group = self.settings.kafka.group
        offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(group))
        return {partition: found.offset for partition, found in offsets.items()}

    def drain(self):
        """Wait until all that was sent has been processed and its outputs published."""
        ends = {place: end for place, end in self.ends(self.topics.readings).items() if end}
        until(lambda: ends.items() <= self.committed().items(), f"lag 0; see {self.folder}", 0.2)

    def state(self, partition):
        place = TopicPartition(self.topics.state, partition)
        return self.call(log.latest(Reader(self.producer.client), place))

    def output(self, stream, isolation="read_committed"):
        """All of an output topic, as an ordinary subscriber reads it."""
        topic = getattr(self.topics, stream)
        places = list(self.ends(topic))

        async def read():
            values = []
            options = {"isolation_level": isolation, "auto_offset_reset": "earliest"}
            options |= {"fetch_max_wait_ms": 20, **client.connection(self.settings)}
            async with AIOKafkaConsumer(**options) as consumer:
                consumer.assign(places)
                for place, end in (await consumer.end_offsets(places)).items():
                    while await consumer.position(place) < end:
                        found = await consumer.getmany(place, timeout_ms=50)
                        values += [record.value for record in found.get(place, ())]
            return values

        return self.call(read())

    def messages(self, stream, **wanted):
        """An output topic's distinct messages that have these fields."""
        found = map(json.loads, dict.fromkeys(self.output(stream)))
        return [message for message in found if wanted.items() <= message.items()]

    def replayed(self, rows=None):
        """What `streamd replay` makes of the rows, by default those that were sent."""
        file, out = self.folder / "sent.csv", self.folder / "replayed"
        write_csv(file, rows or self.sent)
        arguments = ["replay", str(file), "--out", str(out)]
        result = CliRunner().invoke(build("replay"), arguments, env=environment(self.settings))
        assert result.exit_code == 0, result.output
        return {s: (out / f"{s}.jsonl").read_bytes().splitlines() for s in STREAMS}

    def assert_outputs(self, expected=None, *, repeats=None):
        """Each meter's messages are those expected, in order, and any repeat is the same bytes."""
        if repeats is None:
            repeats = not self.settings.daemon.exactly_once
        for stream, values in (expected or self.replayed()).items():
            if not repeats:
                assert_same(self.output(stream), values)
            assert_same(
                dict.fromkeys(self.output(stream, "read_uncommitted")), dict.fromkeys(values)
            )

    def assert_zones(self, rows=None):
        """The same for zones, which go on for some seconds after the readings are done with."""
        expected = self.replayed(rows)
        self.drain()
        for stream, values in expected.items():
            count, what = len(set(values)), f"the zones' {stream}; see {self.folder}"
            until(lambda s=stream, n=count: len(set(self.output(s))) >= n, what, 0.5)
        self.assert_outputs(expected)

    def expected(self, *steps):
        """What an engine makes of lists of rows, imports and commands, which `replay` lacks."""
        engine, made = Engine(self.settings), []
        for step in steps:
            if isinstance(step, list):
                made += engine.process(Batch.of(step))
            else:
                made += (
                    engine.import_history(step) if isinstance(step, Batch) else engine.apply(step)
                )
        return {stream: [encode(m) for m in made if m.stream == stream] for stream in STREAMS}

    def assert_no_tracebacks(self):
        for instance in self.instances:
            assert "Traceback" not in instance.log_file.read_text(), instance.log_file


def reading(name, ts, value):
    return json.dumps({"sensor": sensor_of(name), "ts": ts, quantity_of(name): value}).encode()


def write_csv(file, rows):
    """A long file, with a column for each quantity that there is."""
    columns = sorted({quantity_of(name) for name, _, _ in rows})
    lines = [",".join(["sensor", "ts", *columns])]
    for name, ts, value in rows:
        cells = (str(value) if column == quantity_of(name) else "" for column in columns)
        lines.append(",".join([sensor_of(name), str(ts), *cells]))
    file.write_text("\n".join(lines) + "\n")
    return file
