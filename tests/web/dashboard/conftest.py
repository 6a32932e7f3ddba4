"""A page in the system's headless Chromium."""

from urllib.parse import urlsplit

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.brokers import system_program
from tests.support.service import connected_client

OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=20_000)


@pytest.fixture
async def page():
    """Fails the test if the page throws, breaks its policy, or calls a second origin."""
    program = system_program("chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=OFFLINE_FLAGS)
        # A zone that no wearer here is in, so that the browser's own cannot pass for theirs.
        context = await browser.new_context(timezone_id="Asia/Kathmandu")
        page = await context.new_page()
        page.requested, faults, logged = [], [], []
        context.on("request", lambda request: page.requested.append(request.url))
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda message: logged.append(message.text))
        yield page
        await browser.close()
    assert faults == []
    assert [line for line in logged if "Content Security Policy" in line] == []
    assert len({urlsplit(url.removeprefix("blob:"))[:2] for url in page.requested}) == 1


@pytest.fixture
async def client(embedded_service):
    async with connected_client(embedded_service.broker) as connected:
        yield connected
