"""docs/schemas and docs/asyncapi.yaml, held against what streamd really reads and writes."""

import json
import re
from types import SimpleNamespace
from typing import get_args

import pytest
import yaml
from jsonschema import Draft7Validator

from streamd import messages
from streamd.commands import Acknowledge, Forget, Repaired
from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.decoder import Decoder
from streamd.offline.replay import run
from streamd.offline.simulator import Leak
from tests.simulated import district, when
from tests.tools import ROOT
from tests.web.network import HTML_NAME, NOW, SETTINGS, replayed

DOCS = ROOT / "docs"
OUTPUTS = {
    "alert": messages.Alert,
    "leak": messages.Leak,
    "day-forecast": messages.DayForecast,
    "hourly-forecast": messages.HourlyForecast,
    "report": messages.Report,
    "rejected": messages.Rejected,
}


def validator(name):
    schema = json.loads((DOCS / "schemas" / f"{name}.json").read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema, format_checker=Draft7Validator.FORMAT_CHECKER)


def decoded(*values):
    records = [
        SimpleNamespace(offset=i, timestamp=NOW, key=None, value=value.encode())
        for i, value in enumerate(values)
    ]
    return Decoder(SETTINGS).decode(records, "streamd.readings/0")


def zone_output():
    """A zone whose leak is listed and reported repaired, and whose meter then falls silent."""
    figures = {"connections": 900, "mains_km": 12, "cost_per_m3": 0.8}
    engine = Engine(Settings(defaults=figures, zones={"zone": {"inflows": ["a"]}}))
    made = [
        m for some in run(engine, [district(34, Leak(when(24), 0.2), step_s=900)]) for m in some
    ]
    (leak,) = engine.summary("zone").leaks
    made += engine.apply(Repaired(sensor="zone", id=leak.id)) + engine.mark_silent("a")
    assert made[-1].zones == ["zone"] and any(getattr(m, "leak", None) for m in made)
    return made


@pytest.fixture(scope="module")
def output():
    engine, made = replayed()
    made += engine.process(decoded("not JSON", '{"sensor": "harbour", "ts": "?", "flow": 1}'))
    made += engine.mark_silent("newcomer")
    return (
        made
        + zone_output()
        + engine.apply(Acknowledge(sensor=HTML_NAME))
        + engine.apply(Forget(sensor=HTML_NAME))
    )


@pytest.mark.parametrize("name", OUTPUTS)
def test_real_output_fits_its_schema_and_has_no_other_fields(output, name):
    check = validator(name)
    sent = [json.loads(messages.encode(m)) for m in output if isinstance(m, OUTPUTS[name])]
    assert sent
    for message in sent[:: len(sent) // 50 + 1]:
        check.validate(message)
        assert message.keys() == check.schema["properties"].keys()


@pytest.mark.parametrize("name", ["alert", "leak"])
def test_where_fits_with_and_without_a_model(name):
    schema = validator(name).schema["properties"]["where"]
    located = messages.Where(sensor="n", pipe="p", x=1.5, y=2, candidates=["p"])
    for where in map(json.loads, map(messages.encode, [messages.Where(sensor="n"), located])):
        Draft7Validator(schema).validate(where)
        assert where.keys() == schema["properties"].keys()


@pytest.mark.parametrize("fields", [{"pressure": 3, "unit": "bar"}, {"flow": 1, "level": "info"}])
def test_a_reading_may_have_a_pressure_or_any_level(fields):
    reading = {"sensor": "a", "ts": NOW} | fields
    validator("reading").validate(reading)
    assert not decoded(json.dumps(reading)).rejected


def test_every_word_that_a_field_can_hold_is_listed():
    fields = validator("alert").schema["properties"] | validator("report").schema["properties"]
    for name in ("kind", "status", "severity", "resolution", "grade"):
        assert set(fields[name]["enum"]) - {None} == set(get_args(getattr(messages, name.title())))
    statuses = validator("leak").schema["properties"]["status"]["enum"]
    assert statuses == list(get_args(messages.LeakStatus))


def test_the_manuals_examples_are_valid():
    text = (DOCS / "messages.md").read_text(encoding="utf-8")
    examples = re.findall(r"\(schemas/([\w-]+)\.json\)[^#]*?```json\n(.*?)```", text, re.S)
    assert {name for name, _ in examples} == {"reading", "alert", "leak", "report", "rejected"}
    for name, example in examples:
        validator(name).validate(json.loads(example))
    batch = decoded(dict(examples)["reading"])
    assert (len(batch), batch.rejected) == (1, [])


def test_asyncapi_puts_each_message_on_its_topic():
    channels = yaml.safe_load((DOCS / "asyncapi.yaml").read_text())["channels"]
    found = {
        message["payload"]["$ref"]: channel["address"]
        for channel in channels.values()
        for message in channel["messages"].values()
    }
    streams = {name: kind.stream for name, kind in OUTPUTS.items()} | {"reading": "readings"}
    topics = Settings().topics
    assert found == {f"schemas/{n}.json": getattr(topics, stream) for n, stream in streams.items()}
