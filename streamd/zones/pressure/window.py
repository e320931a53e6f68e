"""A stretch of hours, set out as a regression of each gauge on what drives the zone.

Head loss goes nearly with the square of flow, so a pressure is a quadratic in the zone's flows,
plus its tanks' levels. More demand moves along that curve. A leak moves the curve.

A *gauge* is a pressure sensor or, in a zone with several inlets and no tank, one inlet's share of
the supply, which leans toward a leak as pressures do.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamd.config import ZoneSettings
from streamd.jit import Array
from streamd.zones.pressure.hours import DAY, Hours

GAIN_POWER = 0.85
"""A leak's effect grows as flow to this power: the slope of Hazen-Williams' head loss."""
LEAST_LOAD = 0.15
"""Of usual flow. Below it the leak's own flow is what loads the pipes."""
SWITCH = 0.05, 4
"""A pump has switched in an hour when its flow swings by this share of its range and by this
multiple of its median swing. Flows are means and pressures instants, so they disagree then."""
FREE, HELD = 1e-6, 0.25
"""Ridge penalties: for a term that the data alone decide, and for the bending of the curve at a
shift, which is expected to be about twice the noise."""


class Layout:
    """Which of a zone's sensors drive it, and which are gauges."""

    def __init__(self, zone: ZoneSettings) -> None:
        inflows, flows = len(zone.inflows), len(zone.inflows) + len(zone.outflows)
        self.columns = ["balance"] + [
            f"{role} {name}"
            for role, names in (
                ("inflow", zone.inflows),
                ("outflow", zone.outflows),
                ("level", zone.tanks),
                ("pressure", zone.pressures),
            )
            for name in names
        ]
        self.pressures = len(zone.pressures)
        self.inflows = inflows
        self.shares = 0 if zone.tanks else max(inflows - 1, 0)
        self.gauges = [*zone.pressures, *zone.inflows[: self.shares]]
        self.driving_flows = slice(1 if zone.tanks else 1 + inflows, 1 + flows)
        self.levels = slice(1 + flows, 1 + flows + len(zone.tanks))

    def gauged(self, pressures: Array, inflows: Array) -> Array:
        """Gauges from sensors, along the last axis."""
        even = inflows.sum(axis=-1, keepdims=True) / max(self.inflows, 1)
        shares = inflows[..., : self.shares] - even
        return np.concatenate([pressures, shares], axis=-1)


@dataclass(frozen=True)
class Frame:
    """All that is needed to cut a window."""

    layout: Layout
    hours: Hours
    usual_flow: float
    shifts: Sequence[int]
    """The hours at which the curve is known to have moved."""
    routine: Array | None = None
    """[hour of the week, gauges and then balance]: what recurs, and is taken off."""
    loudness: float = 0.0
    """The share of the gauges' variance at usual flow that comes from demand, and grows with it."""


