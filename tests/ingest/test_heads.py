"""Pressure and level: read in every format and unit, never taken for flow, and costing no flow."""

import json

import pytest

from streamd.channels import label
from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest.decoder import Decoder
from streamd.ingest.files import open_files
from tests.ingest.helpers import decode, load, packed, reasons, records, rows
from tests.ingest.test_files import workbook

T = 1_700_000_000
BAR_M = 10.19716
ZONES = {"z": {"inflows": ["in"], "pressures": ["in", "p1"], "tanks": {"T1": {"area_m2": 9}}}}
ALL = {"in": 6, "p1 (pressure)": 3 * BAR_M, "T1 (level)": 2.5}


def found(*batches):
    """Each channel's one value, by the name that a user knows it by."""
    values = {label(name): value for name, _, value in rows(*batches)}
    assert len(values) == len(rows(*batches))
    return pytest.approx(values, rel=1e-5)


def reading(sensor, **fields):
    return {"sensor": sensor, "ts": T} | fields


OWN = [reading("in", flow=6), reading("p1", pressure=3, unit="bar"), reading("T1", level=2.5)]
MESSAGES = {
    "objects": OWN,
    "an array": [OWN],
    "a table's nulls": [{"flow": None, "pressure": None, "level": None} | r for r in OWN],
    "units of their own": [
        OWN[0],
        reading("p1", pressure="300", pressure_unit="kPa", unit="m3/h"),
        reading("T1", level=250, level_unit="cm"),
    ],
    "connect": [{"schema": {}, "payload": r} for r in OWN],
    "influx": [f"w,id=in flow=6 {T}\nw,id=p1,unit=bar pressure=3i {T}\nw,id=T1 level=2.5 {T}"],
    "influx by measurement": [OWN[0], "pressure,id=p1,unit=mbar value=3000\nlevel,id=T1 value=2.5"],
    "telegraf": [
        {"name": "w", "tags": {"id": r["sensor"]}, "fields": r, "timestamp": T} for r in OWN
    ],
    "senml": [
        [
            {"bn": "in:", "bt": T, "bu": "l/min", "n": "flow", "v": 6},
            {"bn": "p1:", "n": "pressure", "u": "Pa", "v": 3e5},
            {"bn": "T1:", "n": "level", "v": 2.5},
            {"bn": "T1:battery_", "n": "level", "u": "%EL", "v": 80},
        ]
    ],
    "senml by name and unit": [
        OWN[0],
        [{"n": "p1", "u": "kPa", "v": 300}, {"n": "T1", "v": 2.5}, {"n": "door", "v": 1}],
    ],
}


@pytest.mark.parametrize("form", MESSAGES)
def test_every_message_format(form):
    batch = decode(*MESSAGES[form], zones=ZONES)
    assert (found(batch), batch.rejected) == (ALL, [])
    assert not batch.is_total.any()


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        ("m", 1), ("m H₂O", 1), ("mca", 1), ("bar", BAR_M), ("BARG", BAR_M), ("mbar", BAR_M / 1000),
        ("kPa", 0.1019716), ("MPa", 101.9716), ("psi", 0.7030696), ("ft", 0.3048), ("cm", 0.01),
    ],
)  # fmt: skip
def test_units(unit, metres):
    batch = decode(reading("p1", pressure=1, unit=unit), zones=ZONES)
    assert found(batch) == {"p1 (pressure)": metres}


def test_one_message_gives_several_in_the_settings_units():
    meters = {"in": {"pressure_unit": "bar"}, "T*": {"level_unit": "cm"}}
    fetch = records(reading("T1", level=250), reading("in", pressure=3, total=7))
    decoder = Decoder(Settings(zones=ZONES, meters=meters))
    for batch in decoder.decode(fetch), decoder.decode_packed(packed(fetch)):
        assert found(batch) == {"T1 (level)": 2.5, "in": 7, "in (pressure)": 3 * BAR_M}
        assert batch.record.tolist() == [0, 1, 1]
        assert batch.is_total.tolist() == [False, True, False]


