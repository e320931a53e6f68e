"""Flows, totals and volumes are told apart and converted alike in files and on the topic."""

import json
from itertools import accumulate

import pytest

from streamd import units
from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest.decoder import Decoder
from tests.ingest.helpers import decode, flows, load, packed, reasons, records, rows

T = 1_700_000_100
GALLON_L, CCF_L = 3.785411784, 2831.6846592
USED = [3, 5, 4, 8, 6, 9, 2, 7, 5, 6, 4, 9]
COUNTS = list(accumulate(USED, initial=5200))[1:]
FIVE_L = {"defaults": {"total_unit": "5 L"}}
QUARTERS = {"step": "15m"}


def table(header, values, row="{}"):
    return "\n".join([header, *(f"{T + 900 * i},{row.format(v)}" for i, v in enumerate(values))])


def messages(field, values, **fields):
    return [{"sensor": "a", "ts": T + 900 * i, field: v} | fields for i, v in enumerate(values)]


def expected(litres=1.0, first=0, shift=0):
    slots = enumerate(USED[first:], first + shift)
    return pytest.approx({(T + 900 * i) * 1000: used * litres / 15 for i, used in slots})


def of_file(folder, text, warning=None, **sections):
    read = load(folder, text, **sections)
    assert warning in read.notes if warning else "warning" not in read.notes
    (only,) = flows(read.files.settings, *read.batches).values()
    return only


def of_topic(sent, defaults=(), **sections):
    settings = Settings(defaults=QUARTERS | dict(defaults), **sections)
    (only,) = flows(settings, Decoder(settings).decode(records(*sent))).values()
    return only


@pytest.mark.parametrize(
    ("spellings", "litres"),
    [
        (["CCF", "hcf", "100 cf", "hundred cubic feet", "ft³ x100", "100 cu. ft"], CCF_L),
        (["100 GAL", "x100 gallons", "Gal x 100", "hundreds of gallons"], 100 * GALLON_L),
        (["kgal", "1,000 US gallons", "thousand gal", "1000gal"], 1000 * GALLON_L),
        (["dl", "decilitres", "0.1 L", "0,1 l"], 0.1),
        (["m³", "Cubic Metres", "kilolitres", "kL"], 1000),
        (["acre-feet", "ac ft"], 1_233_481.84),
    ],
)
def test_local_and_scaled_units(spellings, litres):
    sizes = [units.m3(units.volume_unit(spelling)) * 1000 for spelling in spellings]
    assert sizes == pytest.approx([litres] * len(spellings))


@pytest.mark.parametrize("text", ["ml", "0 L", "100", "m 3", "barrels", "100 gal/h"])
def test_not_units_of_volume(text):
    with pytest.raises(ValueError, match="unknown unit"):
        units.volume_unit(text)


HEADINGS = {
    "Volume (m3)": 1000,
    "Consumption (litres)": 1,
    "Usage [CCF]": CCF_L,
    "usage_gal": GALLON_L,
    "Water use (100 gal)": 100 * GALLON_L,
    "Verbrauch in m³": 1000,
    "volumeLitres": 1,
    "Gallons used": GALLON_L,
    "North (cubic feet)": CCF_L / 100,
    "volume": 1,
}


@pytest.mark.parametrize("heading", HEADINGS)
def test_a_columns_behaviour_tells_volumes_from_a_register(tmp_path, heading):
    assert of_file(tmp_path, table(f"ts,{heading}", USED)) == expected(HEADINGS[heading])
    assert of_file(tmp_path, table(f"ts,{heading}", COUNTS)) == expected(HEADINGS[heading], 1)


@pytest.mark.parametrize("totals", [None, False])
@pytest.mark.parametrize(
    ("header", "row", "litres"),
    [
        ("ts,Usage,Unit", "{},GAL", GALLON_L),
        ("ts,Usage,Unit,Cost", "{},100 GAL,0.2", 100 * GALLON_L),
        ("ts,state,unit_of_measurement", "{},L", 1),
        ("ts,Value", "{} dL", 0.1),
        ("ts,Flow,Unit", "{},m3", 1000),
        ("ts,Tag,Value", "FQ1 Volume (m3),{}", 1000),
        ("ts,Usage\n,100 gal", "{}", 100 * GALLON_L),
        ("ts,id,Total unit,Volume,Volume unit", "a,CCF,{},dL", 0.1),
        ("Units: CCF\nts,Usage", "{}", CCF_L),
    ],
)
def test_the_unit_may_stand_anywhere(tmp_path, header, row, litres, totals):
    assert of_file(tmp_path, table(header, USED, row), files={"totals": totals}) == expected(litres)
    assert of_file(tmp_path, table(header, COUNTS, row)) == expected(litres, 1)


