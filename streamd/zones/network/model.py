"""An EPANET model, open in the toolkit: in metres and m3/s, with everything numbered from 0."""

import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from epanet import toolkit as en

from streamd.errors import ConfigError
from streamd.jit import Array

ACCURACY = 1e-6
"""Of flows, relative. A probe moves them by less than the 1e-3 that models usually ask for."""
TRIALS = 40
"""Iterations for one solution. One that has not settled by then is hunting between two states."""
LITRES = 1000
"""In a m3. The toolkit is run in L/s, which also puts lengths and heads in metres."""
_PROBE = "streamd-probe"


@contextmanager
def opened(path: Path) -> Iterator["Model"]:
    """Whatever EPANET refuses, on reading or on solving, becomes a ConfigError in its own words."""
    if not path.is_file():
        raise ConfigError(f"the network model {path} is not a file")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # Negative pressures and the like, which a probe on a thin pipe is bound to cause.
        warnings.filterwarnings("ignore", "WARNING")
        report, project, refusal = Path(folder, "report"), en.createproject(), None
        try:
            en.open(project, str(path), str(report), "")
            yield Model(project, path)
        except Exception as error:
            if type(error) is not Exception:  # the toolkit raises nothing more specific
                raise
            refusal = str(error)
        finally:
            en.close(project)
            en.deleteproject(project)
        if refusal:
            text = report.read_text(errors="replace") if report.exists() else ""
            first = re.search(r"Error \d+:.*(?:(?<=:)\n.*)?", text)
            cause = " ".join((first[0] if first else refusal).split())
            raise ConfigError(f"EPANET cannot use the network model {path}: {cause}")


class Model:
    def __init__(self, project: Any, path: Path) -> None:
        self._project, self.path = project, path
        en.setflowunits(project, en.LPS)
        en.setoption(project, en.PRESS_UNITS, en.METERS)
        en.setoption(project, en.ACCURACY, ACCURACY)
        en.setoption(project, en.TRIALS, TRIALS)
        en.setoption(project, en.UNBALANCED, 0)  # go on, where the model may say stop
        en.setstatusreport(project, en.NO_REPORT)
        en.setreport(project, "MESSAGES NO")
        nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
        links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
        self.nodes = {_text(en.getnodeid(project, i)): i - 1 for i in nodes}
        self.links = {_text(en.getlinkid(project, i)): i - 1 for i in links}
        self.ends = np.array([en.getlinknodes(project, i) for i in links], int).reshape(-1, 2) - 1
        self.is_junction = np.array([en.getnodetype(project, i) == en.JUNCTION for i in nodes])
        kinds = np.array([en.getlinktype(project, i) for i in links])
        self.is_pipe, self.is_prv = np.isin(kinds, (en.PIPE, en.CVPIPE)), kinds == en.PRV
        self.lengths_m = self._of_links(en.LENGTH, range(len(links)))
        shut = self._of_links(en.INITSTATUS, range(len(links))) == en.CLOSED
        self.is_shut = shut & (self._of_links(en.LINK_INCONTROL, range(len(links))) == 0)
        """Closed for good, as the valves on a zone's boundary are."""

        en.addpattern(project, _PROBE)
        for junction in np.flatnonzero(self.is_junction).tolist():
            en.adddemand(project, junction + 1, 0, _PROBE, _PROBE)
        self._litres = LITRES / en.getoption(project, en.DEMANDMULT)

    def place(self, node: int) -> tuple[float, float] | None:
        try:
            x, y = en.getcoord(self._project, int(node) + 1)
        except Exception:  # the model has no coordinates for it
            return None
        return x, y

    def line(self, link: int) -> Array:
        first, last = map(self.place, self.ends[link])
        if first is None or last is None:
            return np.empty((0, 2))
        index = int(link) + 1
        bends = range(1, en.getvertexcount(self._project, index) + 1)
        return np.array([first, *(en.getvertex(self._project, index, i) for i in bends), last])

    def run(self, times_s: list[int]) -> Iterator[None]:
        """Run the model, and pause with it solved at the first step on or after each time."""
        en.settimeparam(self._project, en.DURATION, times_s[-1] + 3600)
        en.openH(self._project)
        en.initH(self._project, en.NOSAVE)
        for time in times_s:
            while en.runH(self._project) < time and en.nextH(self._project):
                pass
            yield
        en.closeH(self._project)

    @contextmanager
    def drawing(self, flows_m3s: dict[int, float]) -> Iterator[None]:
        """The present moment, solved again with more water drawn at these junctions."""
        for junction, flow in flows_m3s.items():
            self._draw(junction, flow)
        en.runH(self._project)
        yield
        for junction in flows_m3s:
            self._draw(junction, 0)

    @contextmanager
    def raising(self, valve: int, metres: float) -> Iterator[None]:
        """The present moment, solved again with a valve set higher."""
        setting = en.getlinkvalue(self._project, valve + 1, en.SETTING)
        if setting > 0:  # else it is held open or shut, and a setting would wake it
            en.setlinkvalue(self._project, valve + 1, en.SETTING, setting + metres)
        en.runH(self._project)
        yield
        if setting > 0:
            en.setlinkvalue(self._project, valve + 1, en.SETTING, setting)

    def heads(self, nodes: Iterable[int]) -> Array:
        return np.array([en.getnodevalue(self._project, int(i) + 1, en.HEAD) for i in nodes])

    def demands(self, nodes: Iterable[int]) -> Array:
        """What leaves the network at each node: negative at a source."""
        litres = [en.getnodevalue(self._project, int(i) + 1, en.DEMAND) for i in nodes]
        return np.array(litres) / LITRES

    def flows(self, links: Iterable[int]) -> Array:
        return self._of_links(en.FLOW, links) / LITRES

    def _of_links(self, what: int, links: Iterable[int]) -> Array:
        return np.array([en.getlinkvalue(self._project, int(i) + 1, what) for i in links])

    def _draw(self, junction: int, flow_m3s: float) -> None:
        probe = en.getnumdemands(self._project, junction + 1)
        en.setbasedemand(self._project, junction + 1, probe, flow_m3s * self._litres)


def _text(name: str) -> str:
    """An id as text. Models saved on Windows are often not in UTF-8."""
    raw = name.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
