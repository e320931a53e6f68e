import datetime as dt
import json

import numpy as np
import pytest

from streamd.config import MeterSettings
from streamd.errors import ConfigError, InputError
from streamd.forecast import registry
from streamd.forecast.bands import student
from streamd.forecast.model import Stateless
from streamd.offline.backtest.measures import Errors, Forecast
from streamd.offline.backtest.rolling import Backtest, choose_origins
from streamd.offline.backtest.uncertainty import NAIVE, margins
from tests.offline.meters import MONDAY, series_of, simulated, streamd, write_csv

HOURLY = MeterSettings(step="1h")
FLOW = simulated(70, HOURLY)


def run(flow, models, settings=HOURLY, origins=None):
    test = Backtest(series_of(flow, settings), settings, models, origins)
    for day in test.days:
        test.advance(day)
    return test.result()


def test_measures_match_their_formulas():
    random = np.random.default_rng(0)
    actual = random.normal(3, 2, (5, 2, 24)).round()
    actual[random.random(actual.shape) < 0.1] = np.nan
    flow = actual + random.normal(0.3, 1, actual.shape)
    errors = Errors(leads=2)
    for forecast, truth in zip(flow, actual, strict=True):
        errors.add(Forecast(forecast, forecast - 1, forecast + 2), truth)

    known = ~np.isnan(actual)
    y, e = actual[known], (flow - actual)[known]
    overall = errors.overall()
    expected = {
        "slots": len(y),
        "mae": abs(e).mean(),
        "rmse": np.sqrt((e**2).mean()),
        "nrmse": np.sqrt((e**2).mean()) / abs(y).mean(),
        "mape": 100 * abs(e[y != 0] / y[y != 0]).mean(),
        "mase": abs(e).mean() / np.nanmean(abs(np.diff(actual.reshape(5, -1)))),
        "mean_error": e.mean(),
        "r2": 1 - (e**2).mean() / y.var(),
        "fob": ((e > 1) | (e < -2)).mean(),
        "band_width": 3,
    }
    assert {name: getattr(overall, name) for name in expected} == pytest.approx(expected)
    by_lead = 1 - np.nanmean((flow - actual) ** 2, axis=(0, 2)) / y.var()
    assert [lead.nash_sutcliffe for lead in errors.by_lead()] == pytest.approx(by_lead)


def test_last_week_again_scores_what_it_plainly_must():
    settings = MeterSettings(step="1h", forecast={"horizon": "2d"})
    result = run(FLOW, ["seasonal_naive"], settings)
    assert result.origins == [MONDAY + dt.timedelta(day) for day in range(28, 70)]
    errors = abs(FLOW[168:] - FLOW[:-168]).reshape(-1, 24)[21:]
    naive = result.models["seasonal_naive"]
    assert [day.mae for day in naive.by_day] == pytest.approx([errors.mean(), errors[1:].mean()])
    assert [hour.mae for hour in naive.by_hour] == pytest.approx(errors.mean(axis=0), rel=1e-5)


def test_no_model_sees_the_day_it_forecasts(monkeypatch):
    gaps = []

    class Spy(Stateless):
        def predict(self, targets, history):
            gaps.extend((targets[0].local.date - day.date).days for day in history)

    monkeypatch.setitem(registry.MODELS, "spy", Spy)
    result = run(FLOW[: 14 * 24], ["spy", "mean_naive"]).models
    assert min(gaps) == 1
    assert result["spy"].share_forecast == 0
    assert result["spy"].overall == result["mean_naive"].overall


def test_all_models_are_scored_on_the_same_measured_slots():
    flow = FLOW.copy()
    flow[40 * 24 + 5 : 43 * 24] = np.nan
    models = run(flow, list(registry.MODELS)).models
    assert {result.overall.slots for result in models.values()} == {42 * 24 - 67}
    assert models["ensemble"].overall.mae < models["seasonal_naive"].overall.mae
    assert 0.04 < models["ensemble"].overall.fob < 0.16 < models["pattern"].published_band.fob
    assert models["markov"].every_hour[0].nash_sutcliffe > 0.9
    assert all(lead.nash_sutcliffe > 0.9 for lead in models["profile"].every_hour)
    assert 0.04 < models["profile"].every_hour[0].fob < 0.16
    volume = models["recurrent"].volume
    assert volume.days == 39
    assert volume.mape < 5
    assert sum(volume.importance["year"].values()) == pytest.approx(100)


