"""Write a fleet's warm state to its topic, in the format of the tree that this is run in.

The arguments are the number of meters and the settings as JSON.
"""

import asyncio
import json
import sys
from types import SimpleNamespace
from typing import Any, cast

from benchmarks.rig import Rig
from scripts.broker import Kafka
from streamd.config import Settings


async def seed(meters: int, tables: dict[str, Any]) -> None:
    rig = Rig(cast(Kafka, SimpleNamespace(address=tables["kafka"]["brokers"])), meters)
    rig.settings = Settings(**tables)
    for number in range(rig.settings.kafka.partitions):
        await rig._seed(number)


if __name__ == "__main__":
    asyncio.run(seed(int(sys.argv[1]), json.loads(sys.argv[2])))
