"""The embedded broker: noida-db, one small binary that speaks Kafka's protocol."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from streamd.errors import StreamdError

HOST = "127.0.0.1"
START_TIMEOUT_S = 30


def free_port(preferred: int = 0) -> int:
    """The preferred port if nothing has it, or else any free one."""
    try:
        with socket.create_server((HOST, preferred)) as probe:
            return probe.getsockname()[1]
    except OSError:
        if not preferred:
            raise
        return free_port()


class EmbeddedBroker:
    """A broker on loopback with a temporary data folder. It cannot outlive this process."""

    apache = False

    def __init__(self, preferred_port: int = 0) -> None:
        self._binary = _binary()
        self._port = free_port(preferred_port)
        self.address = f"{HOST}:{self._port}"

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            folder = Path(tempfile.mkdtemp(prefix="streamd-broker-"))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            log = folder / "broker.log"
            options = ["--only", "kafka", "--host", HOST, "--kafka-port", str(self._port)]
            with log.open("w") as output:
                process = subprocess.Popen(
                    [self._binary, "start", *options, "--data-dir", folder / "data"],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,  # Ctrl-C must not stop it before its clients
                )
            stack.enter_context(Leash(process, folder))
            self._await_port(process, log)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _await_port(self, process: subprocess.Popen[bytes], log: Path) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection((HOST, self._port), 1):
                return
            time.sleep(0.02)
        raise StreamdError(f"the embedded broker did not start: {log.read_text().strip()}")


class Leash:
    """Kills a child when the block ends, or when this process does, even by SIGKILL.

    A shell waits on a pipe that only this process holds open, and acts if it closes unannounced.
    """

    _WATCH = 'read -r _ || { kill -9 "$1"; [ -z "$2" ] || rm -rf "$2"; }'

    def __init__(self, child: subprocess.Popen[bytes], folder: Path | None = None) -> None:
        self._child = child
        self._watcher = subprocess.Popen(
            ["/bin/sh", "-c", self._WATCH, "streamd-leash", str(child.pid), folder or ""],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.kill()
        self._watcher.communicate(b"\n")
        self._child.wait()


def _binary() -> Path:
    # The package's console script would not pass signals on, so run the binary itself.
    package = find_spec("noida_db")
    if package is None or package.origin is None:
        raise StreamdError(
            "the embedded broker is not installed: install streamd with its `demo` extra, "
            "as in: pip install '.[demo]'"
        )
    binary = Path(package.origin).with_name("noida-db")
    if not os.access(binary, os.X_OK):
        binary.chmod(0o755)
    return binary
