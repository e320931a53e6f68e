"""How other systems write a clock, a meter's name, a quality flag and a number."""

import base64
import json

import pytest

from streamd.errors import InputError
from tests.ingest.helpers import decode, load, ms, reasons, rows

T = 1_700_000_000
NOON = ms("2026-07-01T18:00")
"""In Denver."""


def reading(**fields):
    return {"sensor": "a", "ts": T, "flow": 12.4} | fields


@pytest.mark.parametrize(
    "text",
    [
        "Time,Timezone,Flow\n2026-07-01 12:00,America/Denver,1",
        "Time,Time Zone,Flow\n2026-07-01 12:00,MDT,1",
        "Time,Flow,Where\n2026-07-01 12:00,1,US/Mountain",
        "Time (America/Denver),Flow\n2026-07-01 12:00,1",
        "Time (UTC),Timezone,Flow\n2026-07-01 18:00,America/Denver,1",
        "Time,Timezone,Flow\n2026-07-01T18:00Z,America/Denver,1",
        "Time zone: America/Denver\nTime,Flow\n2026-07-01 12:00,1",
        "Time,Flow\n2026-07-01 12:00 America/Denver,1",
        "Time,Flow\n2026-07-01T12:00[America/Denver],1",
        json.dumps(reading(ts="2026-07-01 12:00", timezone="America/Denver")),
        json.dumps(reading(ts="2026-07-01 12:00", timezone="-06:00")),
        json.dumps(reading(ts="2026-07-01T12:00[America/Denver]")),
    ],
)
def test_a_zone_that_is_named_anywhere(tmp_path, text):
    assert load(tmp_path, text).times == [NOON]


def test_each_row_has_its_own_zone_through_the_autumn_hour(tmp_path):
    times = ["00:30", "01:30", "01:30", "02:30"]
    text = "ts,id,tz,flow\n" + "".join(
        f"2026-11-01 {time},a,America/Denver,1\n2026-11-01 0{i}:00,b,Asia/Tokyo,1\n"
        for i, time in enumerate(times)
    )
    read = load(tmp_path, text)
    assert read.times[::2] == [ms("2026-11-01T06:30") + 3_600_000 * i for i in range(4)]
    assert read.times[1] == ms("2026-10-31T15:00")
    assert read.files.settings.for_meter("b").timezone == "Asia/Tokyo"


def test_a_zone_that_is_not_known_is_pointed_out_unless_the_meter_has_one(tmp_path):
    text, own = "Time,Flow,Timezone\n2026-07-01 12:00,1,Mountain", {"timezone": "America/Denver"}
    message = reading(ts="2026-07-01 12:00", timezone="Mountain")
    assert "give --timezone" in load(tmp_path, text).notes
    assert reasons(decode(message)) == ["bad_timestamp"]
    assert "warning" not in load(tmp_path, text, defaults=own).notes
    assert decode(message, defaults=own).ts.tolist() == [NOON]