@pytest.mark.parametrize("header", ["ts,a,a unit,b,b unit", "ts,a,Unit,b,Unit"])
def test_each_column_may_have_a_column_of_units(tmp_path, header):
    read = load(tmp_path, table(header, [6], "{},L/s,6,m3/h"), defaults={"unit": "L/min"})
    assert read.values == pytest.approx([360, 100])


def test_a_row_that_lacks_its_unit_is_like_the_others(tmp_path):
    text = table("ts,Usage,Unit", USED, "{},dL").replace("8,dL", "8,")
    assert of_file(tmp_path, text) == expected(0.1)


def test_a_column_of_volumes_beside_that_of_flows(tmp_path):
    assert of_file(tmp_path, table("ts,id,flow,volume", USED, "a,,{}")) == expected()


def test_a_time_may_end_its_interval(tmp_path):
    ends = {"volume_time": "end"}
    assert of_file(tmp_path, table("End time,volume", USED)) == expected(shift=-1)
    assert of_file(tmp_path, table("ts,volume", USED), defaults=ends) == expected(shift=-1)
    assert of_topic(messages("volume", USED), ends) == expected(shift=-1)
    both = [f"{T + 900 * i + 900},{used}" for i, used in enumerate(USED)]
    assert of_file(tmp_path, table("Start time,End time,Usage (L)", both)) == expected()


@pytest.mark.parametrize(("used", "kind"), [(USED, "volumes"), (COUNTS, "totals")])
def test_a_meter_that_never_moves_is_like_the_others(tmp_path, used, kind):
    notes = load(tmp_path, table("ts,a (m3),b (m3)", used, "{},7")).notes
    assert f"meters 'a', 'b': step 15m, {kind} in m3" in notes


@pytest.mark.parametrize(
    ("sent", "sections", "litres", "first"),
    [
        (messages("volume", USED), {}, 1, 0),
        (messages("volume", USED, unit="100 gal"), {}, 100 * GALLON_L, 0),
        (messages("volume", USED, unit="pulses"), FIVE_L, 5, 0),
        (messages("pulses", USED), {"input": {"flow": "pulses"}} | FIVE_L, 5, 0),
        (messages("usage", USED, unit="gal"), {"input": {"flow": "usage"}}, GALLON_L, 0),
        (messages("litres", USED), {"input": {"flow": "litres"}}, 1, 0),
        (messages("flow", USED), {"meters": {"a": {"reads": "volume"}}}, 1, 0),
        (messages("volume", USED, flow=99), {"meters": {"a": {"reads": "volume"}}}, 1, 0),
        (messages("flow", COUNTS), {"meters": {"a": {"reads": "total"}}}, 1, 1),
        (messages("total", COUNTS, flow=99), {"meters": {"a": {"reads": "total"}}}, 1, 1),
        (messages("total", COUNTS, volume=99), {}, 1, 1),
        (messages("state", COUNTS, unit="m³"), {"input": {"flow": "state"}}, 1000, 1),
        (messages("total_m3", COUNTS), {"input": {"total": "total_m3"}}, 1000, 1),
        (messages("total_m3", COUNTS), {"input": {"flow": "total_m3"}}, 1000, 1),
        (messages("now_gal", COUNTS), {"input": {"total": "now_gal"}}, GALLON_L, 1),
        (messages("n_l", COUNTS), {"input": {"total": "n_l"}} | FIVE_L, 5, 1),
        (messages("flow_m3h", USED), {"input": {"flow": "flow_m3h"}}, 250, 0),
        (messages("v", USED, sensor="FT1 Flow (m3/h)"), {"input": {"flow": "v"}}, 250, 0),
    ],
)  # fmt: skip
def test_messages_on_the_topic_and_in_a_file(tmp_path, sent, sections, litres, first):
    assert of_topic(sent, **sections) == expected(litres, first)
    lines = "\n".join(map(json.dumps, sent))
    assert of_file(tmp_path, lines, **sections) == expected(litres, first)


