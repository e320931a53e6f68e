"""What explains a change: a leak on some pipe, a known leak, a fault, or demand.

Causes are added one at a time by generalised least squares, and each is chosen afresh once the
others are known. Evidence is a log-likelihood ratio, in nats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from streamd.jit import Array
from streamd.zones.pressure.catalogue import Catalogue
from streamd.zones.pressure.changes import Change

Kind: TypeAlias = Literal["pipe", "known", "fault", "demand"]

MOST_CAUSES = 4
"""Of one change, beside the leaks that are expected to have moved."""
EVIDENT = 9.0
"""Evidence that a cause needs. A search of a thousand pipes finds about 5 by chance."""
HEAD_START = {"pipe": 0.0, "known": 2.0, "fault": -2.0, "demand": 2.0}
"""In choosing between causes that fit alike. A pipe chosen over a fault must still prove wet."""
REPAIR_START = 8.0
"""The head start of a known leak when water stops: little else can stop."""
OWN_ERROR = 0.05
"""How wrong a signature is at each gauge, in proportion."""
KNOWN_ERROR = 0.7
"""The share of those errors that is left in a signature which has been measured."""
SIZE_ERROR, GUESS_ERROR = 0.3, 0.8
"""How wrong a size is that comes from pressure alone, with a model and without."""
SLOPE_ERROR = 0.05
"""How wrong the curves are about what a change of demand does."""
TILT_ERRORS = 0.15, 0.4
"""How far an offset's effect strays from being constant, and a leak's from following the flow."""
ROOM = 0.02
"""A leak that is let move may do so by this share of usual flow, or by twice what is expected."""
MOST_ODDS = 9.0
"""The most that one line of evidence counts for: things happen that none of them foresees."""
TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Cause:
    kind: Kind
    index: int
    """Among the signatures of its kind."""
    signature: Array
    flow: float
    """The multiple of the signature: L/s, but for a fault."""
    variance: float = 0.0
    evidence: float = 0.0

    @property
    def is_water(self) -> bool:
        return self.kind in ("pipe", "known")


class Explanation:
    def __init__(
        self,
        change: Change,
        catalogue: Catalogue,
        known: Sequence[Array] = (),
        moving: Mapping[int, float] = {},
    ) -> None:
        """`known` are the signatures of known leaks. `moving` has those that are expected to
        have changed, with about how much: they are causes, whatever their evidence."""
        self.change, self._catalogue = change, catalogue
        self._known = np.reshape(known, (len(known), len(change.values)))
        astray = np.append(SLOPE_ERROR * change.flow * catalogue.noise.slope, 0)
        self._noise = change.covariance + catalogue.wander + np.outer(astray, astray)
        self.causes = [Cause("known", i, self._known[i], flow) for i, flow in moving.items()]
        self._size_all()
        for _ in range(MOST_CAUSES):
            cause = self._best(self.causes)
            if cause.evidence < EVIDENT:
                break
            self.causes.append(cause)
            for cause in self.causes[len(moving) :][::-1]:
                self._choose_again(cause)
            self._size_all()

    def new_leak(self) -> Cause | None:
        """The most evident cause that is water lost from a pipe."""
        leaks = [cause for cause in self.causes if cause.kind == "pipe" and cause.flow > 0]
        return max(leaks, key=lambda cause: cause.evidence, default=None)

    def likelihoods(self, cause: Cause) -> Array:
        """The log-likelihood of each pipe being where that cause is."""
        assert self._catalogue.pipes is not None
        fits, norms = self._match(self._catalogue.pipes, self._others(cause), cause)
        return (fits * np.sign(cause.flow)).clip(0) ** 2 / norms / 2

    def odds_of_water(self, cause: Cause) -> float:
        """Log odds that a cause is water lost or saved, from three lines of evidence.

        Its effect follows the flow, where an offset's is constant. The balance agrees. And it
        fits a signature better than any few faults do.
        """
        change, catalogue = self.change, self._catalogue
        others = [other for other in self._others(cause) if other.kind != "demand"]
        weighted = cause.signature @ self._weights(others, noise=change.tilt_covariance)
        norm = weighted @ cause.signature + TINY
        variance = 1 / norm + (TILT_ERRORS[0] * cause.flow) ** 2
        follows = _log_ratio(weighted @ change.tilt / norm, variance, cause.flow, TILT_ERRORS[1])
        flow, variance = self._flow_left(cause)
        fits = self._cost_of_faults(others) - self._misfit([*others, cause]) - EVIDENT
        follows, fits = max(follows, -MOST_ODDS), max(fits, -MOST_ODDS)
        if self._catalogue.pipes is not None:
            # Agreement is already part of the fit, but disagreement may outweigh all else.
            agrees = min(_agreement(flow, variance, cause.flow, SIZE_ERROR), 0)
        elif cause.kind == "known":
            agrees = min(_agreement(flow, variance, cause.flow, GUESS_ERROR), 0)
        else:
            guess = cause.flow * catalogue.guess(cause.signature)
            agrees = _agreement(flow, variance, guess, GUESS_ERROR)
            fits = max(min(fits - self._freedom, self._unlike_a_valve(cause)), -MOST_ODDS / 3)
        return float(np.minimum([follows, agrees, fits], MOST_ODDS).sum())

    def measured(self, cause: Cause) -> tuple[float, Array]:
        """A leak's flow, from the balance too, and the signature that it has really shown."""
        flow, variance = self._flow_left(cause)
        own = cause.variance + (SIZE_ERROR * max(abs(cause.flow), abs(flow))) ** 2
        flow = cause.flow * max(1 + (flow / cause.flow - 1) * own / (own + variance), 1 / 3)
        effect = cause.flow * cause.signature
        weights = self._weights(self._others(cause), cause)
        effect += self._error(cause) @ weights @ (self.change.values - effect)
        return float(flow), np.append(effect[:-1] / flow, 1)

    def likeness(self, cause: Cause, signatures: Array) -> Array:
        """The cosine between each signature's effect on the gauges and a cause's."""
        gauges = self._catalogue.scale * self.change.seen
        own, effects = cause.signature * gauges, signatures * gauges
        return effects @ own / (np.linalg.norm(effects, axis=1) * np.linalg.norm(own) + TINY)

    def moved(self, cause: Cause, pipe: int) -> Cause:
        """Put a pipe in a cause's stead."""
        assert self._catalogue.pipes is not None
        place = self.causes.index(cause)
        self.causes[place] = Cause("pipe", pipe, self._catalogue.pipes[pipe], cause.flow)
        self.causes[place] = self._sized(self.causes[place])
        return self.causes[place]

    def would_show(self, flow: float) -> float:
        """The share of the zone's pipes on which a leak of that size would have been evident."""
        catalogue = self._catalogue
        gauges = catalogue.scale > 0
        if catalogue.pipes is None:
            signatures = catalogue.response * catalogue.faults[: catalogue.layout.pressures]
        else:
            signatures = catalogue.pipes * gauges
        _, norms = self._match(signatures, self.causes)
        return float(np.mean(flow**2 * norms / 2 > EVIDENT))

    def _choose_again(self, cause: Cause) -> None:
        others, place = self._others(cause), self.causes.index(cause)
        needed = self._sized(cause).evidence >= EVIDENT
        self.causes[place : place + 1] = [self._best(others, cause)] if needed else []

    def _best(self, others: Sequence[Cause], instead: Cause | None = None) -> Cause:
        catalogue, weights = self._catalogue, self._weights(others, instead)
        pipes = self._pattern(others) if catalogue.pipes is None else catalogue.pipes
        kinds: dict[Kind, Array] = {
            "known": self._known,
            "demand": catalogue.demand,
            "fault": catalogue.faults,
            "pipe": pipes,
        }
        choices = []
        for kind, signatures in kinds.items():
            if len(signatures):
                fits, norms = _products(signatures, weights, self.change.values)
                evidence = fits**2 / norms / 2 - (self._freedom if kind == "pipe" else 0)
                start = np.where((fits < 0) & (kind == "known"), REPAIR_START, HEAD_START[kind])
                scores = evidence + start * (evidence > EVIDENT / 2)
                scores[[other.index for other in others if other.kind == kind != "pipe"]] = -np.inf
                i = int(scores.argmax())
                cause = Cause(kind, i, signatures[i], fits[i] / norms[i], 1 / norms[i], evidence[i])
                choices.append((scores[i], cause))
        return max(choices, key=lambda choice: choice[0])[1]

    def _pattern(self, others: Sequence[Cause]) -> Array:
        """With no model, a new leak's signature is whatever the other causes leave."""
        change, catalogue = self.change, self._catalogue
        if any(other.kind == "pipe" for other in others):
            return catalogue.demand[:0]  # the first has taken it all
        free = [other for other in others if other.kind != "demand"]
        left = self._noise @ self._weights(free) @ change.values * change.seen
        gauges, flow = left[:-1], left[-1]
        if flow**2 < 4 * change.flow_variance:  # too small for the meter: go by how much fell
            fell = -gauges[np.abs(left * catalogue.scale).argmax()]
            flow = np.copysign(catalogue.guess(gauges) + TINY, fell)
        return np.append(gauges / flow, 1)[None]

    @property
    def _freedom(self) -> float:
        """What a signature that is free to take any shape finds by chance."""
        gauges = self.change.seen.sum() - 1
        return 0.0 if self._catalogue.pipes is not None else (gauges + np.sqrt(8 * gauges)) / 2

    def _unlike_a_valve(self, cause: Cause) -> float:
        """A valve moves every pressure the same way. A leak lifts the far ones above their curve,
        which expects its water to go to customers."""
        count = self._catalogue.layout.pressures
        scores = (cause.flow * cause.signature / np.sqrt(self._noise.diagonal()))[:count]
        fewer = min(np.sum(scores[scores > 0] ** 2), np.sum(scores[scores < 0] ** 2))
        return float(np.clip(fewer / 2 - count / 4, 0, MOST_ODDS / 2))

    def _size_all(self) -> None:
        self.causes = [self._sized(cause) for cause in self.causes]

    def _sized(self, cause: Cause) -> Cause:
        (fit,), (norm,) = self._match(cause.signature[None], self._others(cause))
        evidence = fit**2 / norm / 2 - (self._freedom if cause.kind == "pipe" else 0)
        return Cause(cause.kind, cause.index, cause.signature, fit / norm, 1 / norm, evidence)

    def _others(self, cause: Cause) -> list[Cause]:
        return [other for other in self.causes if other is not cause]

    def _flow_left(self, cause: Cause) -> tuple[float, float]:
        """The change in the balance that other leaks do not account for, and its variance."""
        rest = np.array([other.flow for other in self._others(cause) if other.is_water])
        doubt = SIZE_ERROR**2 * rest @ rest
        return self.change.flow - rest.sum(), self.change.flow_variance + doubt

    def _cost_of_faults(self, others: Sequence[Cause]) -> float:
        """The misfit of the best account that has no water in it, with a charge for each part."""
        dry = np.vstack([self._catalogue.faults, self._catalogue.demand])
        causes, costs = list(others), []
        for count in range(1, MOST_CAUSES):
            fits, norms = self._match(dry, causes)
            i = int((fits**2 / norms).argmax())
            causes.append(Cause("fault", i, dry[i], fits[i] / norms[i]))
            costs.append(self._misfit(causes) + count * EVIDENT)
        return min(costs)

    def _misfit(self, causes: Sequence[Cause]) -> float:
        return self.change.values @ self._weights(causes) @ self.change.values / 2

    def _match(
        self, signatures: Array, free: Sequence[Cause], matched: Cause | None = None
    ) -> tuple[Array, Array]:
        return _products(signatures, self._weights(free, matched), self.change.values)

    def _weights(
        self, free: Sequence[Cause], matched: Cause | None = None, noise: Array | None = None
    ) -> Array:
        """The inverse covariance, when some causes may have any size and one is being matched."""
        covariance = (self._noise if noise is None else noise).copy()
        for cause in free:
            room = (2 * cause.flow) ** 2 + cause.is_water * (ROOM * self._catalogue.usual_flow) ** 2
            covariance += room * np.outer(cause.signature, cause.signature) + self._error(cause)
        if matched:
            covariance += self._error(matched)
        return np.linalg.inv(covariance)

    def _error(self, cause: Cause) -> Array:
        """The covariance of what a cause's signature gets wrong. An offset's gets nothing wrong."""
        effect = cause.flow * cause.signature * self.change.seen
        if np.count_nonzero(effect) <= 1:
            return np.zeros_like(self._noise)
        gauges = effect * (KNOWN_ERROR if cause.kind == "known" else 1)
        size = np.sum((gauges * self._catalogue.scale) ** 2)
        own = np.append(OWN_ERROR * gauges[:-1], SIZE_ERROR * effect[-1])
        return size * self._catalogue.error + np.diag(own**2)


def _products(signatures: Array, weights: Array, values: Array) -> tuple[Array, Array]:
    """Each signature's weighted product with the values, and with itself."""
    weighted = signatures @ weights
    return weighted @ values, np.einsum("ij,ij->i", weighted, signatures) + TINY


def _agreement(found: float, variance: float, expected: float, error: float) -> float:
    """As `_log_ratio`, for a size that is wrong by a factor, and so is never quite 0."""
    scores = np.linspace(-2, 2, 33)
    sizes, weights = expected * np.exp(error * scores), np.exp(-(scores**2) / 2)
    ratios = (found**2 - (found - sizes) ** 2) / variance / 2
    return float(np.logaddexp.reduce(ratios + np.log(weights / weights.sum())))


def _log_ratio(found: float, variance: float, expected: float, error: float) -> float:
    """How much likelier `found` is if `expected` is right to within a share, than if it is 0."""
    wider = variance + (error * expected) ** 2
    return (found**2 / variance - (found - expected) ** 2 / wider - np.log(wider / variance)) / 2
