import numpy as np
import pytest

from streamd.commands import Weather
from streamd.forecast.model import Target
from streamd.forecast.models.recurrent import elman, volume
from streamd.forecast.models.recurrent.model import Recurrent
from streamd.forecast.models.recurrent.volume import VolumeNetworks
from tests.forecast.meters import Meter, stored

REFERENCE_M3 = 144.0
"""A day at 100 L/min."""


def test_a_network_follows_equations_1_to_4_and_7():
    rng, networks = np.random.default_rng(0), elman.UNTRAINED.copy()
    w_hidden, w_output, context = networks["hidden"][0].astype(float), np.zeros(9), np.zeros(8)
    for _ in range(50):
        features, target = rng.uniform(-1, 1, len(elman.FEATURES)), rng.uniform(-0.9, 0.9)
        x = np.concatenate([features, context])
        context = np.tanh(w_hidden @ x)
        hidden = np.append(context, 1)
        output = np.tanh(w_output @ hidden)
        assert elman.run(networks, 0, features, target, 0.1) == pytest.approx(output, abs=1e-5)
        step = 0.1 * (target - output) * (1 - output**2)
        w_hidden += np.outer(step * w_output[:8] * (1 - context**2), x)
        w_output += step * hidden
    shares = 100 * np.abs(w_hidden).sum(axis=0) / np.abs(w_hidden).sum()
    plain = [*shares[:-8], shares[-8:].sum()]
    assert list(elman.importance(networks, 0).values()) == pytest.approx(plain, abs=1e-3)


def feed(meter, networks, flow, weather=None):
    """Returns the day's volume, and what was forecast of it."""
    forecast = networks.predict(Target(meter.today, weather), REFERENCE_M3)
    networks.learn(meter.close(flow, weather=weather), REFERENCE_M3)
    return flow * 1.44, *forecast


def test_volume_follows_the_weather_and_survives_its_end():
    meter = Meter()
    networks, days = VolumeNetworks(meter.settings), []
    for number in range(420):
        degrees = meter.rng.uniform(15, 25)
        weather = Weather(date=meter.today.date, max_temp_c=degrees) if number < 360 else None
        days.append(feed(meter, networks, 80 + degrees, weather))
    actual, expected, _, _ = np.transpose(days)
    errors, departures = np.abs(expected - actual), np.abs(REFERENCE_M3 - actual)
    assert errors[260:360].mean() < 0.7 * departures[260:360].mean()
    assert errors[360:].mean() < 1.2 * departures[360:].mean()
    assert len(networks.importance().keys() - {"year", "over", "under"}) == 12


def test_the_reference_stands_until_a_network_does_better():
    meter = Meter()
    networks = VolumeNetworks(meter.settings)
    days = [feed(meter, networks, 110.0) for _ in range(60)]
    assert days[0][1] == days[1][1] == REFERENCE_M3
    assert days[-1][1] == pytest.approx(days[-1][0], rel=0.02)


def test_outlier_networks_train_late_and_only_beyond_the_threshold():
    def trained(days, **options):
        meter = Meter(**options)
        networks = VolumeNetworks(meter.settings)
        for number in range(days):
            feed(meter, networks, 108.0 if number % 5 == 0 else 100.0)
        return networks.importance().keys() & {"over", "under"}

    assert trained(volume.DELAY_DAYS) == set()
    assert trained(30) == {"over"}
    assert trained(30, outlier_threshold=0.1) == set()


def test_the_range_learns_how_far_outliers_go_on_each_side():
    meter = Meter()
    networks = VolumeNetworks(meter.settings)
    for _ in range(70):
        flow = meter.rng.choice([100.0, 120.0, 90.0], p=[0.7, 0.1, 0.2])
        _, expected, low, high = feed(meter, networks, flow)
    assert (low / 1.44, expected / 1.44, high / 1.44) == pytest.approx((90, 100, 120), abs=6)


def test_weather_is_part_of_the_state():
    meter = Meter()
    networks, twin = VolumeNetworks(meter.settings), VolumeNetworks(meter.settings)
    weather = Weather(date=meter.today.date, max_temp_c=21.5, precipitation_mm=3.0)
    for _ in range(20):
        feed(meter, networks, 120.0, weather)
    twin.restore(stored(networks.state()))
    target = Target(meter.today, Weather(date=meter.today.date, max_temp_c=30.0))
    assert twin.predict(target, REFERENCE_M3) == networks.predict(target, REFERENCE_M3)


def test_the_models_flow_adds_up_to_its_volume():
    meter = Meter()
    model = Recurrent(meter.settings)
    assert model.volume(meter.targets()[0]) is None
    meter.teach(model, 40, lambda meter: meter.usual() + len(meter.history))
    expected, low, high = model.volume(meter.targets()[0])
    flow = model.predict(meter.targets(), meter.history)
    assert low < expected < high
    assert flow.sum() * meter.settings.slot_m3 == pytest.approx(expected)
    assert sum(model.importance()["january"].values()) == pytest.approx(100)
