"""What a zone's gauges and balance do when nothing is wrong: their routine, and their noise."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from streamd.jit import Array
from streamd.zones.pressure.hours import DAY, WEEK
from streamd.zones.pressure.window import Window, precision

LEAST_HOURS = 3 * DAY
"""Of a gauge, before its noise is known and it is used."""
ROUTINE_SIGMAS = 1.5
"""What recurs at an hour of the week counts only by as much as it stands out of the noise."""
CLIP_SIGMAS = 5
"""An outlier counts as no more than this, or one burst would deafen the zone for weeks."""
SHRINK = 0.05
"""Correlations are drawn this far toward 0, as there are few hours for so many pairs."""
FINEST = 1e-3
"""Metres, or L/s: no gauge is taken to be steadier."""
WANDER = 3.0
"""Variance over weeks, for each unit of it from one day to the next."""
CARRY_OVER = 1.2, 6.0
"""Its limits. What lasts longer is counted in the daily noise."""
LOUDNESS = np.linspace(0, 0.9, 10)
"""The values that are tried. Sensors always have some noise of their own."""


@dataclass(frozen=True)
class Noise:
    routine: Array
    """[hour of the week, gauges and then balance]."""
    known: Array
    """The gauges that have been read for long enough."""
    hourly: Array
    """Covariance of the gauges' residuals. Neighbours share much of it."""
    daily: Array
    """Covariance of what is left in a day's mean beyond that, and does not average away."""
    balance: Array
    """The same two variances, for the balance."""
    loudness: float
    """See `Frame`. `hourly` is for an hour of usual flow."""
    carry_over: float
    """Hours' errors are not independent, so the variance of their mean is this much greater."""
    slope: Array
    """How far each gauge moves along its curve for 1 L/s more demand."""

    def state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """Directions in which hourly noise is independent and of size 1, and daily noise there."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.hourly))
        daily, axes = np.linalg.eigh(whiten @ self.daily @ whiten.T)
        return whiten.T @ axes, daily


def learn(window: Window) -> Noise:
    """From a window cut with no routine. Weekly knots let slow change pass, whatever its cause."""
    first, end = window.hour[0], window.hour[-1] + 1
    knots = [window.ramp(hour - WEEK, hour) for hour in range(end, first + DAY, -WEEK)]
    residuals = np.hstack([window.curve(knots).residuals, window.level(knots).residuals])
    flow = window.balance - window.balance.mean()
    slope = np.nansum((window.gauges - _median(window.gauges)) * flow, axis=0) / (
        np.sum(flow**2) + FINEST
    )
    routine = _routine(residuals, window.clock)
    # The level was fitted before its daily cycle was known, which bends it at each shift.
    window.balance -= routine[window.clock, -1:]
    balance = window.level(knots).residuals / window.gain[:, None]
    residuals = np.hstack([residuals[:, :-1] - routine[window.clock, :-1], balance])
    residuals[~window.sound] = np.nan

    loudness = _loudness(residuals[:, :-1], window.gain)
    residuals[:, :-1] *= precision(window.gain, loudness)[:, None]
    hourly = _covariance(residuals)
    hourly = (1 - SHRINK) * hourly + np.diag(SHRINK * hourly.diagonal() + FINEST**2)
    days = _by((end - 1 - window.hour) // DAY, residuals, (end - 1 - first) // DAY + 1)
    counts = np.isfinite(days).sum(axis=0)
    means = np.where(counts >= DAY / 2, np.nansum(days, axis=0) / counts.clip(1), np.nan)
    daily = _covariance(np.diff(means, axis=0) / np.sqrt(2))

    root = np.linalg.cholesky(hourly[:-1, :-1])
    whiten = np.linalg.inv(root)
    sizes, axes = np.linalg.eigh(whiten @ daily[:-1, :-1] @ whiten.T)
    chance = (1 + np.sqrt(len(sizes) / len(means))) ** 2 / DAY  # Marchenko and Pastur's edge
    beyond = root @ axes * np.sqrt(WANDER * (sizes - chance).clip(0))
    return Noise(
        routine=routine.astype(np.float32),
        known=np.isfinite(residuals[:, :-1]).sum(axis=0) >= LEAST_HOURS,
        hourly=hourly[:-1, :-1].copy(),
        daily=beyond @ beyond.T,
        balance=np.array([hourly[-1, -1], WANDER * daily[-1, -1]]),
        loudness=loudness,
        carry_over=_carry_over(residuals[:, :-1]),
        slope=slope,
    )


def _routine(residuals: Array, clock: Array) -> Array:
    """Medians by hour of the day, and then by hour of the week. A 0 is put among the weeks, so
    that what has happened only once is no routine."""
    daily = np.nan_to_num(_median(_by(clock % DAY, residuals, DAY)))
    left = residuals - daily[clock % DAY]
    weeks = _by(clock, left, WEEK)
    weekly = _median(np.concatenate([weeks, np.zeros_like(weeks[:1])]))
    weekly *= np.isfinite(weeks).sum(axis=0) > 1
    doubt = ROUTINE_SIGMAS * _sigma(left - weekly[clock])
    doubt[-1] = 0  # the balance surely has a weekly routine
    return np.tile(daily, (7, 1)) + weekly - weekly.clip(-doubt, doubt)


def _loudness(residuals: Array, gain: Array) -> float:
    """The likeliest, for residuals that are normal."""
    scores = _scores(residuals)
    squares, counts = np.nansum(scores**2, axis=1), np.isfinite(scores).sum(axis=1)
    weights = np.array([precision(gain, loudness) ** 2 for loudness in LOUDNESS])
    costs = counts.sum() * np.log(weights @ squares + FINEST) - np.log(weights) @ counts
    return float(LOUDNESS[costs.argmin()])


def _carry_over(residuals: Array) -> float:
    """As for a first-order autoregression."""
    scores = np.nan_to_num(_scores(residuals))
    kept = np.sum(scores[1:] * scores[:-1]) / (np.sum(scores**2) + FINEST)
    return float(np.clip((1 + kept) / (1 - kept), *CARRY_OVER))


def _scores(residuals: Array) -> Array:
    return (residuals / (_sigma(residuals) + FINEST)).clip(-CLIP_SIGMAS, CLIP_SIGMAS)


def _by(keys: Array, rows: Array, count: int) -> Array:
    """Rows dealt into [turn, key, column], with NaN where a key has had fewer turns."""
    order = keys.argsort(kind="stable")
    turn = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    dealt = np.full((turn.max() + 1, count, rows.shape[1]), np.nan)
    dealt[turn, keys[order]] = rows[order]
    return dealt


def _median(values: Array) -> Array:
    """Along the first axis, passing over NaN. Many times faster than nanmedian on these shapes."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    middles = np.concatenate([(count - 1).clip(0) // 2, count // 2])
    return np.take_along_axis(ordered, middles, axis=0).mean(axis=0)


def _sigma(rows: Array) -> Array:
    return np.nan_to_num(1.4826 * _median(np.abs(rows)))


def _covariance(rows: Array) -> Array:
    limit = CLIP_SIGMAS * _sigma(rows)
    scaled = np.nan_to_num(rows.clip(-limit, limit)) / np.sqrt(
        np.isfinite(rows).sum(axis=0).clip(1)
    )
    return scaled.T @ scaled
