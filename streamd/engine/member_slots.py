"""The slots of zones' members, from the kernel that closes them to the records that tell them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from streamd import units
from streamd.channels import quantity_of
from streamd.jit import Array, part
from streamd.zones.slots import MemberSlots, told

if TYPE_CHECKING:
    from streamd.engine.channel import Channel

CLOSED = np.dtype([("row", "<i4"), ("flow", "<f4"), ("slot", "<i8")])
AT_ONCE = 4096


class Collected:
    """`room` is for the kernel to fill. The `row` of its first element counts the rest."""

    def __init__(self) -> None:
        self.room = np.zeros(AT_ONCE, CLOSED)
        self._full: list[Array] = []

    def make_room(self) -> None:
        self._full.append(self.room[1 : 1 + self.room["row"][0]].copy())
        self.room["row"][0] = 0

    def take(self) -> Iterator[Array]:
        """Each row's slots since the last call."""
        if self._full or self.room["row"][0]:
            self.make_room()
            closed, self._full = np.concatenate(self._full), []
            closed = closed[np.argsort(closed["row"], kind="stable")]
            yield from np.split(closed, np.flatnonzero(np.diff(closed["row"])) + 1)


@part
def is_full(room: Array) -> bool:
    return room[0].row + 1 == len(room)


@part
def collect(room: Array, row: int, slot: int, flow: float) -> None:
    room[0].row += 1
    closed = room[room[0].row]
    closed.row, closed.slot, closed.flow = row, slot, flow


def records_of(channel: "Channel", slots: Array, flows: Array) -> Iterator[MemberSlots]:
    settings, calendar = channel.settings, channel.calendar
    scale = units.m3_per_second(settings.unit) if quantity_of(channel.name) == "flow" else 1
    values = flows.astype(np.float64) * scale
    holds = None
    if settings.hold:
        holds = 0.0 if channel.resampler["is_total"] else float(values[-1])
    zones = channel.fleet.settings.zones_of(channel.name)
    starts_ms = slots * calendar.step_ms + calendar.phase_ms
    return told(zones, channel.name, starts_ms, settings.step, values, holds)
