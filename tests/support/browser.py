"""Fixtures for tests in real Chromium. A module that imports them shares one browser, on the module's event loop."""

import os
import shutil

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.support.pipeline import PATIENCE_SECONDS

IN_A_BROWSER = [pytest.mark.kafka, pytest.mark.asyncio(loop_scope="module")]

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


def program(*names):
    """The path of the first that is installed. In CI a missing browser fails the test."""
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"`{names[0]}` is not on PATH")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = program("chromium")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path)


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """No test may end with a script error, a breach of the content policy, or a request to another host."""
    faults = []
    opened = await browser.new_page(viewport={"width": 1440, "height": 900})
    opened.on("pageerror", faults.append)
    opened.on("console", lambda line: line.type != "error" or "Failed to load" in line.text or faults.append(line.text))
    opened.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent.url))
    yield opened
    await opened.close()
    assert faults == []


def row(page, panel, key):
    return page.locator(f"#{panel} [data-key='{key}']")


async def visit(page, address):
    """Opens the page afresh, and waits until it has read everything."""
    await page.goto("about:blank")
    await page.goto(address)
    await expect(page.locator("main")).to_have_attribute("aria-busy", "false")
