import csv
import io
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.config import MeterSettings
from streamd.errors import ConfigError
from streamd.offline.clean import mended
from streamd.series.quality import FILLED, MEASURED
from tests.offline.meters import series_of, simulated, streamd, write_csv

HOURLY = MeterSettings(step="1h")
FLOW = simulated(21, HOURLY)
GAP = slice(9 * 24 + 3, 9 * 24 + 15)


def cut(values):
    values = values.copy()
    values[GAP] = np.nan
    return values


def columns(result):
    header, *rows = csv.reader(io.StringIO(result.stdout))
    assert header == ["sensor", "ts", "flow", "quality"]
    *_, flow, quality = zip(*rows, strict=True)
    return np.array([float(value or "nan") for value in flow]), list(quality)


def test_it_prints_one_row_a_slot_and_counts_the_rest(tmp_path):
    path = tmp_path / "flow.csv"
    path.write_text(
        "sensor,ts,flow\n"
        "a,2026-03-02T00:00:00+01:00,1.5\n"
        "a,2026-03-02T00:15:00+01:00,-0.25\n"
        "a,2026-03-02T00:30:00+01:00,unavailable\n"
        "a,2026-03-02T00:45:00+01:00,500\n"
        "a,noon,2\n"
        "a,2026-03-02T01:00:00+01:00,1\n"
    )
    (tmp_path / "c.toml").write_text("[defaults]\nmax_flow = 100")
    result = streamd("clean", path, "--config", tmp_path / "c.toml")
    assert result.stdout == (
        "sensor,ts,flow,quality\n"
        "a,2026-03-01T23:00:00Z,1.5,measured\n"
        "a,2026-03-01T23:15:00Z,-0.25,measured\n"
        "a,2026-03-01T23:30:00Z,,missing\n"
        "a,2026-03-01T23:45:00Z,,invalid\n"
        "a,2026-03-02T00:00:00Z,1,measured\n"
    )
    assert f"1 rejected as bad_timestamp, first at {path}:6" in result.stderr
    assert "a (L/min): 3 measured, 1 missing, 1 invalid" in result.stderr


def test_names_stay_text_and_the_output_reads_back_the_same(tmp_path):
    first = streamd(
        "clean", write_csv(tmp_path / "a.csv", cut(FLOW), sensor='"=SUM(1,2) ñ"')
    ).stdout
    assert first.splitlines()[1].startswith('"\'=SUM(1,2) ñ",')
    (tmp_path / "b.csv").write_text(first, encoding="utf-8")
    assert streamd("clean", tmp_path / "b.csv").stdout == first


@pytest.mark.parametrize("flags", [[], ["--method", "backcast"], ["--weeks", "1"]])
def test_fill_mends_the_gap_and_nothing_else(tmp_path, flags):
    flow, quality = columns(
        streamd("clean", write_csv(tmp_path / "a.csv", cut(FLOW)), "--fill", *flags)
    )
    assert quality[GAP] == ["filled"] * 12
    assert quality.count("measured") == len(FLOW) - 12
    np.testing.assert_allclose(flow[GAP], FLOW[GAP], rtol=0.25)
    np.testing.assert_array_equal(cut(flow), cut(FLOW))


@pytest.mark.parametrize("model", ["sarima", "tbats"])
def test_the_ml_models_fill_too(tmp_path, model):
    pytest.importorskip("statsforecast")
    path = write_csv(tmp_path / "a.csv", cut(FLOW))
    flow, _ = columns(streamd("clean", path, "--fill", "--model", model, "--weeks", 1))
    built_in, _ = columns(streamd("clean", path, "--fill", "--weeks", 1))
    assert abs(flow - FLOW)[GAP].mean() < 0.15 * FLOW.mean()
    assert (flow != built_in)[GAP].all()


def test_an_hourly_model_is_laid_on_the_slots_from_both_sides():
    clean_ml = pytest.importorskip("streamd.offline.clean.ml")
    ramp = np.arange(20 * 96.0)
    flow = ramp.copy()
    flow[901:923] = flow[1001] = np.nan

    def straight_on(hourly, hours):
        return hourly[-1] + (hourly[-1] - hourly[-2]) * np.arange(1, hours + 1)

    mended = clean_ml.fill(flow, ~np.isnan(flow), 96, extrapolate=straight_on)
    np.testing.assert_allclose(mended[901:923], ramp[901:923])
    assert np.isfinite(mended[1001])


