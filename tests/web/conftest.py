import pytest
from playwright.sync_api import expect

from tests.web.browser import chromium

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running
