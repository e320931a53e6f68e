"""The models of the `ml` extra. Without it, importing this package raises ImportError."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from streamd.config import MeterSettings
from streamd.forecast.model import Model
from streamd.forecast.models.ml import classical, pool
from streamd.forecast.models.ml.perceptron import Perceptron

if find_spec("statsforecast") is None:
    raise ModuleNotFoundError("No module named 'statsforecast'", name="statsforecast")

MODELS: dict[str, Callable[[MeterSettings], Model]] = {
    "pool": pool.Pool,
    # Each family's best configuration on the paper's second utility.
    "knn": partial(pool.Pool, members=[pool.knn(neighbours=8)]),
    "forest": partial(pool.Pool, members=[pool.forest(trees=8, split=8)]),
    "svr": partial(pool.Pool, members=[pool.svr("linear")]),
    "mlp": partial(pool.Pool, members=[pool.mlp("identity", layers=2, neurons=10)]),
    "mlp_24h": Perceptron,
    "sarima": partial(classical.Classical, extrapolate=classical.sarima),
    "tbats": partial(classical.Classical, extrapolate=classical.tbats),
}