def test_a_unit_in_a_fields_name_keeps_the_fastest_path():
    decoder = Decoder(Settings(input={"total": "total_m3"}))
    batch = decoder.decode_packed(packed(records(*messages("total_m3", [1.5]))))
    assert rows(batch) == [("a", T * 1000, 1500)]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("lesser", ["total", "volume"])
def test_of_a_meters_several_kinds_the_flow_is_used(tmp_path, order, lesser):
    pairs = zip(messages(lesser, COUNTS), messages("flow", [u / 15 for u in USED]), strict=True)
    sent = [message for pair in pairs for message in pair[::order]]
    assert of_file(tmp_path, "\n".join(map(json.dumps, sent))) == expected()
    assert of_topic(sent) == expected()


def test_totals_take_over_when_the_flows_stop():
    sent = messages("flow", [u / 15 for u in USED[:4]]) + messages("total", COUNTS)[4:]
    assert list(of_topic(sent).values())[4:] == pytest.approx([u / 15 for u in USED[5:]])


@pytest.mark.parametrize(
    ("header", "values", "warning", "remedy", "litres", "first"),
    [
        ("state", COUNTS, "like a register", {"reads": "total"}, 1, 1),
        ("Usage", USED, "named like a volume", {"reads": "volume", "total_unit": "dL"}, 0.1, 0),
        ("total", USED, "often falls", {"reads": "volume"}, 1, 0),
        ("Pulses", USED, "pulses", {"total_unit": "10 L"}, 10, 0),
        ("Counter (pulses)", COUNTS, "pulses", {"total_unit": "10 L"}, 10, 1),
        ("Total (firkins)", COUNTS, "'firkins' is no known unit", {"total_unit": "41 L"}, 41, 1),
    ],
)  # fmt: skip
def test_a_doubt_names_its_remedy(tmp_path, header, values, warning, remedy, litres, first):
    text = table(f"ts,{header}", values)
    notes = load(tmp_path, text).notes.partition("warning")[2]
    assert warning in notes and all(setting in notes for setting in remedy)
    assert of_file(tmp_path, text, defaults=remedy) == expected(litres, first)


@pytest.mark.parametrize(
    ("header", "row"), [("Total (bbl)", "{}"), ("total_tgal", "{}"), ("Total,Unit", "{},pulses")]
)
def test_a_volume_of_unknown_size_is_never_taken_for_a_litre(tmp_path, header, row):
    text = table(f"ts,{header}", COUNTS, row)
    with pytest.raises(InputError, match="total_unit"):
        load(tmp_path, text, defaults={"unit": "L/min"})
    assert of_file(tmp_path, text, defaults={"total_unit": "2 L"}) == expected(2, 1)


def test_nor_is_it_on_the_topic():
    by_name = decode(*messages("total_bbl", [1]), input={"total": "total_bbl"})
    by_unit = decode(*messages("total", [1], unit="pulses"), *messages("total", [1], unit="x"))
    assert reasons(by_name, by_unit) == ["bad_unit"] * 3
    assert "total_unit" in by_name.rejected[0][1].detail


@pytest.mark.parametrize("heading", ["Counter (L)", "Consumption"])
def test_values_that_fall_are_refused_if_nothing_says_that_they_are_volumes(tmp_path, heading):
    with pytest.raises(InputError, match="--volumes"):
        load(tmp_path, table(f"ts,{heading}", USED))


def test_a_register_that_runs_both_ways_is_not_taken_for_volumes(tmp_path):
    with pytest.raises(InputError, match="--totals"):
        load(tmp_path, table("ts,Tank main (m3)", [52_000 + used for used in USED]))


@pytest.mark.parametrize(
    ("heading", "warning"), [("Flow (L)", "named like a volume"), ("Volume", "named like a volume")]
)
def test_values_that_the_user_calls_flows_stay_flows(tmp_path, heading, warning):
    given = {"files": {"totals": False}, "defaults": {"unit": "L/s"}}
    assert of_file(tmp_path, table(f"ts,{heading}", USED), warning, **given) == expected(15)


@pytest.mark.parametrize("heading", ["Hill Tank (1000 m3)", "Meter 10", "Flow (Pump 1)", "FlowL"])
def test_names_that_only_look_like_units(tmp_path, heading):
    assert of_file(tmp_path, table(f"ts,{heading}", USED)) == expected(15)