def test_epochs_that_hold_local_time(tmp_path):
    given = {"input": {"local_epochs": True}, "defaults": {"timezone": "America/Denver"}}
    epoch = ms("2026-07-01T12:00")
    assert load(tmp_path, f"ts,flow\n{epoch},1", **given).times == [NOON]
    sent = reading(ts=epoch), reading(ts=str(epoch // 1000)), reading(ts="2026-07-01T18:00Z")
    assert decode(*sent, f"w,id=a flow=1 {epoch}000000", **given).ts.tolist() == [NOON] * 4


@pytest.mark.parametrize("time", ["14:27.39", "2:27.39 PM", "14:27.39Z"])
def test_a_point_before_the_seconds(tmp_path, time):
    want = [ms("2026-07-01T14:27:39")]
    assert load(tmp_path, f"ts,flow\n2026-07-01 {time},1").times == want
    assert load(tmp_path, f"date,time,flow\n2026-07-01,{time},1").times == want
    assert decode(reading(ts=f"2026-07-01 {time}")).ts.tolist() == want


def dated_lines(*dates):
    return "\n".join(json.dumps(reading(ts=f"{date} 10:00")) for date in dates)


@pytest.mark.parametrize(("last", "first"), [("14/03/2023", "03-01"), ("01/14/2023", "01-03")])
@pytest.mark.parametrize("slash", ["/", "\\/"])
def test_all_of_a_json_file_decides_the_order_of_dates(tmp_path, last, first, slash):
    read = load(tmp_path, dated_lines(*["01/03/2023"] * 1200, last).replace("/", slash))
    assert (read.rows[0], read.rejected) == (("a", ms(f"2023-{first}T10:00"), 12.4), [])


def test_a_json_file_whose_dates_cannot_decide(tmp_path):
    with pytest.raises(InputError, match="--date-order"):
        load(tmp_path, dated_lines("01/03/2023", "02/03/2023"))
    slip = load(tmp_path, dated_lines("2023-03-01", "02/03/2023", "2023-03-03"))
    assert (len(slip.rows), len(slip.rejected)) == (2, 1)


@pytest.mark.parametrize(
    ("series", "names"),
    [
        (["w,meter=a", "w,meter=b"], ["a", "b"]),
        (['w,"host=x,meter=a"', 'w,"host=y,meter=b"'], ["a", "b"]),
        (['w,"m=1,site=a"', 'w,"m=2,site=a"', 'w,"m=1,site=b"'], ["1 a", "2 a", "1 b"]),
        (["flow,m=a", "flow,m=b", "pressure,m=a"], ["a flow", "b flow"]),
        (["a,site=x", "b,site=x"], ["a", "b"]),
        (["w,meter=a"], ["w"]),
    ],
)
def test_influxs_series_are_kept_apart(tmp_path, series, names):
    blocks = (
        "name,tags,time,value\n" + "".join(f"{own},{T + 60 * i + n},{n}\n" for i in range(400))
        for n, own in enumerate(series)
    )
    read = load(tmp_path, "".join(blocks))
    assert {(name, value) for name, _, value in read.rows} == set(
        zip(names, range(9), strict=False)
    )


def test_series_that_may_have_been_merged_are_pointed_out(tmp_path):
    body = (f"w,{T + 60 * i + n},{n},h{n}\n" for n in range(2) for i in range(400))
    assert "--sensor-column" in load(tmp_path, "name,time,value,host\n" + "".join(body)).notes
    files = {m: f"name,tags,time,value\nw,meter={m},{T + n},1" for n, m in enumerate("ab")}
    assert "--sensor-column tags" in load(tmp_path, files).notes


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("A Time,A ValueY,B Time,B ValueY", ("A ValueY", "B ValueY")),
        ("Timestamp,A,Timestamp.1,B", ("A", "B")),
        ("Time,A (L/min),Time,B (L/min)", ("A", "B")),
        ("A,,B,\nTime,Value,Time,Value", ("A Value", "B Value")),
        ("Time,Flow,Time,Flow", ("flows-2", "flows-4")),
    ],
)
@pytest.mark.parametrize("end", [",,", ""])
def test_a_time_column_for_each_series(tmp_path, header, names, end):
    body = ["@10:00,1,@13:00,2", ",,@13:01,3", "@10:02,4,never,5", f"@10:03,6{end}"]
    read = load(tmp_path, "\n".join([header, *body]).replace("@", "2026-07-01 "))
    want = [(0, "10:00", 1), (1, "13:00", 2), (1, "13:01", 3), (0, "10:02", 4), (0, "10:03", 6)]
    assert read.rows == [(names[i], ms(f"2026-07-01T{time}"), value) for i, time, value in want]
    assert [(r.reason, r.sensor) for r in read.rejected] == [("bad_timestamp", names[1])]


def test_a_spreadsheets_day_numbers_for_each_series(tmp_path):
    read = load(tmp_path, "A Time,A,B Time,B\n46094.5,1,46095,2")
    assert read.rows == [("A", ms("2026-03-13T12:00"), 1), ("B", ms("2026-03-14"), 2)]


def test_a_second_time_that_has_no_series(tmp_path):
    text = "ts,flow,received,seq\n2026-07-01 10:00,1,2026-07-01 10:05,77"
    assert load(tmp_path, text).rows == [("flows", ms("2026-07-01T10:00"), 1)]


def test_the_times_of_one_meters_several_values_are_not_several_series(tmp_path):
    text = "Meter ID,Read Time,Read,Flow Time,Flow\n7,2026-07-01 10:00,90,2026-07-01 09:00,1"
    with pytest.raises(InputError, match="--time-column"):
        load(tmp_path, text)


def test_the_quality_column_of_a_json_file(tmp_path):
    text = "\n".join(json.dumps(reading(ts=T + q, ok=q)) for q in (0, 192))
    given = {"files": {"quality_column": "ok"}, "input": {"good_quality": [192]}}
    assert load(tmp_path, text, **given).values == [None, 12.4]


