"""`streamd.read`: what `clean` prints, from files and from frames of any shape."""

import inspect
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import streamd
from streamd.api.options import Options
from streamd.cli.files import Inputs
from streamd.cli.main import build

MADRID = "Europe/Madrid"
# Through the autumn's repeated hour.
TIMES = pd.date_range("2025-10-24", periods=400, freq="15min", tz=MADRID)
WIDE = pd.DataFrame(
    np.random.default_rng(0).uniform(1, 900, (len(TIMES), 2)).round(3), TIMES, ["007", "=north"]
)
LONG = WIDE.rename_axis("ts").melt(ignore_index=False, var_name="sensor", value_name="flow")
LONG = LONG.reset_index()


def values(frame):
    return frame[["sensor", "ts", "flow"]].sort_values(["sensor", "ts"], ignore_index=True)


def test_it_gives_what_clean_prints(tmp_path):
    export = WIDE.set_axis(["Nord (m³/h)", "PT1 Pressure (bar)"], axis=1).tz_localize(None)
    export.drop(export.index[50:53]).to_csv(file := tmp_path / "export.csv", sep=";", decimal=",")
    (config := tmp_path / "streamd.toml").write_text('defaults.pressure_unit = "bar"')
    flags = [
        "--timezone",
        MADRID,
        "--unit",
        "L/s",
        "--fill",
        "--pressures",
        "--config",
        str(config),
    ]
    printed = CliRunner().invoke(build("clean"), ["clean", str(file), *flags]).stdout
    frame = streamd.read(
        file, timezone=MADRID, unit="L/s", fill=True, pressures=True, config=config
    )
    assert_frame_equal(frame, pd.read_csv(io.StringIO(printed), parse_dates=["ts"]), rtol=1e-9)
    assert set(frame.quality) == {"measured", "filled", "missing"}


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        WIDE.tz_localize(None),
        WIDE.tz_convert("UTC").rename_axis("when").reset_index(),
        WIDE.set_axis(TIMES.astype(str)),
        WIDE.set_axis(TIMES.as_unit("s").asi8),
        WIDE.astype("Float64"),
        [WIDE["007"], WIDE["=north"]],
        [WIDE[200:], WIDE[:200]],
        LONG,
        LONG.sample(frac=1, random_state=0),
        LONG.set_index(["sensor", "ts"]),
        LONG.set_index("ts", drop=False).astype({"sensor": "category"}),
        LONG.pivot(index="ts", columns="sensor", values=["flow"]),
    ],
)
def test_a_frame_of_any_shape_is_read_and_left_as_it_was(data):
    before = repr(data)
    expected = LONG.assign(ts=LONG.ts.dt.tz_convert("UTC"))
    assert_frame_equal(values(streamd.read(data, timezone=MADRID)), values(expected), rtol=1e-7)
    assert repr(data) == before


def test_a_frames_own_zone_is_the_meters_clock_unless_one_is_given():
    india = pd.Series(5.0, pd.date_range("2026-03-01", periods=9, freq="h", tz="Asia/Kolkata"))
    assert set(streamd.read(india).ts.dt.minute) == {30}
    assert set(streamd.read(streamd.read(india)).ts.dt.minute) == {30}
    assert set(streamd.read(india, timezone="UTC").ts.dt.minute) == {0}


def test_its_frame_reads_back_the_same_under_the_exports_settings(tmp_path):
    rows = (f"{ts.isoformat()};{9000 - 1.234 * i:.3f};192" for i, ts in enumerate(TIMES))
    file, config = tmp_path / "dma.csv", tmp_path / "streamd.toml"
    file.write_text("\n".join(["Zeit;Stand (m3);quality", *rows]).replace(".", ","))
    config.write_text("""
        files = {totals = true, time_column = "Zeit", columns = ["Stand"]}
        input = {decimal = "comma", good_quality = ["192"]}
        defaults = {reversed = true, unit = "m3/h"}
    """)
    frame = streamd.read(file, config=config)
    assert frame.flow.median() == pytest.approx(4 * 1.234)
    assert_frame_equal(values(streamd.read(frame, config=config)), values(frame))
    with pytest.raises(streamd.StreamdError, match="converted twice"):
        streamd.read(frame, file, config=config)


def test_totals_are_turned_into_flow_once():
    counts = WIDE["007"].cumsum()
    frame = streamd.read(counts, totals=True)
    for data in (frame, streamd.read(counts, totals=False)):
        assert_frame_equal(values(streamd.read(data, totals=True)), values(frame))


def test_a_files_unit_stays_with_its_frame_and_another_is_warned_of(capsys):
    frame = streamd.read(WIDE["007"].rename("north (m3/h)"))
    assert streamd.read(frame[100:]).attrs["units"] == {"north": "m3/h"}
    assert "warning" not in capsys.readouterr().err
    assert_frame_equal(streamd.read(frame, unit="L/s"), frame)
    assert "no conversion: north from m3/h to L/s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("nowhere.csv", {}, "cannot read nowhere.csv"),
        ([], {}, "no file or frame"),
        (WIDE[:0], {}, "the frame is empty"),
        (WIDE, {"timezone": "Mars/Olympus"}, "unknown time zone"),
        (
            WIDE,
            {"column": "south"},
            "(?s)^frame: --column 'south' matches none.*a flag is a keyword",
        ),
        (WIDE.reset_index(drop=True), {}, "^frame has no rows with a timestamp"),
        (pd.concat({"a": WIDE, "b": WIDE}, axis=1), {}, "several levels"),
    ],
)
def test_one_error_class_names_the_cause(data, options, cause):
    with pytest.raises(streamd.StreamdError, match=cause):
        streamd.read(data, **options)


def test_a_mistaken_call_is_a_type_error():
    with pytest.raises(TypeError, match="'time_zone': use config, timezone"):
        streamd.read(WIDE, time_zone=MADRID)
    with pytest.raises(TypeError, match="not StringIO"):
        streamd.read(io.StringIO("ts,flow"))


def test_every_flag_of_the_reader_is_a_typed_keyword():
    assert {"paths", *Options.__annotations__} == inspect.signature(Inputs).parameters.keys()


def test_importing_streamd_loads_no_library():
    script = "import sys; old = {*sys.modules}; import streamd; print(*{*sys.modules} - old)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"streamd"}
    assert {*streamd.__all__} <= {*dir(streamd)}
    assert not hasattr(streamd, "backtest")


def test_volumes_are_turned_into_flow_once():
    frame = streamd.read(WIDE["007"], volumes=True, unit="L/min")
    assert frame.flow.median() == pytest.approx(WIDE["007"].median() / 15, rel=0.02)
    assert_frame_equal(values(streamd.read(frame, volumes=True, unit="L/min")), values(frame))
