"""Prometheus, Alertmanager and a webhook on loopback, run from the files in deploy/."""

import contextlib
import json
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

import yaml

from tests.tools import ROOT, require
from tests.web.served import get

DEPLOY = ROOT / "deploy"
PATIENCE_S = 120


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def eventually(what, condition):
    """Wait until a condition gives something true, and return that."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if result := condition():
                return result
        time.sleep(0.2)
    raise AssertionError(f"no sign of {what} in {PATIENCE_S} s")


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Monitoring(contextlib.ExitStack):
    """Only addresses and timings differ from the shipped files: minutes become seconds."""

    def __init__(self, folder, target):
        super().__init__()
        self._folder, self._target = folder, target
        self._prometheus, self._alertmanager = free_address(), free_address()
        self.notified = []

    def start(self):
        self._start_alertmanager(self._start_webhook())
        self._start_prometheus()

    def query(self, expression):
        status, body = get(
            f"http://{self._prometheus}/api/v1/query?{urlencode({'query': expression})}"
        )
        assert status in (200, 503), body  # 503 while it starts
        return body["data"]["result"] if status == 200 else []

    def _start_webhook(self):
        notified = self.notified

        class Webhook(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                notified.extend(json.loads(body)["alerts"])
                self.send_response(200)
                self.end_headers()

        server = self.enter_context(HTTPServer(("127.0.0.1", 0), Webhook))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/"

    def _start_alertmanager(self, webhook):
        with self._edited("alertmanager.yml") as config:
            config["receivers"][0]["webhook_configs"][0]["url"] = webhook
            for route in config["route"], *config["route"]["routes"]:
                route |= {"group_wait": "0s", "group_interval": "1s"}
        self._run(
            require("alertmanager", "prometheus-alertmanager"),
            "--config.file=alertmanager.yml",
            "--storage.path=alertmanager",
            f"--web.listen-address={self._alertmanager}",
            "--cluster.listen-address=",
        )

    def _start_prometheus(self):
        with self._edited("prometheus/rules.yml") as rules:
            for rule in rules["groups"][0]["rules"]:
                if "alert" in rule:
                    rule["keep_firing_for"] = "2s"
        with self._edited("prometheus/prometheus.yml") as config:
            config["global"] = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
            config["scrape_configs"][0]["static_configs"] = [{"targets": [self._target]}]
            (alertmanager,) = config["alerting"]["alertmanagers"]
            alertmanager["static_configs"] = [{"targets": [self._alertmanager]}]
        self._run(
            require("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=prometheus",
            f"--web.listen-address={self._prometheus}",
            "--rules.alert.resend-delay=2s",
        )

    @contextlib.contextmanager
    def _edited(self, name):
        content = yaml.safe_load((DEPLOY / name).read_text())
        yield content
        (self._folder / (DEPLOY / name).name).write_text(yaml.safe_dump(content))

    def _run(self, *command):
        self.enter_context(running(*command, "--log.level=warn", cwd=self._folder))
