"""A real Mosquitto on loopback, a client that publishes to it, and a `streamd bridge` process."""

import getpass
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

from paho.mqtt.client import CallbackAPIVersion, Client

from scripts.broker import HOST, free_port
from tests.brokers import environment
from tests.runtime.instance import PATIENCE_S, until
from tests.tools import require


class Mosquitto:
    """Each of `listeners` is the lines that follow one. `plain` is open to all."""

    def __init__(self, folder, **listeners):
        with mock.patch.dict(os.environ, PATH=f"{os.environ['PATH']}:/usr/sbin"):
            self._command = [require("mosquitto"), "-c", folder / "mosquitto.conf"]
        listeners = {"plain": ["allow_anonymous true"], **listeners}
        self.ports = {name: free_port() for name in listeners}
        self.log, self.database = folder / "mosquitto.log", folder / "mosquitto.db"
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "persistence true"]
        lines += [f"persistence_location {folder}/", "max_queued_messages 100000"]
        for name, own in listeners.items():
            lines += [f"listener {self.ports[name]} {HOST}", *own]
        self._command[-1].write_text("\n".join([*lines, ""]))

    def address(self, listener="plain"):
        return f"{HOST}:{self.ports[listener]}"

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        until(lambda: " running" in self.log.read_text() or self.process.poll(), "Mosquitto", 0.01)
        assert self.process.poll() is None, self.log.read_text()
        return self

    def stop(self, *_):
        self.process.terminate()
        self.process.wait()

    __enter__, __exit__ = start, stop

    @contextmanager
    def publisher(self):
        """A function that publishes, and returns once the broker has the message."""
        client = Client(CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(0.1, 0.1)
        client.connect(HOST, self.ports["plain"])
        client.loop_start()

        def publish(topic, payload, qos=1, **options):
            payload = payload if isinstance(payload, str | bytes) else json.dumps(payload)
            sent = client.publish(topic, payload, qos, **options)
            sent.rc = 0  # with no connection it is kept, and sent when there is one
            sent.wait_for_publish(PATIENCE_S)
            assert sent.is_published()

        try:
            yield publish
        finally:
            client.disconnect()


class Bridge:
    def __init__(self, settings, log_file):
        self.log_file = log_file
        with log_file.open("w") as log:
            command = [sys.executable, "-m", "streamd", "bridge"]
            self.process = subprocess.Popen(command, env=environment(settings), stderr=log)

    def says(self, text, times=1):
        """Wait until its log has this text."""

        def said():
            alive, log = self.process.poll() is None, self.log_file.read_text()
            assert alive or log.count(text) >= times, log
            return log.count(text) >= times

        until(said, f"{text!r} in {self.log_file}")
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_S) == 0, self.log_file.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
