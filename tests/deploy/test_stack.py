"""From a reading on the broker to a call on a webhook, through the real daemon and Prometheus."""

import asyncio
import json
import re
import subprocess
import sys
import time

import prometheus_client as prom
from aiokafka import AIOKafkaProducer

from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS, District, Leak
from tests.brokers import environment, isolated
from tests.deploy.stack import DEPLOY, Monitoring, eventually, free_address, running
from tests.tools import require
from tests.web.served import get

STEP_MS = 15 * MINUTE_MS
VARIABLES = {"$sensor": "(dma-7|dma-8)", "$__rate_interval": "1m", "$__range": "1h"}


def send(settings, district, start_ms, end_ms):
    """Publish the district's readings for a period, and one message that is no reading."""
    batch = district.readings(start_ms, end_ms, STEP_MS // 1000)
    pairs = zip(batch.ts.tolist(), batch.value.tolist(), strict=True)
    readings = [{"sensor": district.name, "ts": ts, "flow": flow} for ts, flow in pairs]

    async def publish():
        async with AIOKafkaProducer(bootstrap_servers=settings.kafka.brokers) as producer:
            for value in (json.dumps(readings), "not a reading"):
                topic, key = settings.topics.readings, district.name.encode()
                await producer.send_and_wait(topic, value.encode(), key)

    asyncio.run(publish())


def dashboard_queries():
    """Every panel's and annotation's query, and the selector of every variable."""
    for path in sorted((DEPLOY / "grafana/dashboards").glob("*.json")):
        board = json.loads(path.read_text())
        targets = [target for panel in board["panels"] for target in panel["targets"]]
        queries = [t["expr"] for t in targets + board.get("annotations", {}).get("list", [])]
        for variable in board["templating"]["list"]:
            queries += re.findall(r"label_values\((.*), \w+\)", variable["query"])
        for query in queries:
            query = query.replace('sensor="$', 'sensor=~"$')
            yield re.sub(r"\$\w+", lambda match: VARIABLES[match[0]], query)


def test_a_burst_reaches_a_webhook_stays_firing_and_resolves(broker, tmp_path):
    address = free_address()
    settings = isolated(
        broker.address,
        http={"port": int(address.partition(":")[2])},
        daemon={"checkpoint_every": 1},
        defaults={"step": STEP_MS // 1000, "silent_after": 0, "cost_per_m3": 1},
        zones={"unheard": {"inflows": ["nobody"]}},
    )
    began = (int(time.time() * 1000) // DAY_MS - 1) * DAY_MS + 10 * HOUR_MS
    district = District("dma-7", leaks=[Leak(began, 1.0, began + 4 * HOUR_MS)])
    leaking = District("dma-8", leaks=[Leak(began - 6 * DAY_MS, 0.2)])
    subscriber = [sys.executable, DEPLOY / "subscriber.py", broker.address, settings.topics.alerts]

    def told(name, sensor):
        wanted = {"alertname": name, "sensor": sensor}.items()
        return [alert for alert in stack.notified if wanted <= alert["labels"].items()]

    def calls():
        return [(alert["status"], alert["labels"]["id"]) for alert in told("StreamdBurst", "dma-7")]

    def has_data(query):
        return any(result["value"][1] != "NaN" for result in stack.query(query))

    with Monitoring(tmp_path, address) as stack:
        stack.start()
        daemon = running(sys.executable, "-m", "streamd", "run", env=environment(settings))
        stack.enter_context(daemon)
        eventually("a ready daemon", lambda: get(f"http://{address}/readyz")[0] == 200)
        printed = stack.enter_context(running(*subscriber, stdout=subprocess.PIPE, text=True))

        send(settings, district, began - 28 * DAY_MS, began + HOUR_MS)
        ((status, incident),) = eventually("the burst at the webhook", calls)
        assert status == "firing"
        (page,) = told("StreamdBurst", "dma-7")
        assert page["labels"]["severity"] == "critical"
        assert re.match(r"Flow is [\d.]+ L/min", page["annotations"]["description"])
        assert any(" burst open dma-7 " in line for line in printed.stdout)

        send(settings, leaking, began - 34 * DAY_MS, began)
        eventually("the leak at the webhook", lambda: told("StreamdLeakRunning", "dma-8"))
        eventually("the blind zone", lambda: has_data('streamd_zone_blind{zone="unheard"} == 1'))

        # The burst goes on, and its figures change, while Prometheus scrapes and evaluates.
        send(settings, district, began + HOUR_MS, began + 3 * HOUR_MS)
        eventually("its growing loss", lambda: has_data("streamd_incident_lost_cubic_meters > 90"))
        for query in dashboard_queries():
            eventually(f"data for {query}", lambda query=query: has_data(query))
        eventually("3 s of firing", lambda: has_data("time() - ALERTS_FOR_STATE > 3"))
        assert calls() == [("firing", incident)]
        assert get(f"http://{address}/api/meter?sensor=dma-7")[1]["incidents"][-1]["id"] == incident
        text = get(f"http://{address}/metrics")[1]
        subprocess.run([require("promtool"), "check", "metrics"], input=text, text=True, check=True)

        send(settings, district, began + 3 * HOUR_MS, began + 10 * HOUR_MS)
        eventually("the resolution at the webhook", lambda: len(calls()) > 1)
        assert calls() == [("firing", incident), ("resolved", incident)]


def test_a_warning_that_turns_critical_pages_and_is_never_called_resolved(tmp_path):
    registry = prom.CollectorRegistry()
    prom.Gauge("streamd_ready", "", registry=registry).set(1)
    gauge = prom.Gauge("streamd_incident_severity", "", ["sensor", "kind", "id"], registry=registry)
    severity = gauge.labels("dma-7", "leak", "1")
    server, _ = prom.start_http_server(0, "127.0.0.1", registry)

    def calls():
        return [(alert["status"], alert["labels"]["severity"]) for alert in stack.notified]

    with Monitoring(tmp_path, f"127.0.0.1:{server.server_port}") as stack:
        stack.callback(server.server_close)
        stack.callback(server.shutdown)
        severity.set(1)
        stack.start()
        eventually("the warning", calls)
        severity.set(2)
        long_after = 'time() - ALERTS_FOR_STATE{severity="critical"} > 6'
        eventually("6 s of paging", lambda: stack.query(long_after))
        warning = 'ALERTS{alertname="StreamdLeak", severity="warning"}'
        eventually("the warning's end", lambda: not stack.query(warning))
        assert calls() == [("firing", "warning"), ("firing", "critical")]
