"""The page in real Chromium, on a cluster with SASL, with only the `reader` role's ACLs."""

import re

from playwright.async_api import expect

from tests.cluster.admin import documented, run_as_admin
from tests.cluster.secured import PASSWORD
from tests.dashboard.rig import two_days
from tests.support.browser import IN_A_BROWSER, browser, page, row  # noqa: F401
from tests.support.messages import trade
from tests.support.running import volsettle, write_messages

pytestmark = IN_A_BROWSER


async def test_a_reader_sees_all_of_the_page(page, secured, config, start, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setenv("VOLSETTLE_KAFKA_PASSWORD", PASSWORD)
    # The documented topics and ACLs, under another name than the other tests'.
    commands = documented("kafka.md") + documented("security.md")
    run_as_admin(secured, re.sub("(?<!User:)volsettle", "paged", commands))

    def as_role(role):
        return config(secured.login(f"volsettle-{role}"), topics={"prefix": "paged."})

    start("run", "--clock", "events", *as_role("worker")).wait_for_log("Ready.")
    messages = write_messages(
        tmp_path / "days.jsonl", [trade("2026-11-16 09:00:00", "abc", symbol="6EZ6"), *two_days()]
    )
    assert volsettle("feed", messages, "--history", *as_role("feed")).returncode == 1
    dashboard = start("dashboard", "--http-port", "0", *as_role("reader"))
    dashboard.wait_for_log("Serving HTTP")

    await page.goto(re.search(r"http://\S+", dashboard.log)[0] + "/?date=2026-11-16#ZN")
    await expect(row(page, "checks", "Workers")).to_contain_text("1 worker running")
    await expect(row(page, "checks", "Dead letters")).to_contain_text("1 in the last 24 hours")
    await expect(page.locator(".headline")).to_contain_text("Official 112'140")
    await expect(page.locator("#close figure .trade")).to_have_count(1)
    await page.locator("#tape summary").click()
    await expect(page.locator("#tape .steps")).to_contain_text("Allocation of futures")
    await expect(page.locator(".extent")).to_have_count(0)
    assert PASSWORD not in await page.content() + dashboard.log
