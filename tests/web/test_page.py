"""The status page and the report, in a real browser."""

import contextlib
import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.offline.report import html as report_module
from streamd.offline.report import stl
from streamd.offline.report.html import HtmlReport
from streamd.offline.simulator import HOUR_MS, readings
from tests.web.browser import PIXELS, visit
from tests.web.network import DEFAULTS, DISTRICTS, HTML_NAME, NOW, SETTINGS, STEP_S, replayed
from tests.web.served import EngineSource, serving


@pytest.fixture
def source():
    return EngineSource(replayed()[0])


@pytest.fixture
def live(browser, source):
    with serving(source, defaults=DEFAULTS) as url, visit(browser, f"{url}/") as page:
        yield page


def write_report(path):
    with HtmlReport(SETTINGS) as report:
        engine, messages = replayed(on_day=report.add_day)
        report.add(messages)
        report.write(path, engine, "<b>flows</b>.csv")
    return path.as_uri()


def test_the_page_opens_on_the_burst_and_a_name_stays_text(live):
    expect(live.locator("h1 .name")).to_have_text(HTML_NAME)
    expect(live).to_have_title("(1) streamd")
    expect(live.locator("#state")).to_contain_text("Partitions 0–2, 5")
    expect(live.locator(".incident")).to_contain_text("Open, began 2 Apr 2026, 13:00")
    assert live.locator("img").count() == 0
    assert live.evaluate(PIXELS, ["#flow", "--flow"]) > 500
    assert live.evaluate(PIXELS, ["#flow", "--critical"]) > 5000


def test_the_policy_stops_a_script_that_is_not_the_pages_own(browser, source):
    with serving(source) as url, contextlib.closing(browser.new_page()) as page:
        page.goto(url)
        page.evaluate("""() => {
          const script = document.createElement("script");
          script.append("window.ran = true");
          document.body.append(script);
        }""")
        assert page.evaluate("window.ran") is None


def test_a_meter_is_found_and_explored_on_its_own_clock(live):
    live.get_by_label("Find a meter").fill("HARB")
    expect(live.locator(".meter")).to_have_count(1)
    live.locator(".meter").click()
    expect(live.locator("#history tbody")).to_contain_text("Back to normal")
    live.get_by_label("Sun, 29 Mar 2026").click()
    shown = "29 Mar 2026, 00:00 to 30 Mar 2026, 00:00"
    expect(live.locator("#flow")).to_have_attribute("aria-label", re.compile(shown))

    box = live.locator("#flow .u-over").bounding_box()
    live.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    expect(live.locator("#flow .tooltip")).to_contain_text(re.compile(r"12:\d\d.*Flow.*L/min"))
    live.mouse.down()
    live.mouse.move(box["x"] + box["width"] * 3 / 4, box["y"] + 50, steps=3)
    live.mouse.up()
    expect(live.locator("#flow")).to_have_attribute("aria-label", re.compile("2026, 12:.*, 18:"))
    assert parse_qs(urlsplit(live.url).fragment)["sensor"] == ["harbour"]


def test_a_new_meter_and_an_unknown_one_are_explained(live):
    live.locator(".meter", has=live.locator("progress"), has_text="newcomer").click()
    expect(live.locator("h1")).to_contain_text("0% learned")
    expect(live.locator("#calendar")).to_contain_text("No day has closed yet")
    live.evaluate("location.hash = 'sensor=nobody'")
    expect(live.locator("#notice")).to_contain_text("holds no meter named “nobody”")


def test_the_page_follows_the_daemon_and_says_when_it_is_gone(browser, source):
    with contextlib.ExitStack() as daemon:
        url = daemon.enter_context(serving(source))
        with visit(browser, f"{url}/") as page:
            expect(page.locator(".incident")).to_have_count(1)
            with source.lock:
                source.engine.process(readings(DISTRICTS, NOW, NOW + 6 * HOUR_MS, STEP_S))
            source.reason = "recovering"
            expect(page.locator(".incident")).to_have_count(0)
            expect(page.locator("#state")).to_contain_text("Not ready: recovering")
            daemon.close()
            expect(page.get_by_role("alert")).to_contain_text("cannot update")


def test_ten_thousand_meters_are_never_all_sent_or_drawn(browser):
    engine = Engine(SETTINGS)
    engine.process(Batch.of((f"dma-{n:05}", NOW, 1.0) for n in range(10_000)))
    sizes = []
    with serving(EngineSource(engine)) as url, visit(browser, f"{url}/") as page:
        page.on("response", lambda response: sizes.append(int(response.headers["content-length"])))
        page.get_by_role("button", name="Show more (9,950 left)").click()
        expect(page.locator(".meter")).to_have_count(100)
        page.get_by_label("Find a meter").fill("09999")
        expect(page.locator("h1 .name")).to_have_text("dma-09999")
    assert max(sizes) < 50_000


def test_a_report_shows_the_whole_period_from_one_file(browser, tmp_path):
    with visit(browser, write_report(tmp_path / "report.html"), offline=True) as page:
        expect(page.locator("#state")).to_contain_text("Replay of <b>flows</b>.csv")
        expect(page.locator("h1 .name")).to_have_text(HTML_NAME)
        expect(page.locator("#flow")).to_have_attribute("aria-label", re.compile("26 Feb.*3 Apr"))
        assert page.locator("#decomposition canvas").count() == 4 * stl.available()
        assert page.locator("img").count() == 0

        page.locator(".incident", has_text="harbour").first.click()
        expect(page.locator("h1 .name")).to_have_text("harbour")
        expect(page.locator("#flow-bar")).to_contain_text("5 min means")
        assert page.evaluate(PIXELS, ["#flow", "--critical"]) > 5000


def test_a_full_report_charts_the_meters_with_incidents_first(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(report_module, "MOST_DAYS", 40)
    monkeypatch.setattr(stl, "available", lambda: False)
    with visit(browser, write_report(tmp_path / "report.html")) as page:
        expect(page.locator("h1 .name")).to_have_text(HTML_NAME)
        expect(page.locator("#decomposition")).to_be_hidden()
        page.locator(".meter", has_text="harbour").click()
        expect(page.locator("#notice")).to_contain_text("room to chart only some meters")
