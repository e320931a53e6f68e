"""`streamd leaks`, and `ctl` on an entry."""

import csv
import io
import json

import pytest
from msgspec.structs import replace

from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.ingest.names import as_text
from streamd.kafka.leaks import key_of
from streamd.messages import Leak, Where, encode, instant
from streamd.offline.simulator import DAY_MS, HOUR_MS, District
from streamd.offline.simulator import Leak as Loss
from tests.brokers import isolated
from tests.cli.test_deployment import export, streamd
from tests.runtime.instance import until
from tests.runtime.rig import Rig, day

MODEL = """
[RESERVOIRS]
r 60
[JUNCTIONS]
a 10 1
b 10 1
c 10 1
[PIPES]
in r a 100 150 100
p1 a b 200 100 100
p2 b c 200 100 100
[COORDINATES]
r 0 0
a 100 0
b 300 0
c 300 200
[VERTICES]
p2 350 100
[OPTIONS]
UNITS LPS
"""


def entry(sensor, id, flow, unit="L/s", **fields):
    times = {"at": instant(30 * DAY_MS), "started_at": instant(DAY_MS - HOUR_MS)}
    usual = {"seq": 0, "status": "running", "lost_m3": 3628.8, "summary": f"{sensor} leaks"}
    return Leak(sensor=sensor, id=id, flow=flow, unit=unit, **times | usual | fields)


WHERE = Where(sensor="c", pipe="p2", x=350, y=100, candidates=["p2", "p1"])
MESSAGES = [
    entry("007", "aa", 9),
    entry("007", "aa", 1, seq=1),
    entry("=cmd()", "bb", 30, "L/min"),
    entry("zone", "cc", 7.2, "m3/h", where=WHERE),
    entry("007", "dd", 50),
    entry("007", "dd", 40, seq=1, status="repaired"),
]


@pytest.fixture
def listed(tmp_path):
    """Run the command on a replay's folder."""

    def run(*flags, messages=MESSAGES, config="", status=0):
        (tmp_path / "leaks.jsonl").write_bytes(b"".join(encode(m) + b"\n" for m in messages))
        (tmp_path / "town.inp").write_text(MODEL)
        (file := tmp_path / "c.toml").write_text(config)
        return streamd(Settings(), "leaks", tmp_path, "--config", file, *flags, status=status)

    return run


def test_the_table_has_running_leaks_by_their_loss_in_one_unit(listed):
    config = '[meters.007]\ntimezone = "Asia/Tokyo"\nconnections = 864\ncost_per_m3 = 0.5'
    assert listed(config=config).stdout == (
        "meter       flow  m3/day  since       lost m3  L/conn/day  cost/day  where    id\n"
        "zone    7.2 m3/h     173  1970-01-01    3,629                        pipe p2  cc\n"
        "007        1 L/s    86.4  1970-01-02    3,629         100      43.2           aa\n"
        "=cmd()  30 L/min    43.2  1970-01-01    3,629                                 bb\n"
        "3 running, losing 302 m3 a day.\n"
    )


def test_json_has_the_messages_and_all_adds_those_that_ended(listed):
    assert json.loads(listed("--json", "--all").stdout) == [
        json.loads(encode(MESSAGES[i])) for i in (3, 1, 2, 5)
    ]


def test_csv_keeps_names_as_text_and_numbers_as_numbers(listed):
    rows = list(csv.DictReader(io.StringIO(listed("--csv").stdout)))
    assert [(row["sensor"], row["m3_per_day"]) for row in rows] == [
        ("zone", "172.8"), ("'007", "86.4"), ("'=cmd()", "43.2"),
    ]  # fmt: skip
    assert (rows[0]["candidates"], rows[0]["at"]) == ("p2 p1", "1970-01-31T00:00:00Z")
    assert rows[2]["summary"] == "'=cmd() leaks"


def test_what_a_spreadsheet_would_change():
    changed = [
        "007",
        "1-2",
        "3/4",
        "1E5",
        "12:30",
        "MAR1",
        "1 dic",
        "5%",
        "TRUE",
        "#N/A",
        "@a",
        "-a",
    ]
    assert [name for name in changed if as_text(name) != f"'{name}"] == []
    kept = ["dma-7", "p280", "E5", "March Road 1", "May", "8bf67f24a337c2ad", "Cádiz"]
    assert list(map(as_text, kept)) == kept


