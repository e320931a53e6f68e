"""Changes in a zone's gauges that its flows do not account for: when, and how large."""

from dataclasses import dataclass, replace

import numpy as np

from streamd.jit import Array
from streamd.zones.pressure.hours import DAY, WEEK
from streamd.zones.pressure.noise import Noise
from streamd.zones.pressure.window import Frame, Window

BEFORE = WEEK
"""Hours before an abrupt change that it is measured against."""
LOOK_BACK = 36
"""Hours in which an onset is sought. What takes longer to show is found as growth."""
UNREST_HOURS, UNREST = 48, 1.5
"""A gauge whose variance over these hours is so many times its usual is trusted less."""
BALANCE_CARRY_OVER = 3.0
"""As `Noise.carry_over`: use that is high in one hour is mostly high in the next."""
BLIND = 100
"""A gauge whose change is known less well than this many hours' noise is left out."""
SEASON = 0.002
"""How fast demand may drift, as a share of usual flow a day."""
VAST = 1e12
"""The variance of what is not known."""
GATE_SIGMAS = 3.0
"""An onset is worth explaining when its chi-square is this far above what noise gives."""


@dataclass(frozen=True)
class Change:
    """Vectors have each gauge's change, scaled to the zone's usual flow, and then the balance's."""

    values: Array
    covariance: Array
    seen: Array
    """Which of them can tell. The others have 0, and a vast variance."""
    tilt: Array
    """The part that comes and goes with flow: all of a leak's effect, and none of an offset's."""
    tilt_covariance: Array

    @property
    def flow(self) -> float:
        return float(self.values[-1])

    @property
    def flow_variance(self) -> float:
        return float(self.covariance[-1, -1])


@dataclass(frozen=True)
class Onset:
    hour: int
    lasts: bool
    """Whether it still shows, and so is more than a spike."""


def abrupt(frame: Frame, noise: Noise, hour: int, end: int) -> Change | None:
    """The change at an hour, from what is known before `end`."""
    first = hour - BEFORE
    window = Window(replace(frame, shifts=[x for x in frame.shifts if x != hour]), first, end)
    window.sound &= window.hour != hour - 1
    if not (window.holds(first, hour) and window.holds(hour, end, least=1)):
        return None
    return _measure(window, noise, window.after(hour), [window.ramp(first, end)], 0)


def gradual(frame: Frame, noise: Noise, days: int) -> Change | None:
    """The steady change over the last days, apart from the abrupt ones."""
    end = frame.hours.end
    first = end - days * DAY
    window = Window(frame, first, end)
    if not (window.holds(end - 2 * DAY, end, DAY // 2) and window.holds(first, end, days * 12)):
        return None
    drift = SEASON * days * frame.usual_flow
    return _measure(window, noise, window.ramp(first, end), [], drift)


def find_onset(frame: Frame, noise: Noise) -> Onset | None:
    """The recent hour from which the gauges differ most from their curve, if they do differ."""
    end = frame.hours.end
    first = end - LOOK_BACK - BEFORE
    window = Window(frame, first, end)
    if not (window.holds(first, end - 1) and window.holds(end - 1, end, least=1)):
        return None
    hours = window.hour[window.sound & (window.hour >= end - LOOK_BACK)]
    fit = window.curve([window.ramp(first, end)])
    sizes, variances = fit.project((window.hour[:, None] >= hours) * window.gain[:, None])
    axes, daily = noise.axes
    along = (sizes / np.sqrt(variances) * noise.known) @ axes
    scores = (along**2 / (noise.carry_over + daily / variances.min(axis=1, keepdims=True))).sum(
        axis=1
    )
    best, gauges = scores.argmax(), noise.known.sum()
    if scores[best] <= gauges + GATE_SIGMAS * np.sqrt(2 * gauges):
        return None
    since = window.sound & (window.hour >= hours[best])
    shown = np.nan_to_num(fit.residuals[since]) @ axes @ along[best] / window.gain[since]
    lasts = shown[len(shown) // 2 :].mean() > shown.mean() / 3
    return Onset(int(hours[best]), bool(lasts))


def _measure(
    window: Window, noise: Noise, shape: Array, trends: list[Array], drift: float
) -> Change:
    gain = window.gain
    typical = np.average(gain, weights=shape * window.sound)
    curve = window.curve(trends)
    (sizes,), (variances,) = curve.project((shape * gain)[:, None])
    seen = noise.known & (variances < BLIND)
    # With an offset of the same shape in the design, only what follows the flow is left.
    offset = window.curve([*trends, shape * typical / gain])
    (tilt,), (tilt_variances,) = offset.project((shape * gain)[:, None])
    level = window.level()
    flow, variance = level.project(shape[:, None])
    quietest = np.average(gain, weights=shape * level.precision**2)
    flow_variance = noise.balance @ [BALANCE_CARRY_OVER * variance.item(), quietest**2] + drift**2
    rows = np.flatnonzero(window.sound & (shape < 1))[-UNREST_HOURS:]
    squares = np.nan_to_num(offset.residuals[rows] * window.precision[rows, None]) ** 2
    unrest = np.sqrt((squares.mean(axis=0) / noise.hourly.diagonal() / UNREST).clip(1))
    return Change(
        values=np.append(sizes * seen, flow),
        covariance=_covariance(noise, variances, unrest * seen, flow_variance),
        seen=np.append(seen, True),
        tilt=np.append(tilt * seen, 0),
        tilt_covariance=_covariance(noise, tilt_variances, unrest * seen, VAST),
    )


def _covariance(noise: Noise, variances: Array, factors: Array, of_flow: float) -> Array:
    """`factors` multiply each gauge's noise, and are 0 for those that are left out."""
    scale = np.sqrt(noise.carry_over * variances)
    covariance = np.diag(np.append((factors == 0) * VAST, of_flow))
    covariance[:-1, :-1] += (noise.hourly * np.outer(scale, scale) + noise.daily) * np.outer(
        factors, factors
    )
    return covariance
