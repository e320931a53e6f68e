"""Headless Chromium, in a time zone that no meter has."""

import contextlib
import re

from playwright.sync_api import sync_playwright

from tests.tools import require

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# How many pixels of a chart have the colour of a CSS variable.
PIXELS = """([chart, name]) => {
  const hex = getComputedStyle(document.body).getPropertyValue(name).trim();
  const wanted = [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));
  const canvas = document.querySelector(`${chart} canvas`);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let i = 0; i < data.length; i += 4) {
    count += wanted.every((value, channel) => Math.abs(data[i + channel] - value) < 12);
  }
  return count;
}"""


@contextlib.contextmanager
def chromium():
    path = require("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@contextlib.contextmanager
def visit(browser, url, **options):
    """Open a page, and fail on any script error, blocked content or request to somewhere else."""
    defaults = {"viewport": {"width": 1440, "height": 900}, "timezone_id": "America/Chicago"}
    page = browser.new_page(**defaults | options)
    home, problems = url.partition("#")[0], []

    def on_console(message):
        if message.type == "error" and not re.search("Failed to (load|fetch)", message.text):
            problems.append(message.text)

    page.on("console", on_console)
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url.startswith(home) or problems.append(request.url))
    with contextlib.closing(page.context):
        page.goto(url)
        yield page
    assert problems == []
