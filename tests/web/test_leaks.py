"""Leaks and zones: their routes, and the page and the report in a real browser."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from streamd.channels import channel
from streamd.messages import Where
from streamd.offline.demo.zone import GAUGES, INLET, LEAKY_PIPE, ZONE_NAME
from streamd.offline.replay import run
from streamd.offline.report import stl
from streamd.offline.report.html import HtmlReport
from streamd.offline.simulator import HOUR_MS
from streamd.web import zones
from tests.web.browser import PIXELS, visit
from tests.web.leaking import NOW, SECTIONS, SETTINGS, ZONE, elsewhere, networks, replayed
from tests.web.network import HTML_NAME
from tests.web.served import EngineSource, get, serving

OWN = ["docks", ZONE_NAME, HTML_NAME]
PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}


@pytest.fixture(scope="module")
def engine():
    return replayed()[0]


@pytest.fixture
def source(engine):
    return EngineSource(engine, SETTINGS.zones, networks())


@pytest.fixture
def url(source):
    with serving(source, **SECTIONS) as address:
        yield address


def test_the_fleets_leaks_are_ranked_across_units_and_a_held_meter_speaks_for_itself(source, url):
    stale, strange = elsewhere("mended", 99), elsewhere("strange", 99, "firkins/h")
    source.topic = [strange, elsewhere("far", 14.4, "m3/h"), stale, elsewhere("docks", 0.1)]
    body = get(f"{url}/api/leaks")[1]
    assert [leak["sensor"] for leak in body["leaks"]] == ["docks", "far", *OWN[1:], "strange"]
    assert [leak["m3_per_day"] for leak in body["leaks"]] == pytest.approx(
        [432, 345.6, 259, 108, 0], rel=0.15
    )
    assert body["whole_fleet"]
    assert get(f"{url}/api/leaks?offset=1&limit=1")[1]["leaks"] == body["leaks"][1:2]
    assert get(f"{url}/api/leaks?sensor=fa")[1]["total"] == 0
    status = get(f"{url}/api/status")[1]
    assert (status["leaks"], status["zones"], status["blind_zones"]) == (5, 2, ["unbuilt"])
    assert status["leakage_m3_per_day"] == pytest.approx(1145, rel=0.1)


def test_a_zones_model_is_served_to_the_last_digit(source, url):
    model = networks()[ZONE_NAME]
    source.models = {ZONE_NAME: replace(model, paths=[p + 5_000_000.25 for p in model.paths])}
    body = get(f"{url}/api/network?sensor={ZONE_NAME}")[1]
    assert [pipe["path"] for pipe in body["pipes"]] == [
        (path + 5_000_000.25).tolist() for path in model.paths
    ]
    assert {s["sensor"] for s in body["sensors"] if s["role"] == "pressure"} == set(GAUGES)
    assert get(f"{url}/api/network?sensor=unbuilt")[0] == 404
    assert get(f"{url}/api/network")[0] == 400


def test_leaks_head_the_page_and_nothing_that_leaks_looks_clear(browser, url):
    with visit(browser, f"{url}/") as page:
        expect(page.locator("#leaks .name")).to_have_text(OWN)
        expect(page.locator("#leaks")).to_contain_text("L/conn./day")
        expect(page.locator("#leaks")).not_to_contain_text("own partitions")
        expect(page.locator("#totals")).to_contain_text("3 running leaks, losing")
        expect(page).to_have_title(re.compile("3 leaks"))
        expect(page.locator(".meter.ok .name")).to_have_text(["mended"])

        page.locator("#leaks .name").last.click()
        expect(page.locator("h1 .name")).to_have_text(HTML_NAME)
        expect(page.locator(".meter[aria-current]")).to_have_class(re.compile("warning"))
        expect(page.locator("#heading .banner")).to_contain_text("has lost")
        assert page.locator("#calendar a.day.leaking, #calendar span.day.leaking").count() > 7
        assert page.locator("img").count() == 0


def test_night_flow_carries_a_leak_from_its_start_to_its_repair(browser, url):
    with visit(browser, f"{url}/#sensor=mended") as page:
        expect(page.locator("#lanes text")).to_have_text(re.compile(r"L/min repaired"))
        expect(page.locator("#entries tbody")).to_contain_text("is repaired")
        chart, bar = (page.locator(s).bounding_box() for s in ("#night .u-over", "#lanes rect"))
        days = 80 * (np.array([bar["x"], bar["x"] + bar["width"]]) - chart["x"]) / chart["width"]
        assert days == pytest.approx([45, 65], abs=2)
        assert page.evaluate(PIXELS, ["#night", "--ok"]) > 100


def test_without_the_topic_the_page_says_that_it_shows_only_its_own(browser, source, url):
    source.topic = None
    assert get(f"{url}/api/status")[1]["whole_fleet"] is False
    with visit(browser, f"{url}/") as page:
        expect(page.locator("#leaks")).to_contain_text("shows only its own partitions")
        expect(page.locator("#leaks .name")).to_have_text(OWN)


def test_hundreds_of_leaks_fit_a_phone_and_another_instances_is_explained(browser, source, url):
    source.topic = [elsewhere(f"dma-{n}", n / 1000) for n in range(500)]
    source.topic.append(elsewhere("far" * 60, 50, where=Where(sensor=HTML_NAME)))
    with visit(browser, f"{url}/", **PHONE) as page:
        expect(page.locator("#leaks .name").first).to_be_in_viewport()
        page.get_by_role("button", name="Show more (499 left)").click()
        expect(page.locator("#leaks .name")).to_have_count(55)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("#leaks .name").first.click()
        expect(page.locator("#notice")).to_contain_text("the instance that holds its partition")
        expect(page.locator("h1")).to_be_in_viewport()
        expect(page.locator("#finds")).to_contain_text(f"near {HTML_NAME}")
        expect(page.locator("#where-title")).to_contain_text("a network model would name the pipe")
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_map_pins_a_leak_on_its_pipes_and_can_be_explored(browser, engine, url):
    (entry,) = engine.detail(ZONE_NAME).summary.leaks
    assert LEAKY_PIPE in entry.where.candidates
    with visit(browser, f"{url}/#sensor={ZONE_NAME}") as page:
        expect(page.locator("#map .sensor")).to_have_count(len(GAUGES) + 2)
        expect(page.locator(".find").first).to_contain_text(f"pipe {entry.where.pipe}")
        drawn = set(page.locator(".candidate title").all_text_contents())
        assert drawn >= {f"Pipe {pipe}" for pipe in entry.where.candidates}

        def box(selector):
            return page.locator(selector).last.bounding_box()

        page.locator("#map").scroll_into_view_if_needed()
        whole, mains, pipe, pin = map(box, ("#map", ".mains", ".likeliest", ".pin"))
        assert whole["x"] < mains["x"] < mains["x"] + mains["width"] < whole["x"] + whole["width"]
        assert pin["x"] + pin["width"] / 2 == pytest.approx(pipe["x"] + pipe["width"] / 2, abs=2)
        assert pipe["y"] < mains["y"] + mains["height"] / 3  # it is in the north

        page.get_by_label("Zoom in").click()
        closer = box(".mains")
        assert closer["width"] > 1.4 * mains["width"]
        page.mouse.move(whole["x"] + 20, whole["y"] + 20)
        page.mouse.down()
        page.mouse.move(whole["x"] + 120, whole["y"] + 20, steps=2)
        page.mouse.up()
        assert box(".mains")["x"] == pytest.approx(closer["x"] + 100, abs=1)
        page.get_by_role("button", name="Whole zone").click()
        assert box(".mains") == mains


def test_a_model_without_coordinates_still_names_the_pipes(browser, source, url):
    model = networks()[ZONE_NAME]
    undrawn = replace(model, paths=[np.empty((0, 2))] * len(model.pipes), sensors={})
    source.models = {ZONE_NAME: undrawn}
    with visit(browser, f"{url}/#sensor={ZONE_NAME}") as page:
        expect(page.locator("#where-title")).to_contain_text("no coordinates")
        expect(page.locator("#finds")).to_contain_text(LEAKY_PIPE)
        expect(page.locator("#map")).to_be_hidden()


@pytest.mark.parametrize(
    ("stuck", "blind"), [(INLET, True), (channel(GAUGES[0], "pressure"), False)]
)
def test_a_stuck_flow_blinds_its_zone_and_a_stuck_pressure_is_only_named(browser, stuck, blind):
    engine, _ = replayed(zone_only=True)
    later = ZONE.readings(NOW, NOW + 12 * HOUR_MS)
    later.value[np.array(later.names)[later.meter] == stuck] = 50
    list(run(engine, [later]))
    source = EngineSource(engine, SETTINGS.zones, networks())
    with serving(source, **SECTIONS) as url, visit(browser, f"{url}/#sensor=unbuilt") as page:
        page.locator(".incident", has_text="Stuck").click()
        expect(page.locator("h1 .name")).to_have_text(ZONE_NAME)
        name = INLET if blind else GAUGES[0]
        expect(page.locator("#heading")).to_contain_text(f"Waiting for {name} (stuck)")
        expect(page.locator("#map .lacking")).to_contain_text(name)
        expect(page.locator("#totals")).to_contain_text(f"{1 + blind} blind zone")
        assert re.search(f'streamd_incident_open{{.*"stuck".*"{name}"', get(f"{url}/metrics")[1])

    # The same, were the member and its alert on another instance.
    (zone,) = zones.views([engine.zone_status(ZONE_NAME)], engine.summaries(), [], SETTINGS)
    assert zone.blind == blind


def test_a_zone_that_has_heard_nothing_says_what_it_waits_for(browser, url):
    with visit(browser, f"{url}/") as page:
        page.locator(".zone", has_text="Blind").click()
        expect(page.locator("#heading")).to_contain_text("Waiting for no-such-meter (never heard)")
        expect(page.locator("#notice")).to_have_text("No flow yet.")


def test_a_report_lists_running_and_ended_leaks_and_draws_the_zone(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(stl, "available", lambda: False)
    with HtmlReport(SETTINGS, networks()) as report:
        engine, messages = replayed(on_day=report.add_day)
        report.add(messages)
        report.write(tmp_path / "report.html", engine, "flows.csv")
    with visit(browser, (tmp_path / "report.html").as_uri(), offline=True) as page:
        expect(page.locator("#leaks .name")).to_have_text(OWN)
        page.locator("#leaks .name").nth(1).click()
        expect(page.locator(".find[aria-current]")).to_contain_text(LEAKY_PIPE)
        expect(page.locator("#map .likeliest").first).to_be_visible()
        page.locator("#ended .entry", has_text="mended").click()
        expect(page.locator("#heading .banner")).to_contain_text("mended is repaired")
        expect(page.locator("#night")).to_have_attribute("aria-label", re.compile("1 repair"))
        expect(page.locator("#where")).to_be_hidden()
