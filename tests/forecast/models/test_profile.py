import datetime as dt

import numpy as np
import pytest

from streamd.commands import Weather
from streamd.forecast.model import Target
from streamd.forecast.models.profile import corrections, shapes
from streamd.forecast.models.profile.model import Profile
from streamd.forecast.models.seasonal_naive import SeasonalNaive
from tests.forecast.meters import Meter, demand, mean_error, stored


def taught(days=35, **options):
    meter = Meter(**options)
    model = Profile(meter.settings)
    meter.teach(model, days)
    return meter, model


def memory(model):
    """Copies of the model's shapes and summary."""
    state = stored(model.state())
    summary = {name: values[0] for name, values in state["summary"].items()}
    return shapes.Shapes(**state["shapes"]), summary


def moving_mean(values, reach):
    padded = np.pad(values.astype(np.float64), reach, mode="edge")
    return np.convolve(padded, np.ones(2 * reach + 1) / (2 * reach + 1), "valid")


def by_slot(hourly):
    return np.interp((np.arange(96) + 0.5) / 4, np.arange(24) + 0.5, hourly)


def plain_size(summary):
    sizes, share = summary["sizes"], shapes.DAY_SHARE
    return by_slot(share * sizes.mean() + (1 - share) * moving_mean(sizes, 1))


def test_a_day_is_learned_as_the_plain_equations_say():
    meter, model = taught(step="15m")
    old, before = memory(model)
    flow = meter.usual() + 60 * (np.arange(96) == 40)
    model.learn(meter.close(flow), meter.history)  # a Monday
    new, after = memory(model)

    size = plain_size(before)
    errors = flow - before["level"] - old.common - old.kinds[0] - old.weekdays[0]
    errors = np.clip(errors, -shapes.CLIP * size, shapes.CLIP * size)
    mean, to_rest = errors.mean(), old.kinds[1] - old.kinds[0]

    def hourly(values):
        return values.reshape(24, 4).mean(axis=1)

    def moved(start, goal, gain):
        return start + gain * (goal - start)

    for learned, plain in [
        (after["level"], before["level"] + shapes.LEVEL_GAIN * mean),
        (new.common, old.common + shapes.COMMON_GAIN * (errors - mean)),
        (new.kinds, [old.kinds[0] + shapes.KIND_GAIN * (errors - mean), old.kinds[1]]),
        (new.weekdays[0], old.weekdays[0] + shapes.WEEKDAY_GAIN * errors),
        (new.last, errors),
        (new.recent, moved(old.recent, errors, shapes.RECENT_GAIN)),
        (new.recent_kinds[0], moved(old.recent_kinds[0], errors, shapes.RECENT_KIND_GAIN)),
        (after["sizes"], moved(before["sizes"], hourly(abs(errors)), shapes.SIZE_GAIN)),
        (
            after["carried"],
            moved(before["carried"], hourly(errors * old.recent), shapes.PERSISTENCE_GAIN),
        ),
        (after["drift"], moved(before["drift"], mean, shapes.DRIFT_GAIN)),
        (after["evening_error"], errors[-24:].mean()),
        (after["evening_score"], (errors / size)[-24:].mean()),
        (after["hour_error"], errors[-4:].mean()),
        (after["restfulness"], errors @ to_rest / (to_rest @ to_rest)),
    ]:
        np.testing.assert_allclose(learned, plain, atol=1e-4)


