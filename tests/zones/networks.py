"""Simulated networks: a small town of our own, and any EPANET model run with leaks and noise."""

import warnings
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from epanet import toolkit as en

from streamd.config import ZoneSettings

SIDE, BLOCK_M, DEMAND = 7, 150, 0.6
"""The town is a grid of junctions, each of which draws that many L/s: 29 L/s in all."""
DAY = [0.4, 0.3, 0.3, 0.3, 0.4, 0.6, 1.1, 1.6, 1.6, 1.3, 1.2, 1.2]
DAY += [1.2, 1.1, 1.0, 1.0, 1.1, 1.3, 1.5, 1.5, 1.3, 1.1, 0.9, 0.7]
SENSORS = ("n06", "n12", "n15", "n30", "n33", "n36", "n52", "n54", "n60")


def write_town(path, us_units=False):
    """Two valves feed opposite corners. Pipe `e23` runs east from junction `n23`, `s23` south."""
    feet, inches, flow = (1 / 0.3048, 1 / 25.4, 15.8503) if us_units else (1, 1, 1)
    setting, last = 45 * (1.4216 if us_units else 1), SIDE - 1
    places = [(row, column) for row in range(SIDE) for column in range(SIDE)]
    pipes = [(f"e{r}{c}", f"n{r}{c}", f"n{r}{c + 1}", r) for r, c in places if c < last]
    pipes += [(f"s{r}{c}", f"n{r}{c}", f"n{r + 1}{c}", c) for r, c in places if r < last]
    sections = {
        "JUNCTIONS": [f"n{r}{c} 0 {DEMAND * flow} day" for r, c in places]
        + [f"{name} 0 0" for name in ("a1", "a2", "b1", "b2")],
        "RESERVOIRS": [f"source {80 * feet}"],
        "PIPES": [
            f"{name} {a} {b} {BLOCK_M * feet} {(80 if line % 3 else 110) * inches} 110"
            for name, a, b, line in pipes
        ]
        + [
            f"{name} {a} {b} {50 * feet} {200 * inches} 110"
            for name, a, b in (
                ("north", "source", "a1"),
                ("south", "source", "b1"),
                ("a3", "a2", "n00"),
                ("b3", "b2", f"n{last}{last}"),
            )
        ],
        "VALVES": [f"v{x} {x}1 {x}2 {200 * inches} PRV {setting}" for x in "ab"],
        "PATTERNS": [f"day {share}" for share in DAY],
        "COORDINATES": [f"n{r}{c} {c * BLOCK_M} {-r * BLOCK_M}" for r, c in places],
        "OPTIONS": [f"Units {'GPM' if us_units else 'LPS'}"],
    }
    path.write_text("".join(f"[{k}]\n" + "\n".join(v) + "\n" for k, v in sections.items()))
    return ZoneSettings(inflows=("north", "south"), pressures=SENSORS, network=path)


def example(name):
    """One of the models that come with EPANET's toolkit."""
    return Path(find_spec("epyt").origin).parent / "networks" / "asce-tf-wdst" / f"{name}.inp"


def whole_model(path, sensors):
    """A zone of all of a model, with that many pressure sensors at customers' junctions."""
    project = en.createproject()
    en.open(project, str(path), "/dev/null", "")
    nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
    kinds = {en.getnodeid(project, i): en.getnodetype(project, i) for i in nodes}
    bases = {en.getnodeid(project, i): en.getnodevalue(project, i, en.BASEDEMAND) for i in nodes}
    en.deleteproject(project)
    taps = [name for name, base in bases.items() if base > 0]
    sources = [name for name in kinds if kinds[name] == en.RESERVOIR or bases[name] < 0]
    return ZoneSettings(
        inflows=[f"from {name}" for name in sources],
        tanks={name: {"area_m2": 100} for name in kinds if kinds[name] == en.TANK},
        pressures=[str(name) for name in np.random.default_rng(1).permutation(taps)[:sensors]],
        model_ids={f"from {name}": name for name in sources},
        network=path,
    )


@dataclass(frozen=True)
class Hole:
    """It opens on day `start`, reaches `flow` L/s on day `full`, and is mended on day `end`."""

    pipe: str
    flow: float
    start: float
    full: float = 0
    end: float = np.inf

    def at(self, day):
        grown = min((day - self.start) / (self.full - self.start), 1) if self.full else 1
        return self.flow * grown * (self.start <= day < self.end)