def test_configured_paths():
    paths = {"flow": "v.0", "pressure": "v.1", "level": ""}
    batch = decode(reading("in", v=[6, 40], level=1), zones=ZONES, input=paths)
    assert found(batch) == {"in": 6, "in (pressure)": 40}


def test_a_path_that_another_setting_has_is_no_head():
    batch = decode(reading("in", pressure=6), zones=ZONES, input={"flow": "pressure"})
    assert found(batch) == {"in": 6}


@pytest.mark.parametrize("junk", ["info", True, {"a": 1}, 1e20])
def test_an_unusable_head_costs_no_flow_and_is_rejected_only_if_a_zone_uses_it(junk):
    message = reading("in", flow=6, level=junk, pressure=junk)
    unused, used = decode(message), decode(message, zones=ZONES)
    assert (found(unused), unused.rejected) == ({"in": 6}, [])
    assert found(used) == {"in": 6}
    assert [(r.sensor, r.detail[:9]) for _, r in used.rejected] == [("in", "pressure:")]


def test_an_unusable_flow_costs_no_head():
    batch = decode(reading("in", flow="x", pressure=40), zones=ZONES)
    assert (found(batch), reasons(batch)) == ({"in (pressure)": 40}, ["bad_value"])


def test_heads_that_no_zone_uses_leave_the_fastest_path_alone():
    fetch = records(reading("a", flow=6, level="info"), reading("b", flow=1, pressure=3))
    for zones in {}, ZONES:
        assert found(Decoder(Settings(zones=zones)).decode_packed(packed(fetch))) == {
            "a": 6,
            "b": 1,
        }
    alone = decode(reading("b", pressure=3), 'w,id=a flow=6\nlog level=3\nlog,id=a level="info"')
    assert (found(alone), alone.rejected) == ({"a": 6}, [])


def test_a_head_in_an_unknown_unit_is_never_taken_for_metres():
    batch = decode(reading("T1", level=80, unit="%"), reading("a", flow=1, unit="bar"), zones=ZONES)
    assert (len(batch), reasons(batch)) == (0, ["bad_unit"] * 2)


def test_a_head_that_no_zone_uses_changes_nothing_between_topic_and_file(tmp_path):
    message = reading("in", flow=None, level=2)
    for text in json.dumps(message), lines("ts,sensor,flow,level", ",in,,2"):
        read = load(tmp_path, {"a": text, "b": f"ts,sensor,flow\n{T + 60},in,6"}, zones=ZONES)
        assert read.rows[:1] == rows(decode(message, zones=ZONES)) == [("in", T * 1000, None)]


def test_a_null_alone_is_a_missing_reading():
    nulls = {"flow": None, "pressure": None, "level": None}
    batch = decode(reading("p1", **nulls), reading("a", flow=None, pressure=3), zones=ZONES)
    assert [(label(name), value) for name, _, value in rows(batch)] == [
        ("p1 (pressure)", None),
        ("a", None),
    ]


NAMES = {
    "PT101 Pressure (bar)": {"PT101 (pressure)": BAR_M},
    "PT101.pressure": {"PT101 (pressure)": 1},
    "pt101_pressure_psi": {"pt101 (pressure)": 0.7030696},
    "PT101 [kPa]": {"PT101 (pressure)": 0.1019716},
    "Druck Nord in mbar": {"Nord (pressure)": BAR_M / 1000},
    "Hill Reservoir Level": {"Hill Reservoir (level)": 1},
    "High Level (ft)": {"High (level)": 0.3048},
    "p1": {"p1 (pressure)": 1},
    "T1 (cm)": {"T1 (level)": 0.01},
    "Tank level (%)": {},
    "TT101 Temperature (°C)": {},
    "Rain (mm)": {},
} | {
    flow: {flow: 1}
    for flow in (
        "in", "High Level", "Low Pressure", "Pressure Zone 3", "Level 2", "Bedford Level",
        "Beachy Head", "Main St (M)", "Sector (V)", "Temple Bar", "Ring main (300 mm)", "CFS",
    )
}  # fmt: skip


