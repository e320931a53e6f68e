"""Every day-ahead model, by the name that settings and `backtest` use."""

from collections.abc import Callable
from typing import TypeAlias

from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.errors import ConfigError
from streamd.forecast.combine.ensemble import Ensemble
from streamd.forecast.combine.stacking import Stacking
from streamd.forecast.combine.wpf import WeightedParallel
from streamd.forecast.model import Model
from streamd.forecast.models.alpha_beta import AlphaBeta
from streamd.forecast.models.grnn import Grnn
from streamd.forecast.models.markov import HomogeneousChain, NonHomogeneousChain
from streamd.forecast.models.mean_naive import MeanNaive
from streamd.forecast.models.pattern import PatternSimilarity
from streamd.forecast.models.profile.model import Profile
from streamd.forecast.models.recurrent.model import Recurrent
from streamd.forecast.models.seasonal_naive import SeasonalNaive

Factory: TypeAlias = Callable[[MeterSettings], Model]


def _ensemble(settings: MeterSettings) -> Model:
    if settings.forecast.combiner == "wpf":
        return _wpf(settings)
    members, leads = _members(settings), settings.forecast.horizon // DAY
    return Ensemble(members, Stacking(settings.slots_per_day, len(members), leads))


def _wpf(settings: MeterSettings) -> Model:
    return Ensemble(_members(settings), WeightedParallel(settings.slots_per_day))


def _members(settings: MeterSettings) -> list[Model]:
    for name in settings.forecast.members:
        if name in ENSEMBLES:
            raise ConfigError(f"forecast.members cannot hold {name!r}, which is itself an ensemble")
    return [factory(name)(settings) for name in settings.forecast.members]


ENSEMBLES: dict[str, Factory] = {"wpf": _wpf, "ensemble": _ensemble}
MODELS: dict[str, Factory] = {
    "seasonal_naive": SeasonalNaive,
    "mean_naive": MeanNaive,
    "pattern": PatternSimilarity,
    "grnn": Grnn,
    "alpha_beta": AlphaBeta,
    "markov": HomogeneousChain,
    "markov_nh": NonHomogeneousChain,
    "recurrent": Recurrent,
    "profile": Profile,
    **ENSEMBLES,
}
"""Those that need no extra."""
ML_NAMES = ("pool", "knn", "forest", "svr", "mlp", "mlp_24h", "sarima", "tbats")
"""Those of the `ml` extra, which is slow to import and may be missing."""


def names() -> list[str]:
    """Every model that can be built here."""
    try:
        return [*MODELS, *_ml_models()]
    except ImportError:
        return list(MODELS)


def factory(name: str) -> Factory:
    """What builds the model of this name."""
    if name in MODELS:
        return MODELS[name]
    if name not in ML_NAMES:
        raise ConfigError(f"unknown model {name!r}: use one of {', '.join([*MODELS, *ML_NAMES])}")
    try:
        return _ml_models()[name]
    except ImportError as error:
        raise ConfigError(
            f"the model {name!r} needs streamd's `ml` extra, which is not installed ({error}): "
            "run pip install '.[ml]' in streamd's folder"
        ) from None


def check(settings: MeterSettings) -> None:
    """Raise ConfigError unless every model that these settings name can be built."""
    _members(settings)
    factory(settings.forecast.model)(settings)


def _ml_models() -> dict[str, Factory]:
    from streamd.forecast.models import ml

    return ml.MODELS