def test_without_the_extra_it_says_what_to_install(tmp_path):
    hidden = "import sys; sys.modules['sklearn'] = None; from streamd.cli.main import main; main()"
    arguments = ["clean", tmp_path / "unread.csv", "--fill", "--model", "tbats"]
    done = subprocess.run(
        [sys.executable, "-c", hidden, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "`ml` extra" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_flag_for_filling_needs_fill(tmp_path):
    with pytest.raises(ConfigError, match="add --fill"):
        streamd("clean", tmp_path / "unread.csv", "--method", "forecast")


def test_a_totalizers_gap_gets_the_shape_and_adds_up_to_its_volume(tmp_path):
    flow = FLOW.copy()
    flow[GAP] *= 1.5  # the fill cannot know of this but from the totals
    path = write_csv(tmp_path / "a.csv", cut(60 * flow.cumsum()), column="total")
    even, _ = columns(streamd("clean", path))
    shaped, quality = columns(streamd("clean", path, "--fill"))
    first = len(flow) - len(shaped)
    step = slice(GAP.start - first, GAP.stop + 1 - first)
    assert quality[step] == ["spread"] * 13
    assert np.ptp(even[step]) == 0
    assert shaped[step].sum() == pytest.approx(flow[first:][step].sum(), rel=1e-9)
    assert np.nansum(shaped) == pytest.approx(flow[1:].sum(), rel=1e-9)
    assert np.corrcoef(shaped[step], FLOW[first:][step])[0, 1] > 0.98


def test_a_held_value_is_not_reshaped(tmp_path):
    (tmp_path / "c.toml").write_text("[defaults]\nhold = true")
    path = write_csv(tmp_path / "a.csv", cut(FLOW))
    flow, _ = columns(streamd("clean", path, "--fill", "--config", tmp_path / "c.toml"))
    assert (flow[GAP] == FLOW[GAP.start - 1]).all()


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=5), st.integers(-9, 9))
def test_any_shape_is_brought_to_the_mean(shape, mean):
    flow = mended.with_mean(np.array(shape, float), mean)
    assert flow.mean() == pytest.approx(mean)
    assert flow.min() >= 0 or min(*shape, mean) < 0


def test_gaps_are_filled_by_the_local_clock_across_a_clock_change():
    madrid = MeterSettings(step="1h", timezone="Europe/Madrid")
    series = series_of(np.zeros(35 * 24), madrid)
    slots = series.first_slot + np.arange(len(series.flow))
    days = map(series.calendar.day_of, slots.tolist())
    hours = np.array(
        [day.clock_index[slot - day.first_slot] for day, slot in zip(days, slots, strict=True)]
    )
    flow = 10.0 + hours
    flow[27 * 24 : 29 * 24] = np.nan  # the clocks go forward on 29 March
    result = mended.mend(series_of(flow, madrid))
    np.testing.assert_allclose(result.flow, 10 + hours)
    np.testing.assert_array_equal(result.quality, np.where(np.isnan(flow), FILLED, MEASURED))


def test_pressure_and_level_are_printed_in_metres_if_a_zone_uses_them_or_if_asked(tmp_path):
    (path := tmp_path / "zone.csv").write_text(
        "ts,sensor,flow,pressure,level\n2026-03-02T00:00Z,a,6,100,\n2026-03-02T00:00Z,t,,,2.5\n"
    )
    (config := tmp_path / "c.toml").write_text(
        '[defaults]\npressure_unit = "ft"\n[zones.z]\ninflows = ["a"]\npressures = ["a"]'
    )
    plain = streamd("clean", path)
    assert plain.stdout == "sensor,ts,flow,quality\na,2026-03-02T00:00:00Z,6,measured\n"
    assert "2 series of pressure or level left out: --pressures" in plain.stderr
    zoned = streamd("clean", path, "--config", config)
    assert zoned.stdout.splitlines()[2:] == ["a,2026-03-02T00:00:00Z,,measured,30.48,m"]
    every = streamd("clean", path, "--config", config, "--pressures")
    assert every.stdout.splitlines()[::3] == [
        "sensor,ts,flow,quality,pressure,pressure_unit,level",
        "t,2026-03-02T00:00:00Z,,measured,,,2.5",
    ]
    assert "t (level, m): 1 measured" in every.stderr
    path.write_text(every.stdout)
    assert streamd("clean", path, "--config", config, "--pressures").stdout == every.stdout