@pytest.mark.parametrize("name", NAMES)
def test_a_tag_means_the_same_on_the_topic_and_in_a_file(tmp_path, name):
    expected = NAMES[name] | {"a": 1}
    decoder = Decoder(Settings(zones=ZONES, input={"flow": "value"}), unused_heads=True)
    batch = decoder.decode(records(reading(name, value=1), reading("a", value=1)))
    assert (found(batch), batch.rejected) == (expected, [])
    read = load(tmp_path, f"Time,Tag,Value\n{T},{name},1\n{T},a,1", zones=ZONES, unused_heads=True)
    assert (found(*read.batches), read.rejected) == (expected, [])


@pytest.mark.parametrize("listed", ["PT101", "PT101 Pressure", "PT101 Pressure (bar)"])
def test_a_zone_may_list_a_tag_in_full_or_in_short(tmp_path, listed):
    zones = {"z": {"inflows": ["in"], "pressures": [listed]}}
    expected = {f"{listed} (pressure)": BAR_M}
    for text in f"ts,PT101 Pressure (bar)\n{T},1", f"ts,tag,value\n{T},PT101 Pressure (bar),1":
        assert found(*load(tmp_path, text, zones=zones).batches) == expected
    assert found(decode(reading("PT101", pressure=1, unit="bar"), zones=zones)) == expected


def test_a_meter_whose_settings_give_its_unit_is_a_meter_whatever_it_is_called(tmp_path):
    name = "Mill Road Pressure"
    meters = {name: {"unit": "L/s"}}
    assert found(decode(reading(name, v=6), input={"flow": "v"}, meters=meters)) == {name: 6}
    assert found(*load(tmp_path, f"ts,{name}\n{T},6", meters=meters).batches) == {name: 6}


def test_a_field_called_flow_is_flow_whatever_a_zone_says_of_the_sensor(tmp_path):
    assert found(decode(reading("p1", flow=6), zones=ZONES)) == {"p1": 6}
    assert found(*load(tmp_path, f"ts,sensor,flow\n{T},p1,6", zones=ZONES).batches) == {"p1": 6}


def lines(header, *body):
    return "\n".join([header, *(f"{T}{row}" for row in body)])


TABLES = {
    "long": lines("ts,sensor,flow,pressure,level", ",in,6,,", ",p1,,30.5915,", ",T1,,,2.5"),
    "long, units in the header": lines(
        "Zeit;Messstelle;Durchfluss;Druck (bar);Füllstand [cm]", ";in;6;;", ";p1;;3,0;", ";T1;;;250"
    ),
    "long, a unit column": lines(
        "ts,sensor,flow,pressure,level,unit", ",in,6,,,L/min", ",p1,,3,,bar", ",T1,,,2.5,m"
    ),
    "long, a unit column each": lines(
        "ts,sensor,flow,pressure,pressure_unit,level", ",in,6,,,", ",p1,,3,bar,", ",T1,,,,2.5"
    ),
    "tags and units": lines("Time,Tag,Value,Unit", ",in,6,L/min", ",p1,3,bar", ",T1,2.5,m"),
    "units in cells": lines("Time,Tag,Value", ",in,6", ",p1,3 bar", ",T1,250 cm"),
    "bare tags": lines("Time,Tag,Value", ",in,6", ",p1,30.5915", ",T1,2.5"),
    "a parameter column": lines(
        "ts,id,parameter,value", ",in,flow,6", ",p1,Pressure (bar),3", ",T1,water level,2.5"
    ),
    "wide": lines("Time,in,p1 Pressure (bar),T1 level", ",6,3,2.5"),
    "wide, two lines a heading": lines('Time,in,"p1\nPressure (bar)","T1\nlevel"', ",6,3,2.5"),
    "wide and bare": lines("Time,in,p1,T1", ",6,30.5915,2.5"),
    "wide, a row of units": lines("Time,in,p1,T1\n,L/min,bar,cm", ",6,3,250"),
    "wide, units in cells": lines("Time,in,p1,T1", ",6,3 bar,2.5"),
    "a file each": {
        "in.csv": lines("ts,flow", ",6"),
        "p1.csv": lines("ts,value\n,bar", ",3"),
        "T1.csv": lines("ts,value", ",2.5"),
    },
    "units in titles": {
        "in.csv": lines("ts,flow", ",6"),
        "p1.csv": lines("Units: bar\nts,value", ",3"),
        "T1.csv": lines("Unit,cm\nts,Level", ",250"),
    },
    "units twice, and wide brackets": lines(
        "Time,in,p1 \uff08bar\uff09,T1 (m)\n,-,-,m", ",6,3,2.5"
    ),
    "json lines": "\n".join(map(json.dumps, OWN)),
    "xlsx": workbook(Data=[["ts", "in", "p1 (bar)", "T1 (m)"], [T, 6, 3, 2.5]]),
}