def test_the_hourly_forecast_lines_up_with_the_hours_across_a_clock_change():
    settings = MeterSettings(step="30m", timezone="Europe/Madrid")
    calendar = series_of([], settings).calendar
    days = [calendar.day(MONDAY + dt.timedelta(day)) for day in range(35)]
    flow = np.concatenate([10.0 + day.clock_index // 2 for day in days])
    models = run(flow, ["markov", "profile"], settings).models
    assert max(lead.mae for lead in models["markov"].every_hour) < 0.01
    # The profile expects people to keep partly to the old time on that day.
    assert max(lead.mae for lead in models["profile"].every_hour) < 0.1


def test_margins_are_a_jackknife_over_fortnights():
    models = ["seasonal_naive", "profile", "mean_naive"]
    meters = {"a": run(FLOW, models), "b": run(FLOW[::-1][: 50 * 24], models)}
    blocks = {date.toordinal() // 14 for meter in meters.values() for date in meter.origins}

    def share(model, without):
        def total(result):
            maes = result.mae_by_origin.items()
            return sum(mae for date, mae in maes if date.toordinal() // 14 != without)

        return np.mean([total(m.models[model]) / total(m.models[NAIVE]) for m in meters.values()])

    own, best = (np.array([share(m, block) for block in blocks]) for m in ("mean_naive", "profile"))
    scale = student.critical_value(len(blocks) - 1) * np.sqrt(len(blocks) - 1)
    found = margins(meters, best="profile").loc["mean_naive"].tolist()
    assert found == pytest.approx([scale * own.std(), scale * (own - best).std()], rel=1e-3)


def test_a_few_origins_cover_the_data_and_the_week():
    dates = [MONDAY + dt.timedelta(day) for day in range(28 + 140)]
    origins = choose_origins(dates, 20)
    assert [(origin - dates[28]).days // 7 for origin in origins] == list(range(20))
    assert len({origin.weekday() for origin in origins}) == 7


def test_the_tables_rank_the_models_and_show_the_leads(tmp_path):
    paths = [write_csv(tmp_path / f"{name}.csv", FLOW[:720], sensor=name) for name in "ab"]
    (tmp_path / "w.csv").write_text("date,temp\n2026-03-20,11\n2026-03-21,9\n")
    flags = "--models", "recurrent,markov", "--horizon", "2d", "--weather", tmp_path / "w.csv"
    result = streamd("backtest", *paths, *flags)
    title, header, *rows = result.stdout.splitlines()[:5]
    assert title == "a: L/min, step 1h, 15 origins from 2026-03-17 to 2026-03-31"
    assert header.split()[:3] == ["model", "MAE/naive", "MAE"]
    assert header.split()[-2:] == ["+/-", "gap+/-"]
    shares = [float(row.split()[1]) for row in rows]
    assert shares == sorted(shares)
    for expected in ("mean of 2 meters", "day 2", "markov, every hour", "daily volume"):
        assert expected in result.stdout
    assert "[2/2] b: 3 models, 15 origins" in result.stderr


def test_json_has_null_where_a_meter_at_zero_has_no_measure(tmp_path):
    path = write_csv(tmp_path / "a.csv", np.zeros(16 * 24))
    found = json.loads(
        streamd("backtest", path, "--json", "--origins", 3).stdout, parse_constant=pytest.fail
    )
    assert len(found["meters"]["a"]["origins"]) == 3
    overall = found["meters"]["a"]["models"]["ensemble"]["overall"]
    assert (overall["mae"], overall["mape"], overall["r2"]) == (0, None, None)
    assert "ensemble" in streamd("backtest", path).stdout


def test_a_model_of_the_extra_runs(tmp_path):
    pytest.importorskip("sklearn")
    path = write_csv(tmp_path / "a.csv", FLOW)
    found = json.loads(streamd("backtest", path, "--json", "--models", "knn").stdout)["meters"]["a"]
    assert len(found["origins"]) == 20
    assert found["models"]["knn"]["share_forecast"] == 1
    assert found["models"]["knn"]["overall"]["r2"] > 0.9


def test_errors_name_their_cause(tmp_path):
    path = write_csv(tmp_path / "a.csv", FLOW[:72])
    with pytest.raises(ConfigError, match="unknown model 'prophet'"):
        streamd("backtest", path, "--models", "prophet")
    with pytest.raises(InputError, match="8 days of readings"):
        streamd("backtest", path)
