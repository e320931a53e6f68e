import datetime as dt
import itertools

import numpy as np
import pytest

from streamd.commands import Weather
from streamd.forecast.model import Target
from streamd.forecast.models.profile import carryover, corrections, shapes
from streamd.forecast.models.profile.model import Profile
from streamd.forecast.models.profile.occasions import occasion_of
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
    meter, model = taught(step="15m", days=56)
    old, before = memory(model)
    flow = meter.usual() + 60 * (np.arange(96) == 40)
    model.learn(meter.close(flow), meter.history)  # a Monday
    new, after = memory(model)

    size = plain_size(before)
    errors = flow - before["level"] - old.common - old.kinds[0] - old.weekdays[0]
    errors = np.clip(errors, -shapes.CLIP * size, shapes.CLIP * size)
    mean, to_rest = errors.mean(), old.kinds[1] - old.kinds[0]
    broad = moving_mean(errors, 2)
    detail = shapes.DETAIL_GAIN * (errors - broad)
    taken = shapes.SHAPE_GAIN * (broad - mean) + detail

    def hourly(values):
        return values.reshape(24, 4).mean(axis=1)

    def moved(start, goal, gain):
        return start + gain * (goal - start)

    for learned, plain in [
        (after["level"], before["level"] + shapes.LEVEL_GAIN * mean),
        (new.common, old.common + taken),
        (new.kinds, [old.kinds[0] + taken, old.kinds[1]]),
        (new.weekdays[0], old.weekdays[0] + broad / (9 + shapes.WEEKDAY_DOUBT) + detail),
        (after["last"], hourly(errors)),
        (new.recent, moved(old.recent, errors, shapes.RECENT_GAIN)),
        (
            after["recent_kinds"][0],
            moved(before["recent_kinds"][0], hourly(errors), shapes.RECENT_KIND_GAIN),
        ),
        (
            after["recent_weekdays"][0],
            moved(before["recent_weekdays"][0], hourly(errors), shapes.RECENT_WEEKDAY_GAIN),
        ),
        (after["sizes"], moved(before["sizes"], hourly(abs(errors)), shapes.SIZE_GAIN)),
        (
            after["carried"],
            moved(before["carried"], hourly(errors * old.recent), shapes.PERSISTENCE_GAIN),
        ),
        (after["drift"], moved(before["drift"], mean, shapes.DRIFT_GAIN)),
        (after["evening_error"], errors[-24:].mean()),
        (after["evening_score"], (errors / size)[-24:].mean()),
        (after["restfulness"], errors @ to_rest / (to_rest @ to_rest)),
    ]:
        np.testing.assert_allclose(learned, plain, atol=1e-4)


