"""Measure speed and memory, and print the table of docs/benchmarks.md. It needs Linux."""

import argparse
import asyncio
import logging
import os
import platform
import signal
import sys
import time
from contextlib import ExitStack
from importlib.metadata import version

from benchmarks import cycle, formats, live, offline, throughput
from benchmarks.figures import Figure, table
from scripts import broker
from streamd.engine import warm_up

OFFLINE = {
    "start": offline.first_replay,
    "formats": formats.run,
    "replay": offline.replay,
    "close": offline.close,
    "growth": offline.growth,
}
ON_KAFKA = {"throughput": throughput.run, "live": live.run, "cycle": cycle.run}
NAMES = [*OFFLINE, *ON_KAFKA]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--scale", type=float, default=1, help="share of the meters; 0.05 is quick")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown benchmark: {', '.join(sorted(unknown))}")
    chosen = [name for name in NAMES if name in (arguments.names or NAMES)]

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the broker is cleared away
    warm_up()
    figures: list[Figure] = []
    with ExitStack() as stack:
        kafka = None
        for name in chosen:
            started = time.monotonic()
            if name in OFFLINE:
                found = OFFLINE[name](arguments.scale)
            else:
                kafka = kafka or stack.enter_context(broker.Kafka(jvm=broker.FULL_JVM))
                found = asyncio.run(ON_KAFKA[name](kafka, arguments.scale))
            print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
            for figure in found:
                print(f"  {figure.what}: {figure.measured}", file=sys.stderr)
            figures += found
    print(f"\n{_machine()}\n\n{table(figures)}")


def _machine() -> str:
    memory_gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"Measured on {len(os.sched_getaffinity(0))} {platform.machine()} cores with "
        f"{memory_gib:.0f} GiB, shared with the broker: Python {platform.python_version()}, "
        f"Apache Kafka {broker.VERSION}, aiokafka {version('aiokafka')}, "
        f"Quix Streams {version('quixstreams')}."
    )


if __name__ == "__main__":
    main()
