"""A real `streamd run` process. Forked from one with the kernels loaded, it starts at once."""

import json
import multiprocessing
import os
import signal
import sys
import time
import urllib.error
import urllib.request

from streamd.cli.main import main
from tests.brokers import environment

PATIENCE_S = 150
"""Only a failing test waits this long."""

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["tests.runtime.preloaded"])


def until(condition, what, every_s=0.05):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every_s)
    return result


def _run(variables, log_file, prepare):
    os.dup2(os.open(log_file, os.O_WRONLY | os.O_APPEND), 2)
    os.environ.clear()
    os.environ.update(variables)
    if prepare:
        prepare()
    sys.argv = ["streamd", "run"]
    main()


def _afresh():
    os.execv(sys.executable, [sys.executable, "-m", "streamd", "run"])


class Instance:
    """`prepare` is a function to call in the process first. `AFRESH` starts it as a user would."""

    AFRESH = staticmethod(_afresh)

    def __init__(self, settings, log_file, prepare=None):
        self.log_file = log_file
        log_file.touch()
        self.process = _forks.Process(target=_run, args=(environment(settings), log_file, prepare))
        self.process.start()

    def log(self, text=""):
        """The lines whose message holds this text."""
        lines = self.log_file.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{") and text in line]
        return [event for event in events if text in event["message"]]

    def says(self, text, times=1, every_s=0.05):
        """Wait for such a line, and return it."""

        def said():
            alive = self.process.is_alive()
            found = self.log(text)[times - 1 :]
            assert found or alive, self.log_file.read_text()
            return found

        return until(said, f"{text!r} in {self.log_file}", every_s)[0]

    def get(self, path):
        try:
            with urllib.request.urlopen(self.says("started")["http"] + path, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def ready(self):
        until(lambda: self.get("/readyz")[0] == 200, f"readiness; see {self.log_file}")
        return self

    def unready(self, text):
        """Wait until it is not ready for a reason that holds this text, and return the reason."""

        def reason():
            status, body = self.get("/readyz")
            return status == 503 and text in body and body

        return until(reason, f"{text!r} from /readyz; see {self.log_file}")

    def metric(self, series):
        """The sum of the series that begin like this."""
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(series))

    def holds(self, count):
        """Wait until it has this many partitions, and has recovered them."""

        self.says("assigned")
        until(lambda: len(self.holding()) == count, f"{count} partitions; see {self.log_file}")
        return self.ready()

    def holding(self):
        return self.log("assigned")[-1]["partitions"]

    def stop(self):
        self.process.terminate()
        self.process.join(PATIENCE_S)
        assert self.process.exitcode == 0, self.log_file.read_text()

    def kill(self):
        self.process.kill()
        self.process.join()

    def freeze(self):
        os.kill(self.process.pid, signal.SIGSTOP)

    def wake(self):
        os.kill(self.process.pid, signal.SIGCONT)