@dataclass(frozen=True)
class Readings:
    """In L/s and metres, a row for each slot."""

    step: int
    balance: np.ndarray
    flows: np.ndarray
    levels: np.ndarray
    pressures: np.ndarray

    @property
    def days(self):
        return np.arange(len(self.balance)) * self.step / 86400

    def with_pressure(self, column, change):
        """`change` takes that sensor's readings and their days."""
        pressures = self.pressures.copy()
        pressures[:, column] = change(pressures[:, column].T, self.days).T
        return replace(self, pressures=pressures)


def simulate(zone, days, holes=(), *, step=1800, seed=0, demand=None, valve=None, unsteady=0.03):
    """What a zone's sensors read when its pipes are up to 10% off the model's.

    `demand(day)` scales all use, `valve` is (id, day, metres more), and `unsteady` is how much
    the whole zone's use differs from one day to the next.
    """
    rng, project = np.random.default_rng(seed), en.createproject()
    en.open(project, str(zone.network), "/dev/null", "")
    en.setflowunits(project, en.LPS)
    en.setoption(project, en.PRESS_UNITS, en.METERS)
    en.setoption(project, en.ACCURACY, 1e-5)
    en.setoption(project, en.UNBALANCED, 10)
    for link in range(1, en.getcount(project, en.LINKCOUNT) + 1):
        if en.getlinktype(project, link) == en.PIPE:
            diameter = en.getlinkvalue(project, link, en.DIAMETER)
            en.setlinkvalue(project, link, en.DIAMETER, diameter * rng.uniform(0.9, 1.1))
    nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
    bases = {i: base for i in nodes if (base := en.getnodevalue(project, i, en.BASEDEMAND)) > 0}
    en.addpattern(project, "hole")
    taps = []
    for hole in holes:
        ends = en.getlinknodes(project, en.getlinkindex(project, hole.pipe))
        ends = [node for node in ends if en.getnodetype(project, node) == en.JUNCTION]
        for node in ends:
            en.adddemand(project, node, 0, "hole", "")
            taps.append((hole, node, en.getnumdemands(project, node), 1 / len(ends)))
    for what, seconds in (en.REPORTSTEP, step), (en.HYDSTEP, step), (en.DURATION, days * 86400):
        en.settimeparam(project, what, seconds)
    gauges = [en.getnodeindex(project, name) for name in (*zone.tanks, *zone.pressures)]
    tanks = gauges[: len(zone.tanks)]
    daily, rows = 1 + unsteady * rng.standard_normal(days), []

    def flow(meter):
        if meter in zone.model_ids:
            return -en.getnodevalue(
                project, en.getnodeindex(project, zone.model_ids[meter]), en.DEMAND
            )
        return en.getlinkvalue(project, en.getlinkindex(project, meter), en.FLOW)

    with warnings.catch_warnings(action="ignore"):
        en.openH(project)
        en.initH(project, en.NOSAVE)
        for time in range(0, days * 86400, step):
            day = time / 86400
            shared = daily[int(day)] * (demand(day) if demand else 1)
            shares = shared * rng.normal(1, 0.15, len(bases))
            for (node, base), share in zip(bases.items(), shares.tolist(), strict=True):
                en.setbasedemand(project, node, 1, base * share)
            for hole, node, category, share in taps:
                en.setbasedemand(project, node, category, hole.at(day) * share)
            if valve and day == valve[1]:
                link = en.getlinkindex(project, valve[0])
                setting = en.getlinkvalue(project, link, en.SETTING)
                en.setlinkvalue(project, link, en.SETTING, setting + valve[2])
            now = en.runH(project)
            stored = sum(en.getnodevalue(project, tank, en.DEMAND) for tank in tanks)
            read = [en.getnodevalue(project, node, en.PRESSURE) for node in gauges]
            rows.append([stored, *map(flow, zone.inflows), *read])
            while now + en.nextH(project) < time + step:
                now = en.runH(project)
    en.deleteproject(project)
    edges = np.cumsum([1, len(zone.inflows), len(tanks)])
    stored, flows, levels, pressures = np.split(np.array(rows), edges, axis=1)
    flows = flows * rng.normal(1, 0.005, flows.shape)
    pressures = (pressures + rng.normal(0, 0.02, pressures.shape)).round(2)
    return Readings(step, flows.sum(axis=1) - stored[:, 0], flows, levels, pressures)