@pytest.mark.parametrize("flags", [[], ["--csv"], ["--json"], ["--geojson"]])
def test_no_form_can_drive_a_terminal_or_fails_when_empty(listed, flags):
    odd = entry("a\x1b]0;x\x07\u202e", "\x9b2J", None, "furlongs", where=Where(sensor="\r"))
    assert listed(*flags, messages=[odd]).stdout.replace("\n", "").isprintable()
    assert listed(*flags, messages=[]).stdout


def test_geojson_draws_the_pipes_to_search_from_the_model(listed):
    config = '[zones.zone]\ninflows = ["in"]\npressures = ["c"]\nnetwork = "town.inp"'
    drawn = json.loads(listed("--geojson", "--epsg", "27700", config=config).stdout)
    assert drawn["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::27700"
    assert [
        (*map(f["properties"].get, ("id", "pipe", "rank")), f["geometry"])
        for f in drawn["features"]
    ] == [
        ("cc", "p2", None, {"type": "Point", "coordinates": [350, 100]}),
        ("cc", "p2", 1, {"type": "LineString", "coordinates": [[300, 0], [350, 100], [300, 200]]}),
        ("cc", "p1", 2, {"type": "LineString", "coordinates": [[100, 0], [300, 0]]}),
        ("aa", None, None, None),
        ("bb", None, None, None),
    ]
    bare = listed("--geojson")
    assert len(json.loads(bare.stdout)["features"]) == 3
    assert "no pipes are drawn for zone" in bare.stderr and "give --epsg" in bare.stderr


def test_a_wrong_file_or_two_forms_at_once(listed):
    listed("--csv", "--json", status=2)
    with pytest.raises(StreamdError, match=r"leaks.jsonl:2 is no message of the leak register"):
        listed(messages=[MESSAGES[0], {"sensor": "a"}])


def test_without_the_topic_the_list_fails_and_an_action_goes_unchecked(broker):
    settings = isolated(broker.address)
    with pytest.raises(StreamdError, match=f"{settings.topics.leaks} is missing"):
        streamd(settings, "leaks")
    sent = streamd(settings, "ctl", "dismiss", "a", "--id", "aa")
    assert "cannot be checked" in sent.stderr and "Sent dismiss for a, leak aa." in sent.stdout
    streamd(settings, "ctl", "dismiss", "a", status=2)


def test_a_daemons_leak_is_listed_and_acted_on_by_its_right_id_only(broker, tmp_path):
    batch = District("dma", leaks=[Loss(day(24), 0.3)]).readings(day(0), day(30), 900)
    rows = [("dma", *row) for row in zip(batch.ts.tolist(), batch.value.tolist(), strict=True)]

    def register(*flags):
        return json.loads(streamd(rig.settings, "leaks", "--json", *flags).stdout)

    with Rig(broker, tmp_path) as rig:
        rig.start()
        streamd(rig.settings, "send", export(tmp_path / "flows.csv", rows))
        rig.drain()
        other = replace(MESSAGES[0], flow=0.1)
        rig.put(rig.topics.leaks, [(0, key_of(other).encode(), encode(other))])
        leak, _ = register()
        assert leak["flow"] == pytest.approx(180, rel=0.2)
        for meter, id, error in [
            ("dma", "zz", f"dma has no leak zz: its running leaks are {leak['id']}"),
            ("dma", "aa", "leak aa is of 007, not dma"),
            ("mda", "zz", "it has no running leak"),
        ]:
            with pytest.raises(StreamdError, match=error):
                streamd(rig.settings, "ctl", "repaired", meter, id)
        assert "Sent" in streamd(rig.settings, "ctl", "repaired", "dma", "zz", "--force").stdout

        assert leak["id"] in streamd(rig.settings, "ctl", "repaired", "dma").stdout
        until(lambda: register("--all")[1]["status"] == "repaired", "the repair", 0.2)
        with pytest.raises(StreamdError, match="repaired already"):
            streamd(rig.settings, "ctl", "repaired", "dma", leak["id"])
        streamd(rig.settings, "ctl", "dismiss", "dma", leak["id"])
        until(lambda: register("--all")[1]["status"] == "dismissed", "the dismissal", 0.2)
