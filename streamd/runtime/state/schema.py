"""What a partition of the state topic holds beside the engine's own records. Stored for ever.

| key              | value                                                   |
| ---------------- | ------------------------------------------------------- |
| `engine/<key>`   | a record of the engine, as of the checkpoint            |
| `checkpoint`     | `Checkpoint`: the last record of its transaction        |
| `journal/<n>`    | `Entry`: what has happened since, other than readings   |
| `progress`       | `Progress`: how far outputs have been published         |
| `waiting/<name>` | `Waiting` list: actions and imports not yet carried out |
| `leak/<key>`     | `Listing`: an entry that the leaks topic must have      |
| `homes/<zone>`   | the partition that each of its members was last read in |

Values are msgpack arrays of the format's version and the record.
"""

from typing import Any, TypeAlias, TypeVar

import msgspec

from streamd.commands import Action, Weather
from streamd.errors import StateError
from streamd.messages import Rejected
from streamd.runtime.control import Import, ZoneImport

VERSION = 2
"""2 only added to 1: leaks and zones. A release that knows only 1 would call those damage."""
T = TypeVar("T")


class Checkpoint(msgspec.Struct, kw_only=True):
    """Says what the engine's records include, and vouches for them."""

    topic: str
    offset: int
    """Input before this offset is included."""
    entries: int
    """So are this many journal entries."""
    records: int
    digest: int
    """The sum of the engine's records' checksums."""
    written_ms: int


class Fault(msgspec.Struct, kw_only=True):
    """A meter's readings that are kept from the engine, because one made it fail."""

    sensor: str
    start: int
    stop: int | None
    """None until the meter is forgotten or the release changes."""
    release: str


class Progress(msgspec.Struct, kw_only=True):
    """What is out, and what a successor must know to give the same outputs for the rest."""

    offset: int = 0
    """All outputs of the input before this offset are published."""
    ahead: dict[str, int] = {}
    """Meters that were taken out of turn, each with the offset that holds for it."""
    reach: int = 0
    """No output of the input from here on has been sent, even in an aborted transaction."""
    entries: int = 0
    """Journal entries written."""
    entries_published: int = 0
    side_inputs: dict[str, int] = msgspec.field(default_factory=dict, name="feeds")
    """The next offset in each partition of the control, weather and zones topics."""
    met: int = 0
    """A meter first read before this offset has had all that was waiting for it."""
    clocks: list[tuple[int, int]] = []
    """Offsets, each with the epoch ms by which readings before it were found to be future."""
    faults: list[Fault] = []
    leaks_topic: str = ""
    """The topic that has been sent every `Listing`, if one has."""
    leaks_since_ms: int = 0
    """When that was first so. A topic of the same name that was made later has missed them."""


class Listing(msgspec.Struct):
    """The newest message of an entry that is running, or whose end is yet to be sent."""

    sensor: str
    message: bytes
    running: bool
    sent: bool = False
    """This or an earlier message of the entry has been sent."""


class Silenced(msgspec.Struct, tag_field="action", tag="silenced"):
    """These meters were found to be silent."""

    sensors: list[str]


class WeatherNews(msgspec.Struct, tag_field="action", tag="weather"):
    """These days' weather was read."""

    days: list[Weather]


class Notices(msgspec.Struct, tag_field="action", tag="notices"):
    """These are to be published. They change no meter."""

    rejected: list[Rejected]


class Joined(msgspec.Struct, tag_field="action", tag="joined"):
    """The slots between these offsets of the zones topic were joined."""

    topic: str
    start: int
    stop: int
    without: list[str] = []
    """Zones that were set aside."""


class GaveUp(msgspec.Struct, tag_field="action", tag="gave_up"):
    """A zone went on without the members that were too late for this time."""

    zone: str
    through_ms: int


Event: TypeAlias = Action | Import | ZoneImport | Silenced | WeatherNews | Notices | Joined | GaveUp


class Entry(msgspec.Struct):
    """An event that took effect after the input before `offset`."""

    offset: int
    event: Event


class Waiting(msgspec.Struct):
    """A command that is to follow the input before `after`."""

    command: Action | Import | ZoneImport
    after: int
    read_ms: int = 0
    """A zone's readings are in any partition, so its command follows all that was sent by then."""


def pack(record: Any) -> bytes:
    return msgspec.msgpack.encode((VERSION, record))


def unpack(key: str, value: bytes, kind: type[T]) -> T:
    try:
        version, body = msgspec.msgpack.decode(value, type=tuple[int, msgspec.Raw])
        if version > VERSION:
            raise StateError(
                f"state record {key!r} has format {version}, and this release reads up to "
                f"{VERSION}: run the newer release that wrote it"
            )
        return msgspec.msgpack.decode(body, type=kind)
    except (msgspec.DecodeError, ValueError) as error:
        raise StateError(f"state record {key!r} is damaged: {error}") from None