def flagged(heading, good, bad):
    return f"ts,id,flow,{heading}\n{T},a,1,{good}\n{T + 60},a,0,{bad}\n{T + 120},a,2,{good}"


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("dataintegrity", 192, 0),
        ("OPCQuality", 192, 24),
        ("quality", 192, 0),
        ("statuscode", "Good", "BadTimeout"),
        ("Data Integrity", "ok", "suspect"),
    ],
)
def test_columns_of_quality_by_other_names(tmp_path, heading, good, bad):
    read = load(tmp_path, flagged(heading, good, bad))
    assert (read.values, read.rejected) == ([1, None, 2], [])


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("dataintegrity", 1, 0), ("x", "Good", "Bad")]
)
def test_flags_that_are_not_understood_are_pointed_out_and_can_be_named(
    tmp_path, heading, good, bad
):
    text = flagged(heading, good, bad)
    assert "--quality-column" in load(tmp_path, text).notes
    named = load(tmp_path, text, files={"quality_column": 4}, input={"good_quality": [good]})
    assert named.values == [1, None, 2]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.04 K", 1040), ("1.04K", 1040), ("2 k", 2000), ("1.5 Mil", 1.5e6), ("1.2 K L/s", 72_000)],
)
def test_numbers_that_grafana_has_shortened(tmp_path, cell, value):
    read = load(tmp_path, f"ts,flow\n{T},{cell}\n{T + 60},987", defaults={"unit": "L/min"})
    assert read.values == pytest.approx([value, 987])
    if "/" not in cell:
        assert decode(reading(flow=cell)).value.tolist() == [value]


DECIMAL = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "field": "flow"}
ROW = {"type": "struct", "fields": [DECIMAL | {"parameters": {"scale": "2"}}]}
TEXT = json.dumps(reading())


@pytest.mark.parametrize(
    ("schema", "payload"),
    [
        (ROW, reading(flow="BNg=")),
        (ROW, reading()),
        ({"type": "array", "items": ROW}, [reading(flow="BNg=")]),
        ({"fields": [ROW | {"field": "after"}]}, {"op": "c", "after": reading(flow="BNg=")}),
        (None, reading(flow={"scale": 2, "value": "BNg="})),
        ({"type": "string"}, TEXT),
        ({"type": "string"}, f"w,id=a flow=12.4 {T}"),
        ({"type": "bytes"}, base64.b64encode(TEXT.encode()).decode()),
    ],
)
@pytest.mark.parametrize("form", ["auto", "connect"])
def test_what_kafka_connect_wraps(schema, payload, form):
    batch = decode({"schema": schema, "payload": payload}, input={"format": form})
    assert (rows(batch), batch.rejected) == ([("a", T * 1000, 12.4)], [])


def test_connects_other_forms():
    negative = {"schema": ROW, "payload": reading(flow="+yg=")}
    deleted = {"op": "d", "before": reading(), "after": None}
    batch = decode(negative, json.dumps(TEXT), deleted, reading(flow="BNg="))
    assert batch.value.tolist() == [-12.4, 12.4]
    assert ["schemas.enable" in r.detail for _, r in batch.rejected] == [True]
    bare = ({"schema": {}, "payload": number} for number in ("12.4", 12.4))
    assert decode(*bare, key=b"a", input={"ts": ""}).value.tolist() == [12.4, 12.4]


def test_a_line_break_in_an_influx_string():
    lines = [
        'w,id=a note="one\n# two\\\nthree=\\"",flow=1 1',
        'w,id=b flow=2,s="open',
        "w,id=c flow=3",
    ]
    batch = decode("\n".join([*lines, 'w,id=d flow=4,unit="L/min"']).replace(" 1\n", f" {T}\n"))
    assert [row[::2] for row in rows(batch)] == [("a", 1), ("c", 3), ("d", 4)]
    assert [r.raw for _, r in batch.rejected] == [lines[1]]


def test_a_messages_readings_are_put_in_order_unless_one_may_be_a_stray():
    newest_first = [reading(sensor=s, ts=T - 60 * i, flow=i) for i in range(3) for s in "ab"]
    stray = [reading(ts=T + 86_400, flow=7), reading(flow=8)]
    batch = decode(newest_first, stray)
    assert [row[::2] for row in rows(batch)] == [
        *((s, i) for i in (2, 1, 0) for s in "ab"), ("a", 7), ("a", 8),
    ]  # fmt: skip
