import re
import subprocess
from collections import Counter

import pytest
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from streamd.config import Settings
from streamd.engine.views import MemberStatus, ZoneStatus
from streamd.messages import Alert, Rejected, instant
from streamd.metrics import Metrics
from tests.runtime.quirks import entry
from tests.tools import ROOT, require
from tests.web.network import HTML_NAME, replayed


@pytest.fixture(scope="module")
def network():
    engine, messages = replayed()
    return engine.summaries(), messages


def scrape(metrics, meters=(), **more):
    return metrics.render(ready=True, partitions=1, meters=meters, **more).decode()


def samples(text, name, label):
    found = [s for f in text_string_to_metric_families(text) for s in f.samples if s.name == name]
    by_label = {sample.labels.get(label): sample.value for sample in found}
    assert len(by_label) == len(found)
    return by_label


def test_messages_are_counted(network):
    metrics, messages = Metrics(Settings()), network[1]
    messages = [*messages, Rejected(reason="bad_value", detail="", origin="", raw="")]
    metrics.published(Counter(message.stream for message in messages), messages)
    text = scrape(metrics)
    alerts = [message for message in messages if isinstance(message, Alert)]
    assert samples(text, "streamd_rejected_total", "reason") == {"bad_value": 1}
    assert samples(text, "streamd_published_total", "stream")["alerts"] == len(alerts)
    opened = samples(text, "streamd_alerts_total", "kind")
    assert (opened["burst"], opened["stuck"]) == (2, 0)
    repaired_m3 = pytest.approx(600 * 240 / 1000, rel=0.1)
    assert samples(text, "streamd_lost_cubic_meters_total", None) == {None: repaired_m3}


def test_the_cap_takes_the_first_names_in_any_order_and_spares_incidents(network):
    metrics = Metrics(Settings(http={"meter_series": 2}))
    (bursting,) = [meter for meter in network[0] if meter.incidents]
    meters = [bursting, *(replace(bursting, sensor=name, incidents=[]) for name in "312")]
    for order in (meters, meters[::-1]):
        text = scrape(metrics, order)
        assert samples(text, "streamd_meter_flow", "sensor").keys() == {"1", "2"}
        assert samples(text, "streamd_incident_open", "sensor") == {HTML_NAME: 1}


def test_an_incident_keeps_its_labels_as_it_changes(network):
    def series(meter):
        return re.findall(r"^streamd_incident_.*}", scrape(Metrics(Settings()), [meter]), re.M)

    (meter,) = [meter for meter in network[0] if meter.incidents]
    later = replace(meter.incidents[0], severity="info", acknowledged=True, status="update", seq=9)
    assert series(meter) == series(replace(meter, incidents=[later])) != []


def test_no_series_is_unknown_or_repeated(network):
    text = scrape(Metrics(Settings()), network[0] * 2)
    assert samples(text, "streamd_meter_forecast", "sensor").keys() == {"harbour", HTML_NAME}
    assert samples(text, "streamd_incident_open", "sensor") == {HTML_NAME: 1}


def leaking(meter):
    leaks = [entry("a", "1", 0), replace(entry("b", "2", 0), flow=36, unit="m3/h", cost_per_day=7)]
    return replace(meter, leaks=leaks)


def zone(name, awaited_role):
    members = [
        MemberStatus(sensor="s", role=role, through=None, awaited=role == awaited_role)
        for role in ("inflow", "pressure")
    ]
    return ZoneStatus(
        zone=name, through=instant(5000) if awaited_role is None else None, members=members
    )


ZONES = [zone("fine", None), zone("short", "pressure"), zone("blind", "inflow")]


def test_running_leaks_are_exported_past_the_cap_and_in_one_unit(network):
    text = scrape(Metrics(Settings(http={"meter_series": 0})), [leaking(network[0][0])] * 2)
    assert samples(text, "streamd_running_leaks", None) == {None: 2}
    assert samples(text, "streamd_leak_flow", "unit") == {"L/s": 1, "m3/h": 36}
    assert samples(text, "streamd_leak_cubic_meters_per_second", "id") == {"1": 0.001, "2": 0.01}
    assert samples(text, "streamd_leak_daily_cost", "id") == {"2": 7}


def test_a_zone_is_blind_without_a_flow_or_level_but_not_without_a_pressure(network):
    alert = next(message for message in network[1] if isinstance(message, Alert))
    stuck = replace(alert, sensor="tank", kind="stuck", zones=["elsewhere"])
    text = scrape(Metrics(Settings()), zones=ZONES, sensor_incidents=[stuck])
    blind = {"fine": 0, "short": 0, "blind": 1, "elsewhere": 1}
    assert samples(text, "streamd_zone_blind", "zone") == blind
    assert samples(text, "streamd_zone_balanced_timestamp_seconds", "zone") == {"fine": 5}
    assert samples(text, "streamd_incident_open", "sensor") == {"tank": 1}
    assert 'streamd_zone_member_awaited{role="pressure",sensor="s",zone="short"} 1.0' in text


@pytest.mark.parametrize(("hours", "blind"), [(1, 0), (2, 1)])
def test_a_zone_is_blind_once_its_slots_close_with_no_balance(network, hours, blind):
    balance = replace(network[0][0], sensor="fine", at=instant(5000 - hours * 3_600_000))
    text = scrape(Metrics(Settings()), [balance], zones=ZONES[:1])
    assert samples(text, "streamd_zone_blind", "zone") == {"fine": blind}


def test_a_partition_that_is_given_up_has_no_lag():
    metrics = Metrics(Settings())
    for partition, lag in [(0, 7), (1, 8), (1, None), (2, None)]:
        metrics.set_lag(partition, lag)
    assert samples(scrape(metrics), "streamd_consumer_lag", "partition") == {"0": 7}


def test_promtool_finds_nothing(network):
    text = scrape(Metrics(Settings()), list(map(leaking, network[0])), zones=ZONES)
    subprocess.run([require("promtool"), "check", "metrics"], input=text, text=True, check=True)


def test_the_manual_lists_every_metric():
    exported = re.findall(r"^# TYPE (streamd_\w+)", scrape(Metrics(Settings())), re.M)
    table = (ROOT / "docs/monitoring.md").read_text().split("## Metrics")[1].split("##")[0]
    names = "".join(re.findall(r"(?m)^\| (.*?) \|", table))
    listed = [f"streamd_{name}" for name in re.findall(r"`(\w+)`", names)]
    assert sorted(listed) == sorted(exported)
