"""Settings of a meter's models."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from streamd.config.base import DAY, Duration, Section
from streamd.config.pool import PoolSettings


class ForecastSettings(Section):
    """How a meter is forecast."""

    horizon: Annotated[Duration, Field(ge=DAY, le=7 * DAY, multiple_of=DAY)] = DAY
    """Whole days that each `day` forecast covers, up to 7d."""
    model: str = "profile"
    """The model behind the `day` forecast. docs/forecasting.md lists the names. If `members` or
    `combiner` is set, the default is `ensemble`."""
    members: Annotated[tuple[str, ...], Field(min_length=1)] = ("profile", "pattern", "grnn")
    """The models that the ensemble combines. With the `ml` extra, `pool` can be one."""
    combiner: Literal["regression", "wpf"] = "regression"
    """How the ensemble weighs its members: online regression, or the weighted parallel forecast."""
    band: Literal["calibrated", "published"] = "calibrated"
    """The 90% band: from the meter's own errors, or the much narrower one of Benítez et al."""
    neighbours: Annotated[int, Field(ge=2, le=30)] = 5
    """How many similar days the `pattern` model and the published band use."""
    hourly: Literal["corrected", "chain"] = "corrected"
    """The `hourly` forecast: the day model corrected by today's errors, or the Markov chain alone.
    If `chain` is set, the default is `chain`."""
    chain: Literal["homogeneous", "non_homogeneous"] = "homogeneous"
    """The Markov chain that gives the `hourly` forecast its classes."""
    outlier_threshold: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """A day whose volume misses by this share trains the networks behind the volume's range."""
    pool: PoolSettings = PoolSettings()

    @model_validator(mode="before")
    @classmethod
    def _use_what_is_named(cls, given: Any) -> Any:
        """Who sets up the ensemble or a chain means to forecast with it."""
        if not isinstance(given, dict):
            return given
        implied = {"model": "ensemble"} if given.keys() & {"members", "combiner"} else {}
        return implied | ({"hourly": "chain"} if "chain" in given else {}) | given
