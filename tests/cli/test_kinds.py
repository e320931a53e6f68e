"""A deployment that is given volumes, and a register in place of a flow."""

from streamd.offline.simulator import HOUR_MS
from tests.cli.test_deployment import export, streamd
from tests.runtime.instance import until
from tests.runtime.rig import STREAMS, Rig, day, network


def test_sent_volumes_give_what_replay_gives_and_a_register_is_pointed_out(broker, tmp_path):
    used = export(tmp_path / "used.csv", network(meters=1, days=4), "Usage (gal)")
    counts = [("counter", day(0) + HOUR_MS // 4 * i, 9000 + 7 * i + i % 3) for i in range(60)]
    files = used, export(tmp_path / "counts.csv", counts)
    with Rig(broker, tmp_path) as rig:
        assert "like a register" in streamd(rig.settings, "send", *files).stderr
        assert "counter is read as a flow, but only rises" in streamd(rig.settings, "check").stdout
        daemon = rig.start()
        streamd(rig.settings, "replay", *files, "--out", tmp_path)
        rig.drain()
        rig.assert_outputs(
            {s: (tmp_path / f"{s}.jsonl").read_bytes().splitlines() for s in STREAMS}
        )
        until(lambda: daemon.metric("streamd_doubted_meters") == 1, "the doubt", 0.2)
        assert [line["sensor"] for line in daemon.log("like a register")] == ["counter"]


def test_check_sees_a_fleet_of_registers_in_a_few_readings_of_each(broker, tmp_path):
    def fleet(value):
        return [(f"m{n}", day(0) + HOUR_MS // 4 * i, value(i)) for i in range(4) for n in range(30)]

    for value, doubted in (lambda i: 52_000 + 9 * i, True), (lambda i: 40 + 9 * i, False):
        with Rig(broker, tmp_path) as rig:
            rig.send(fleet(value))
            assert ("so for 29 more" in streamd(rig.settings, "check").stdout) == doubted