def test_a_forecast_is_the_shapes_plus_the_plain_inputs_weighed():
    meter, model = taught(step="15m", days=36)  # up to a Tuesday
    own, summary = memory(model)
    shape = own.common + own.kinds[0] + own.weekdays[1]
    even, of_kind = moving_mean(shape, 1), moving_mean(own.recent_kinds[0], 4)
    swing, edged = even - even.mean(), np.pad(even, 1, mode="edge")
    slope = edged[2:] - edged[:-2]
    persistence = moving_mean(summary["carried"], 1) / moving_mean(summary["offered"], 1)
    hours = (np.arange(96) + 0.5) / 4
    inputs = {
        "day_error": summary["day_error"],
        "evening": summary["evening_score"] * plain_size(summary),
        "evening_swing": summary["evening_error"] * swing / abs(swing).mean(),
        "hour_error": summary["hour_error"],
        "midnight": summary["hour_error"] * np.exp(-hours / corrections.MIDNIGHT_HOURS),
        "recent": by_slot(persistence.clip(0, 1)) * own.recent,
        "last_smooth": moving_mean(own.last, 4),
        "recent_mean": own.recent.mean(),
        "recent_swing": swing * (swing @ own.recent) / (swing @ swing),
        "weekday_smooth": moving_mean(own.weekdays[1], 4),
        "restfulness": summary["restfulness"] * (own.kinds[1] - own.kinds[0]),
        "drift": summary["drift"],
        "kind_smooth": of_kind,
        "kind_detail": own.recent_kinds[0] - of_kind,
        "weekday_detail": own.weekdays[1] - moving_mean(own.weekdays[1], 4),
        "roughness": shape - even,
        "earlier": slope * (slope @ own.recent) / (slope @ slope),
    }
    learned = model.state()["regression"]["fits"]["1"]["weights"]
    weights = dict(zip(corrections.INPUTS.names, learned, strict=True))
    plain = summary["level"] + shape + sum(weights[name] * inputs[name] for name in inputs)
    np.testing.assert_allclose(model.predict(meter.targets(), meter.history)[0], plain, atol=1e-4)


def test_after_one_day_it_is_that_day_again():
    meter, model = taught(days=1)
    flow = model.predict(meter.targets(), meter.history)
    np.testing.assert_allclose(flow[0], meter.history.last.flow, rtol=1e-6)


def test_a_first_day_of_one_hour_does_not_bias_the_second():
    meter, model = taught(days=0, noise=0)
    model.learn(meter.close([*[np.nan] * 23, demand(meter.today)[-1]]), meter.history)
    assert mean_error(meter.teach(model, 3)[1:]) < 1e-3


def test_it_beats_last_week_when_the_level_wanders():
    def error(factory):
        meter = Meter()
        levels = iter(np.cumsum(meter.rng.normal(0, 1, 70)))
        model = factory(meter.settings)
        return mean_error(meter.teach(model, 70, lambda m: m.usual() + next(levels))[28:])

    assert error(Profile) < 0.7 * error(SeasonalNaive)


def test_a_short_burst_hardly_moves_the_next_day():
    meter, model = taught()
    model.learn(meter.close(meter.usual() + 200 * (np.arange(24) // 2 == 6)), meter.history)
    flow = model.predict(meter.targets(), meter.history)[0]
    assert np.abs(flow - demand(meter.today)).max() < 8


def test_a_meter_that_was_shut_for_months_learns_again():
    meter, model = taught(days=0)
    meter.teach(model, 60, lambda _: 0.0)
    assert mean_error(meter.teach(model, 35)[-7:]) < 5


def test_a_holiday_is_forecast_as_a_day_off_and_a_bridge_leans_that_way():
    meter, model = taught(start=dt.date(2025, 5, 1) - dt.timedelta(56), days=56, noise=0.5)
    holiday, bridge, saturday = model.predict(meter.targets(3), meter.history)
    working = demand(meter.targets(2)[1].local)
    np.testing.assert_allclose(holiday, demand(meter.today), atol=6)
    assert saturday[7] + 10 < bridge[7] < working[7] - 5


def test_weather_is_used_while_it_comes():
    def errors(told):
        meter, model = taught(days=0, noise=1)
        pairs = []
        for number in range(100):
            degrees = meter.rng.uniform(15, 30)
            weather = Weather(date=meter.today.date, max_temp_c=degrees) if number < told else None
            flow = model.predict([Target(meter.today, weather)], meter.history)
            pairs.append((flow, meter.close(meter.usual() + degrees / 2, weather=weather)))
            model.learn(pairs[-1][1], meter.history)
        return mean_error(pairs[50:80]), mean_error(pairs[80:])

    (helped, stopped), (without, never) = errors(told=80), errors(told=0)
    assert helped < 0.85 * without
    assert stopped == pytest.approx(never, rel=0.25)
