"""A locator and its register, fed simulated readings hour by hour."""

from streamd.config import MeterSettings
from streamd.detect.register import Register
from streamd.zones.pressure import Locator
from tests.simulated import START, ms, when


class Run:
    def __init__(self, zone, network, readings, **settings):
        self.settings = MeterSettings(**{"unit": "L/s", "step": readings.step, **settings})
        self.locator = Locator(zone, self.settings, network)
        self.register = Register("town", self.settings)
        self.readings, self.fed, self.messages = readings, 0, []

    def slot(self, day):
        return when(day) // 1000 // self.readings.step

    def until(self, day=None, piece=None):
        """`piece` is how many slots are seen at a time; an hour's, if unset."""
        read, per_hour = self.readings, 3600 // self.readings.step
        end = len(read.balance) if day is None else self.slot(day) - self.slot(0)
        while self.fed < end:
            rows = slice(self.fed, self.fed + (piece or per_hour))
            columns = read.balance, read.flows, read.levels, read.pressures
            self.locator.see(self.slot(0) + self.fed, *(column[rows] for column in columns))
            self.fed = rows.stop
            if self.fed % per_hour == 0:
                self.locator.review(self.register, START + self.fed * read.step * 1000)
                self.messages += self.register.entries.drain()
        return self

    @property
    def entries(self):
        """Each entry's last message, in the order in which they opened."""
        return list({message.id: message for message in self.messages}.values())


def day_of(instant):
    return (ms(instant) - START) / 86_400_000


def is_near(network, found, pipe, metres=300):
    return network.pipes.index(found) in network.within(network.pipes.index(pipe), metres)