class Window:
    def __init__(self, frame: Frame, first: int, end: int) -> None:
        layout, hours = frame.layout, frame.hours
        rows = hours.rows(first, end)
        means = hours.means[rows].astype(float)
        driven = np.isfinite(means[:, [0]]).all(axis=1)
        driven &= np.isfinite(means[:, layout.driving_flows.start : layout.levels.stop]).all(axis=1)
        means, self.clock = means[driven], hours.clock[rows][driven]
        self.hour = np.arange(end - len(driven), end)[driven]
        gauged = np.isfinite(means[:, -layout.pressures :]).any(axis=1)
        self.sound = gauged & ~hours.odd[rows][driven]
        """The rows that are fitted. The others only have residuals."""
        self._shifts = [hour for hour in frame.shifts if first < hour < end]
        for hour in self._shifts:
            self.sound &= (self.hour != hour) & (self.hour != hour - 1)

        load = means[:, :1] / frame.usual_flow
        flows = means[:, layout.driving_flows] / frame.usual_flow
        if flows.size:
            swings = hours.swings[rows][driven][:, layout.driving_flows] / frame.usual_flow
            median = np.sort(swings, axis=0)[len(swings) // 2]
            limit = np.maximum(SWITCH[0] * np.ptp(flows, axis=0), SWITCH[1] * median)
            self.sound &= (swings <= limit).all(axis=1)
        self.gain = np.maximum(np.abs(load[:, 0]), LEAST_LOAD) ** GAIN_POWER
        """How strongly each hour shows a leak; 1 at usual flow."""
        self.precision = precision(self.gain, frame.loudness)
        self._drivers = np.hstack(
            [load, load * np.abs(load), flows, flows * load, flows**2, means[:, layout.levels]]
        )
        inflows = means[:, 1 : 1 + layout.inflows] * self.gain[:, None]
        self.gauges = layout.gauged(means[:, -layout.pressures :], inflows)
        self.balance = means[:, :1].copy()
        if frame.routine is not None:
            routine = frame.routine[self.clock]
            self.gauges -= routine[:, :-1]
            self.balance -= routine[:, -1:]

    def after(self, hour: int) -> Array:
        """The shape of an abrupt change."""
        return (self.hour >= hour).astype(float)

    def ramp(self, first: int, end: int) -> Array:
        """The shape of a steady change between two hours."""
        return ((self.hour - first) / (end - first)).clip(0, 1)

    def curve(self, trends: Sequence[Array] = ()) -> "Fit":
        """The gauges' regression, which follows the known shifts and changes of these shapes."""
        drivers = self._drivers - self._drivers.mean(axis=0)
        drivers /= drivers.std(axis=0) + FREE
        terms = np.column_stack([np.ones(len(drivers)), self.gain, drivers])
        columns = [terms, *((trend * self.gain)[:, None] for trend in trends)]
        ridge = [FREE] * (terms.shape[1] + len(trends))
        for hour in self._shifts:
            columns.append(terms * self.after(hour)[:, None])
            ridge += [FREE, FREE] + [HELD] * drivers.shape[1]
        return Fit(np.hstack(columns), np.array(ridge), self.gauges, self.sound * self.precision)

    def level(self, trends: Sequence[Array] = ()) -> "Fit":
        """The same for the balance. Demand varies least when it is least, so nights count most."""
        design = np.column_stack([self.hour * 0 + 1, *trends, *map(self.after, self._shifts)])
        return Fit(design, np.full(design.shape[1], FREE), self.balance, self.sound / self.gain)

    def holds(self, first: int, end: int, least: int = DAY) -> bool:
        return (self.sound & (self.hour >= first) & (self.hour < end)).sum() >= least


@dataclass(frozen=True)
class Fit:
    """Ridge regression of each column of `values` on one design, over the rows that it has."""

    design: Array
    ridge: Array
    values: Array
    precision: Array
    """Each row's weight, as 1 over its noise."""

    @cached_property
    def residuals(self) -> Array:
        residuals = np.empty_like(self.values)
        for columns, weights, solve in self._groups:
            values = self.values[:, columns]
            residuals[:, columns] = values - self.design @ (
                solve @ np.where(weights > 0, values * weights, 0)
            )
        return residuals

    def project(self, shapes: Array) -> tuple[Array, Array]:
        """Each shape's size [shapes, columns] if it alone were added to the design, and that
        size's variance for unit noise (Frisch and Waugh). It is vast where a column cannot tell."""
        sizes = np.empty((shapes.shape[1], self.values.shape[1]))
        variances = np.empty_like(sizes)
        for columns, weights, solve in self._groups:
            weighted = shapes * weights
            apart = weighted - weights * (self.design @ (solve @ weighted))
            variance = 1 / ((weighted * apart).sum(axis=0).clip(0) + FREE)[:, None]
            residuals = np.where(weights > 0, self.residuals[:, columns] * weights, 0)
            sizes[:, columns] = weighted.T @ residuals * variance
            variances[:, columns] = variance
        return sizes, variances

    @cached_property
    def _groups(self) -> list[tuple[Array, Array, Array]]:
        groups = []
        for columns, present in _alike(np.isfinite(self.values)):
            weights = (present * self.precision)[:, None]
            design = self.design * weights
            inverse = np.linalg.inv(design.T @ design + np.diag(self.ridge))
            groups.append((columns, weights, inverse @ design.T))
        return groups


def precision(gain: Array, loudness: float) -> Array:
    """1 over each hour's noise. Demand strays in proportion, and shows as strongly as a leak."""
    return 1 / np.sqrt(1 - loudness + loudness * gain**4)


def _alike(present: Array) -> Iterator[tuple[Array, Array]]:
    """The columns that miss the same rows, which one solution serves, and the rows they have."""
    left = np.arange(present.shape[1])
    while len(left):
        rows = present[:, left[0]]
        same = (present[:, left] == rows[:, None]).all(axis=0)
        yield left[same], rows
        left = left[~same]
