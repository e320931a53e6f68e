"""Exports in every ordinary dress give the same readings, or a message that says what to add."""

import datetime as dt
import gzip
import io
import json
import os
import threading

import openpyxl
import pytest

from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest.files import open_files
from tests.ingest.helpers import load, ms, rows

TIMES = [dt.datetime(2026, 3, 13, 23, 30) + dt.timedelta(minutes=15 * i) for i in range(4)]
FLOWS = [1234.5, 12.25, -3.0, 0.0]
CLEAN = [("Cádiz", ms(str(when)), flow) for when, flow in zip(TIMES, FLOWS, strict=True)]


def table(row="{t:%Y-%m-%d %H:%M},Cádiz,{v}", header="ts,sensor,flow", spell=str, end="\n"):
    body = [
        row.format(t=t, v=spell(v), s=ms(str(t)) // 1000) for t, v in zip(TIMES, FLOWS, strict=True)
    ]
    return end.join(([header] if header else []) + body) + end


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


DRESSES = {
    "plain": table(),
    "epoch": table("{s},Cádiz,{v}"),
    "nanoseconds": table("{s}000000000,Cádiz,{v}"),
    "compact": table("{t:%Y%m%d%H%M},Cádiz,{v}"),
    "crlf": table(end="\r\n"),
    "lone cr": table(end="\r"),
    "no last line end": table().rstrip(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table().replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "code page": table().encode("cp1252"),
    "gzip": gzip.compress(table().encode()),
    "quotes and spaces": table('"{t}" , "Cádiz", "{v}"', '"ts", "sensor", "flow"'),
    "no header": table(header=""),
    "no header, name first": table("Cádiz|{t:%d/%m/%Y}|{t:%H:%M}|{v}|V", ""),
    "german": table("{t:%d.%m.%y};{t:%H:%M};Cádiz;{v}", "Datum;Uhrzeit;Zähler;Durchfluss", german),
    "german, no header": table("Cádiz;{t};{v}", "", german),
    "offset apart": table("{t:%a},{t},UTC,Cádiz,{v}", "Day,Time,tz,Point,Flow"),
    "american": table('{t:%m/%d/%Y %I:%M %p},Cádiz,"{v}"', spell="{:,}".format),
    "month names": table("{t:%d} marzo {t:%Y %H:%M},Cádiz,{v}"),
    "bare midnight": table().replace(" 00:00", ""),
    "24:00": table().replace("14 00:00", "13 24:00"),
    "24:00 apart": table("{t:%Y-%m-%d,%H:%M},Cádiz,{v}", "date,time,meter,flow").replace(
        "14,00:00", "13,24:00"
    ),
    "title and total": f"sep=,\nFlow report\nFrom,2026-03-13\n\n{table()},,\nTotal,,1243.75\n",
    "comments and a second header": table().replace("12.25\n", "12.25\n# pause\nts,sensor,flow\n"),
    "one column": table("{t},{v}", "Time,Cádiz (L/min)"),
    "units row": table("{t},{v}", "Time,Cádiz\ndd/mm/yyyy,[l/min]"),
    "units in cells": table("{t},Cádiz,{v} L/min"),
    "other columns": table("{t},7,Cádiz,3.1,{v},fine,", "Time,No,Site,Pressure (bar),Q,Remarks,"),
    "other quantities": table("{t},Cádiz,flow,{v}\n{t},Cádiz,pressure,3", "ts,id,parameter,value"),
    "json lines": table('{{"sensor":"Cádiz","ts":"{t}","flow":{v}}}', ""),
    "json array": json.dumps([{"sensor": s, "ts": t, "flow": v} for s, t, v in CLEAN], indent=2),
}


@pytest.mark.parametrize("dress", DRESSES)
def test_the_same_readings_in_any_dress(tmp_path, dress):
    read = load(tmp_path, DRESSES[dress])
    assert (read.rows, read.rejected) == (CLEAN, [])
    assert read.files.settings.for_meter("Cádiz").step == 900


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def test_a_workbook(tmp_path):
    drifted = [when - dt.timedelta(milliseconds=4) for when in TIMES]
    data = [[], [None, "Time", "Cádiz"], *([None, *r] for r in zip(drifted, FLOWS, strict=True))]
    read = load(tmp_path, workbook(Cover=[["Report"]], Data=[*data, [None, "soon", 1]]), "a.xlsx")
    assert read.rows == CLEAN
    assert read.rejected[0].origin.endswith("a.xlsx[Data]:7")


def test_several_sheets_need_a_choice(tmp_path):
    sheet = [["Date", "Time", "Flow"], *([t.date(), t.time(), 1.234] for t in TIMES)]
    book = workbook(North=sheet, South=sheet)
    with pytest.raises(InputError, match="--sheet"):
        load(tmp_path, book)
    read = load(tmp_path, book, files={"sheet": "*"})
    assert read.rows == [(name, ts, 1.234) for name in ("North", "South") for _, ts, _ in CLEAN]


def test_a_spreadsheets_day_numbers(tmp_path):
    read = load(tmp_path, "Date;Flow\n46094,98958333;1\n46095;2\n")
    assert read.times == [ms("2026-03-13T23:45"), ms("2026-03-14")]


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[table().encode()], daemon=True).start()
    assert rows(*open_files([pipe], Settings()).batches()) == CLEAN


def test_a_column_for_each_meter(tmp_path):
    text = "Time,A (L/s),B [m³/h],B quality,Total\n1700000000,1,NaN,,9\n1700000060,,3,bad,9\n"
    read = load(tmp_path, text + "1700000120,x,4,good,9\n")
    assert [row[::2] for row in read.rows] == [
        ("A", 1),
        ("B", None),
        ("A", None),
        ("B", None),
        ("B", 4),
    ]
    assert [(r.reason, r.sensor) for r in read.rejected] == [("bad_value", "A")]
    assert [read.files.settings.for_meter(name).unit for name in "AB"] == ["L/s", "m3/h"]
    assert "not read: 'Total'" in read.notes


def test_a_header_of_two_rows(tmp_path):
    read = load(tmp_path, ",A,,B,\nTime,flow,pressure,flow,pressure\n1700000000,1,2,3,4\n")
    assert [row[::2] for row in read.rows] == [("A flow", 1), ("B flow", 3)]


def test_one_meter_is_named_after_its_file_unless_told(tmp_path):
    text = table("{t}\t{v}", "")
    assert load(tmp_path, gzip.compress(text.encode()), "Cádiz.tsv.gz").rows == CLEAN
    assert load(tmp_path, text, files={"sensor": "Cádiz"}).rows == CLEAN


@pytest.mark.parametrize("header", ["ts,flow (m3/h)", "ts,flow_m3_h", "Unit: m3/h\nts,flow"])
def test_a_files_unit_is_converted_to_the_one_asked_for(tmp_path, header):
    read = load(tmp_path, f"{header}\n1700000000,3.6\n", defaults={"unit": "L/s"})
    assert read.values == [pytest.approx(1)]
    assert "converted from m3/h" in read.notes


def test_several_candidates_need_a_choice(tmp_path):
    text = "unix_ts,counter,avg_rate,inst_rate\n1700000000,40,1,2\n+1700000060,46,3,4\n"
    with pytest.raises(InputError, match=r"'avg_rate'.*--column"):
        load(tmp_path, text)
    totals = load(tmp_path, text, files={"columns": ["counter"]})
    flows = load(tmp_path, text, files={"columns": [4]})
    assert (totals.values, totals.totals) == ([40, 46], [True, True])
    assert (flows.values, flows.totals) == ([2, 4], [False, False])


def test_flows_and_totals_in_one_table(tmp_path):
    read = load(tmp_path, "ts,sensor,flow,total (m3)\n1700000000,1,5,\n1700000000,2,,7\n")
    assert ([row[::2] for row in read.rows], read.totals) == ([("1", 5), ("2", 7)], [False, True])
    assert read.files.settings.for_meter("2").volume_unit == "m3"


def test_a_header_that_says_utc_beats_the_meters_clock(tmp_path):
    text = table(header="Time (UTC),sensor,flow")
    assert load(tmp_path, text, defaults={"timezone": "Asia/Tokyo"}).rows == CLEAN


def test_bad_rows_are_rejected_with_their_lines(tmp_path):
    lines = [
        "ts,sensor,flow,note",
        "oops,a,1,",
        '1700000000,a,1,"two\nlines"',
        "",
        "1700000060,a,1,5,",
        '1700000120,"a,1',
        "1700000180,,1,",
        "1700000240,a,high,",
        "1700000300,a,2,",
        "1700000360,a,3,",
    ]
    read = load(tmp_path, "\n".join(lines).replace("1,5,", "1,5,x"))
    assert read.values == [1, 2, 3]
    assert [(r.reason, r.origin.rpartition(":")[2]) for r in read.rejected] == [
        ("bad_timestamp", "2"), ("bad_row", "6"), ("bad_row", "7"),
        ("bad_sensor", "8"), ("bad_value", "9"),
    ]  # fmt: skip
    assert read.rejected[-1].raw == "1700000240,a,high,"
    assert [before for before, _ in read.batches[0].rejected] == [0, 1, 1, 1, 1]
    assert read.batches[0].source(1) == (f"{tmp_path}/flows.csv:10", "1700000300,a,2,")


def test_bad_json_lines_are_rejected_with_their_lines(tmp_path):
    read = load(tmp_path, DRESSES["json lines"].replace("12.25}", "12.25"), "a.jsonl")
    assert read.rows == [CLEAN[0], *CLEAN[2:]]
    assert [r.origin for r in read.rejected] == [f"{tmp_path}/a.jsonl:2"]


def minutes(values, header="ts,flow", separator=","):
    body = (f"{1700000000 + 60 * i}{separator}{value}" for i, value in enumerate(values))
    return "\n".join([header, *body])


def dated(*dates):
    return "ts,flow\n" + "".join(f"{date} 10:00,1\n" for date in dates)


@pytest.mark.parametrize(
    ("text", "message", "setting"),
    [
        (dated("01/02/2026", "02/02/2026"), "--date-order", {"input": {"date_order": "dmy"}}),
        (dated("13/02/26"), "--date-order", {"input": {"date_order": "dmy"}}),
        (dated("13/02/2026", "02/14/2026"), "mixed orders", {"input": {"date_order": "dmy"}}),
        (
            dated("02/01/2026", "02/02/2026", "22/03/2026"),
            "--date-order",
            {"input": {"date_order": "mdy"}},
        ),
        (minutes(['"1,234"', 987]), "--decimal", {"input": {"decimal": "point"}}),
        (minutes(["1.234", "1.250"], "ts;flow", ";"), "--decimal", {"input": {"decimal": "comma"}}),
        (minutes(["1,2"], "ts,High Level,Town"), "--column", {"files": {"columns": ["*"]}}),
        (minutes(range(60), "ts,value"), "--totals", {"files": {"totals": True}}),
        (minutes([3, 1] * 5, "ts,consumption"), "--flows", {"files": {"totals": False}}),
        (minutes([1], "ts,flow (af/d)"), "--unit", {"defaults": {"unit": "L/s"}}),
        (minutes(["1,A"], "ts,flow,flag"), "--good-quality", {"input": {"good_quality": ["a"]}}),
        (
            "from,to,flow\n2026-03-01 10:00,2026-03-01 11:00,1",
            "--time-column",
            {"files": {"time_column": "to"}},
        ),
        (
            "ts,x,flow\n" + "".join(f"1700000000,{i},{i}\n" for i in range(20)),
            "--sensor-column",
            {"files": {"sensor_column": "x"}},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(tmp_path, text, message, setting):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
    assert load(tmp_path, text, **setting).rows


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["01/02/2026"] * 400 + ["13/02/2026"], "2026-02-01"),
        (["01/02/2026"] * 400 + ["01/13/2026"], "2026-01-02"),
        (["13/02/26", "14/02/26"], "2026-02-13"),
        (["26-02-13", "26-02-14"], "2026-02-13"),
        (["13/02/2026"] * 20 + ["02/14/2026"], "2026-02-13"),
    ],
)
def test_the_whole_file_decides_the_order_of_dates(tmp_path, dates, first):
    assert load(tmp_path, dated(*dates)).times[0] == ms(f"{first}T10:00")


@pytest.mark.parametrize(
    ("cells", "first"),
    [(["1.234", "12,5"], 1234), (["1.234", "0.125"], 1.234), (["1,234", "12,500"], 1.234)],
)
def test_the_whole_file_decides_the_decimal_mark(tmp_path, cells, first):
    assert load(tmp_path, minutes(cells, "ts;flow", ";")).values[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"ts,flow\n", "no rows with a timestamp"),
        (b"\x00\x01\x00\x00" * 99, "not text"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (gzip.compress(table().encode())[:-12], "cut short"),
        (minutes(["12,4"] * 30), "commas need quotes"),
        (minutes(["NaN"]), "no row has a value"),
        ("ts,a,b\n1700000000,1,2\nts,b,a\n1700000060,2,1\n", "change order at line 3"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_files([tmp_path / "none.csv"], Settings())


def test_placeholders_in_a_row_of_units_are_no_part_of_the_header(tmp_path):
    read = load(tmp_path, "Time,a (L/s),b\n-,-,-\n1700000000,1,2\n")
    assert [name for name, *_ in read.rows] == ["a", "b"]
    assert read.files.settings.for_meter("a").unit == "L/s"


def test_names_that_look_alike_are_pointed_out(tmp_path):
    read = load(tmp_path, "ts,sensor,flow\n1700000000,north,1\n1700000060,NORTH,1\n")
    assert "'north', 'NORTH' look alike" in read.notes


def test_json_lines_take_the_files_name_only_if_they_name_no_meter(tmp_path):
    nameless = '{"ts": 1700000000, "flow": 1}\n'
    assert load(tmp_path, nameless, "a.jsonl").rows == [("a", 1700000000000, 1)]
    mixed = load(tmp_path, DRESSES["json lines"] + nameless, "a.jsonl")
    assert (mixed.rows, [r.reason for r in mixed.rejected]) == (CLEAN, ["bad_sensor"])


def test_decimal_commas_are_not_taken_for_the_delimiter(tmp_path):
    assert load(tmp_path, table("{t};{v}", "", german)).values == FLOWS


def test_a_column_of_offsets(tmp_path):
    read = load(tmp_path, "ts,offset,flow\n2025-10-26 02:30,+02:00,1\n2025-10-26 02:30,CET,2\n")
    assert read.times == [ms("2025-10-26T00:30"), ms("2025-10-26T01:30")]


@pytest.mark.parametrize(("header", "names"), [("m2,m3", ["m2", "m3"]), ("m3,L", ["m3", "L"])])
def test_meters_may_be_named_like_units(tmp_path, header, names):
    read = load(tmp_path, f"ts,{header}\n1700000000,1,2\n")
    assert ([name for name, *_ in read.rows], read.totals) == (names, [False, False])


def test_the_only_date_that_needs_an_order_is_a_slip_and_costs_only_its_row(tmp_path):
    read = load(tmp_path, DRESSES["month names"].replace("2026 23:45", "2.26 23:45"))
    assert (len(read.rows), [r.reason for r in read.rejected]) == (3, ["bad_timestamp"])