def test_a_forecast_is_the_shapes_plus_the_plain_inputs_weighed():
    meter, model = taught(step="15m", days=35)  # up to a Monday
    own, summary = memory(model)
    shape = own.common + own.kinds[0] + own.weekdays[0]
    even, table = moving_mean(shape, 1), model.state()["carryover"]
    of_kind, of_weekday = summary["recent_kinds"][0], summary["recent_weekdays"][0]
    day_error, hour_error = summary["day_error"], summary["last"][-1]
    swing, edged = even - even.mean(), np.pad(even, 1, mode="edge")
    slope = edged[2:] - edged[:-2]
    persistence = moving_mean(summary["carried"], 1) / moving_mean(summary["offered"], 1)
    hours = (np.arange(96) + 0.5) / 4
    inputs = {
        "evening": summary["evening_score"] * plain_size(summary),
        "evening_swing": summary["evening_error"] * swing / abs(swing).mean(),
        "hour_error": hour_error,
        "midnight": hour_error * np.exp(-hours / corrections.MIDNIGHT_HOURS),
        "large_error": day_error * abs(day_error) / summary["sizes"].mean(),
        "other_kind": day_error,
        "last_smooth": by_slot(moving_mean(summary["last"], 1)),
        "recent": by_slot(persistence.clip(0, 1)) * own.recent,
        "restfulness": summary["restfulness"] * (own.kinds[1] - own.kinds[0]),
        "carryover": by_slot(table["weights"][0] @ table["errors"][0] * table["sizes"][0]),
        "drift": summary["drift"],
        "recent_swing": swing * (swing @ own.recent) / (swing @ swing),
        "kind_smooth": by_slot(moving_mean(of_kind, 1)),
        "kind_detail": by_slot(of_kind - moving_mean(of_kind, 1)),
        "weekly_smooth": by_slot(moving_mean(of_weekday, 1)),
        "weekly_detail": by_slot(of_weekday - moving_mean(of_weekday, 1)),
        "weekday_detail": own.weekdays[0] - moving_mean(own.weekdays[0], 4),
        "roughness": shape - even,
        "earlier": slope * (slope @ own.recent) / (slope @ slope),
    }
    learned = model.state()["regression"]["fits"]["1"]["weights"]
    weights = dict(zip(corrections.INPUTS.names, learned, strict=True))
    plain = summary["level"] + shape + sum(weights[name] * inputs[name] for name in inputs)
    np.testing.assert_allclose(model.predict(meter.targets(), meter.history)[0], plain, atol=1e-4)


def test_the_carryover_learns_as_the_plain_equations_say():
    meter, model = taught()
    forecast = model.predict(meter.targets(), meter.history)[0]
    old = {name: values[0] for name, values in model.state()["carryover"].items()}
    day = meter.close()
    model.learn(day, meter.history)
    missed = np.clip((day.flow - forecast) / old["sizes"], -carryover.CLIP, carryover.CLIP)
    step = np.outer((missed + moving_mean(missed, 1)) / 2, old["errors"])
    step *= carryover.GAIN / (carryover.QUIET + old["errors"] @ old["errors"])
    learned = model.state()["carryover"]["weights"][0]
    np.testing.assert_allclose(learned, carryover.KEPT * old["weights"] + step, atol=1e-6)


def test_it_learns_that_a_morning_foretells_the_next_evening():
    meter, model = taught(days=0, noise=1)
    draws = itertools.pairwise(meter.rng.normal(0, 5, 301))

    def flow(meter):
        (yesterdays, todays), hours = next(draws), meter.today.clock_index
        return meter.usual() + todays * (hours // 3 == 2) + yesterdays * (hours // 3 == 5)

    pairs = meter.teach(model, 300, flow)[-100:]
    errors = np.mean([abs(forecast[0] - day.normal()) for forecast, day in pairs], axis=0)
    assert errors[16] < 0.65 * errors[7]


@pytest.mark.parametrize(
    ("date", "marks"),
    [
        ((2025, 12, 16), ""),
        ((2025, 12, 24), "eve"),
        ((2025, 12, 25), "holiday unusual"),
        ((2025, 12, 26), "bridge between unusual"),
        ((2025, 12, 27), ""),
        ((2025, 12, 29), "between unusual"),
        ((2026, 1, 7), ""),
    ],
)
def test_days_around_christmas(date, marks):
    calendar = Meter().calendar
    occasion = occasion_of(calendar, calendar.day(dt.date(*date)))
    assert [name for name, is_so in occasion._asdict().items() if is_so] == marks.split()


@pytest.mark.parametrize(("date", "way"), [((2025, 3, 30), -1), ((2024, 10, 27), 1)])
def test_on_the_day_the_clocks_change_the_morning_leans_to_the_old_time(date, way):
    meter, model = taught(start=dt.date(*date) - dt.timedelta(35), noise=0.1)
    flow = model.predict(meter.targets(), meter.history)[0]
    usual = demand(meter.calendar.after(meter.today, -7))
    assert 0.1 < (flow[8] - usual[8]) / (usual[8 + way] - usual[8]) < 0.5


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
