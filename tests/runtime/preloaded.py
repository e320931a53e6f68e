"""What the process that instances are forked from has done already."""

import tests.runtime.instance  # noqa: F401
from streamd import daemon
from streamd.runtime import leaks_topic, publisher, worker

daemon.warm_up()

# Each wait for an instance to catch up would otherwise take over a second.
publisher.MARK_EVERY_S, worker.LOOK_EVERY_S = 0.3, 0.1
leaks_topic.LOOK_EVERY_S, leaks_topic.READ_EVERY_S = 1.0, 0.2
