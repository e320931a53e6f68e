import sys

import pytest

import streamd.forecast.models
from streamd.config import MeterSettings
from streamd.errors import ConfigError
from streamd.forecast import registry


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ({"model": "prophet"}, "unknown model 'prophet': use one of seasonal_naive"),
        ({"model": "profile", "members": ["profil"]}, "unknown model 'profil'"),
        ({"members": ["profile", "wpf"]}, "'wpf', which is itself an ensemble"),
    ],
)
def test_a_wrong_name_is_explained(forecast, message):
    with pytest.raises(ConfigError, match=message):
        registry.check(MeterSettings(forecast=forecast))


def test_a_missing_extra_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "streamd.forecast.models.ml", None)
    monkeypatch.delattr(streamd.forecast.models, "ml", raising=False)
    assert registry.names() == list(registry.MODELS)
    with pytest.raises(ConfigError, match="'pool' needs streamd's `ml` extra"):
        registry.check(MeterSettings(forecast={"members": ["profile", "pool"]}))


def test_the_extras_names_are_all_known():
    ml = pytest.importorskip("streamd.forecast.models.ml", reason="the ml extra is not installed")
    assert set(registry.ML_NAMES) == set(ml.MODELS)
    registry.check(MeterSettings(forecast={"members": ["profile", "pool"]}))