@pytest.mark.parametrize("form", TABLES)
def test_every_shape_of_file(tmp_path, form):
    read = load(tmp_path, TABLES[form], zones=ZONES)
    assert (found(*read.batches), read.rejected) == (ALL, [])
    assert "sensor 'p1': step 1m, pressure in" in read.notes
    assert "no values" not in read.notes and read.notes.replace("\n", "").isprintable()


def test_a_unit_in_a_tags_name_is_that_of_its_flow(tmp_path):
    text = lines("Time,Tag,Value", ",FT101 Flow (m3/h),6")
    assert load(tmp_path, text, defaults={"unit": "L/min"}).values == [pytest.approx(100)]


def test_a_bare_pressure_is_that_of_the_files_one_meter(tmp_path):
    text = lines("Time,Flow,Min pressure,Avg pressure", ",6,30,40")
    read = load(tmp_path, text, "in.csv", zones=ZONES)
    assert found(*read.batches) == {"in": 6, "in (pressure)": 40}
    assert "not read: 'Min pressure'" in read.notes


def test_the_setting_chooses_among_a_sensors_pressures(tmp_path):
    text = lines("ts,sensor,flow,Inlet pressure,Outlet pressure", ",in,6,70,40")
    assert found(*load(tmp_path, text, zones=ZONES).batches) == {"in": 6}
    chosen = load(tmp_path, text, zones=ZONES, input={"pressure": "Outlet pressure"})
    assert found(*chosen.batches) == {"in": 6, "in (pressure)": 40}


def test_bad_heads_in_a_file_cost_no_flow(tmp_path):
    body = [f"{T + 60 * i},in,6,{cell},info" for i, cell in enumerate(["40", "oops", '"1,234"'])]
    text = "\n".join(["ts,sensor,flow,pressure,level", *body])
    unused = load(tmp_path, text)
    assert (unused.values, unused.rejected) == ([6, 6, 6], [])
    assert "in no zone" in unused.notes
    used = load(tmp_path, text, zones=ZONES, input={"decimal": "comma"})
    assert used.values == [6, 40, 6, 6, 1.234]
    assert [(r.reason, r.sensor) for r in used.rejected] == [("bad_value", "in")]


def test_a_file_of_heads_alone_needs_a_zone(tmp_path):
    (path := tmp_path / "p.csv").write_text(lines("ts,sensor,pressure", ",p1,40"))
    with pytest.raises(InputError, match="no flow, only pressure or level that no zone uses"):
        open_files([path], Settings())
    assert found(*open_files([path], Settings(zones=ZONES)).batches()) == {"p1 (pressure)": 40}


@pytest.mark.parametrize(
    ("flows", "meter", "warned"),
    [
        ([-5, -4, -6, 1], {}, True),
        ([-5, 4, -6, 5], {}, False),
        ([-5] * 4, {"reversed": True}, False),
    ],
)
def test_a_meter_that_may_be_fitted_backwards_is_pointed_out(tmp_path, flows, meter, warned):
    text = "ts,flow\n" + "".join(f"{T + 60 * i},{flow}\n" for i, flow in enumerate(flows))
    assert ("`reversed = true`" in load(tmp_path, text, defaults=meter).notes) == warned
