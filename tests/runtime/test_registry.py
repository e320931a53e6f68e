"""The daemon and `check` on framed readings, with a registry that comes and goes."""

from tests.brokers import checked
from tests.kafka.registry.server import SchemaRegistry, logical, record
from tests.runtime.instance import until
from tests.runtime.rig import Rig, between, day, network, reading

SCHEMAS = (
    (record(sensor="string", ts=logical("long", "timestamp-millis"), flow="double"), "AVRO"),
    (record(flow=["null", "double"], ts="long", sensor="string"), "AVRO"),
    ({"title": "Reading", "type": "object"}, "JSON"),
)


def test_a_registry_that_is_away_delays_readings_and_loses_none(broker, tmp_path):
    rows = network(meters=2, days=4)
    days = [between(rows, day(number), day(number + 1)) for number in range(4)]
    with SchemaRegistry() as registry:
        framed = [
            [write({"sensor": name, "ts": ts, "flow": flow}) for name, ts, flow in some]
            for write, some in zip(
                (registry.serializer(*s) for s in SCHEMAS), days[1:], strict=True
            )
        ]
    kafka = {"partitions": 1, "registry": registry.table}
    with Rig(broker, tmp_path, kafka=kafka, daemon={"checkpoint_every": 600}) as rig:

        def send(values):
            rig.put(rig.topics.readings, [(0, None, value) for value in values])

        daemon = rig.start()
        send(reading(*row) for row in days[0])
        rig.drain()  # what is not framed does not need it

        send(framed[0])
        assert "connection refused" in daemon.unready("schema registry")
        assert daemon.says("schema registry")["level"] == "warning"
        assert "schema registry" in checked(rig.settings, "error")
        assert "rejected" not in checked(rig.settings, "warning")
        with registry:
            send(framed[1])
            rig.drain()
            assert "rejected" not in checked(rig.settings, "warning", "error")
            assert "hold 200 reading(s) of 2 meter(s)" in checked(rig.settings, "ok")

        daemon.kill()
        daemon = rig.start()
        send(framed[2])
        assert "recovering" in daemon.unready("schema registry")
        with registry:
            until(lambda: daemon.log("recovered"), "the recovery")
            rig.drain()
        rig.assert_outputs(rig.replayed(rows))
        assert rig.output("rejected") == []
        rig.assert_no_tracebacks()
