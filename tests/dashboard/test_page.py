"""The page in real Chromium, over real Kafka. The tests share one closed day, and one browser."""

import asyncio
import re
import shlex
import socket

import aiohttp
import pytest
from playwright.async_api import expect

from consumers.history.sampler import TopicSampler
from tests.dashboard.rig import FILLER, MARKUP, closed_day, in_process, served
from tests.operations.bad_day import bad_day, repairs
from tests.support.browser import IN_A_BROWSER, row, visit
from tests.support.messages import clock, leg, vol_bust, vol_trade
from tests.support.pipeline import PATIENCE_SECONDS, Pipeline
from tests.support.running import json_lines, volsettle, write_messages
from volsettle.dashboard import poller, routes
from volsettle.web import Site

pytestmark = IN_A_BROWSER

TOKEN = "a-token-for-tests-only"


@pytest.fixture(scope="module")
def day(broker, tmp_path_factory):
    pipeline = Pipeline(broker.address, tmp_path_factory.mktemp("day"), partitions=2)
    try:
        pipeline.feed(write_messages(pipeline.folder / "day.jsonl", closed_day()), "--history", status=1)
        pipeline.start_worker()
        pipeline.wait_for(lambda lines: any(b"6BM8:final:1" in line for line in lines))
        yield pipeline
    finally:
        pipeline.close()


@pytest.fixture(scope="module")
def address(day):
    """Of a dashboard that was started after the close, and not told which clock the worker has."""
    with served(day.folder, "dashboard", "--http-port", 0, *day.options()) as server:
        yield server.address


async def test_it_says_why_a_settlement_went_to_tier_2(page, address):
    await page.goto(f"{address}/#6E")
    await expect(page.locator("#clock")).to_contain_text("Event time")
    await expect(page.get_by_label("Trade date", exact=True)).to_have_value("2008-04-15")
    await expect(page.locator(".why")).to_contain_text(
        "The window had only 2 trades, and Tier 1 needs 3."
        "So Tier 2 decides: the mean of 30 samples of the book's midpoint is 1.5753000000. "
        "To the nearest tick, that is 1.5753."
    )
    await expect(page.locator(".tier .figure")).to_have_text(["1.5767500000", "1.5753000000", "–"])
    await expect(page.locator(".tier .verdict")).to_have_text(["Not enough", "✓Decides", "Not needed"])
    await expect(page.locator("#close figure .trade")).to_have_text(["13:59:35: 1 at 1.576", "13:59:45: 3 at 1.577"])
    await expect(page.locator("#close figure .sample")).to_contain_text(["1.5751"] * 10 + ["1.5754"] * 20)


async def test_a_bust_shows_as_a_revision(page, address):
    await page.goto(f"{address}/#6B")
    await expect(row(page, "board", "6B")).to_contain_text("Final, revision 1")
    await expect(page.get_by_label("Revisions").locator("tbody tr")).to_contain_text(
        ["0, replaced14:00:001.962", "114:00:201.961Tier 1bust"]
    )
    await expect(page.locator("#close figure .busted")).to_have_text(["13:59:54: 1 at 1.965, busted"])
    await expect(page.locator("figcaption")).to_have_count(0)


async def test_readiness_names_what_is_wrong(page, address, day):
    await page.goto(f"{address}/#6J")
    await expect(page.locator(".why")).to_contain_text("So Tier 3 decides: OTC spot of 100 and 0 forward points")
    await expect(page.get_by_role("alert")).to_contain_text("Unresolved: 6SM8 settlement of 2008-04-15")
    await expect(row(page, "checks", "Priors")).to_contain_text("Missing for 6SM8Send")
    await expect(row(page, "checks", "Rate")).to_contain_text("2.5% from a rate message")
    await expect(row(page, "checks", "Books")).to_contain_text("6B, 6E, 6J, 6S")
    await expect(row(page, "letters", "malformed").locator("summary")).to_have_text("malformed 1")
    await expect(page.locator("#workers tbody tr")).to_have_text([re.compile(rf"-{day.workers[0].pid}6B 6E 6J 6S2")])
    await expect(row(page, "topics", "quotes").locator("td").nth(1)).to_have_text("0")


async def test_markup_in_an_account_or_a_dead_letter_stays_text(page, address):
    await page.goto(address)
    await page.locator("#tape summary", has_text="V1").click()
    await row(page, "letters", "malformed").locator("summary").click()
    hedges = page.get_by_label("Hedges").locator("tbody tr")
    await expect(hedges.locator("th")).to_have_text(["TAKER", MARKUP, "MAKER2", "MAKER3", "MAKER4"])
    await expect(page.get_by_label("Booked")).to_contain_text(MARKUP)
    await expect(page.locator("#letters article pre")).to_contain_text("<img src=x")
    assert await page.locator("main img, .steps b, .letters pre b").count() == 0


async def tab_to(page, wanted):
    for _ in range(12):
        await page.keyboard.press("Tab")
        if await wanted.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"The Tab key does not reach {wanted}")


async def test_the_keyboard_reaches_everything_and_updates_leave_it_be(page, address, day):
    await visit(page, address)
    await page.keyboard.press("Tab")
    await expect(page.get_by_text("Skip to the products")).to_be_focused()
    for key in ("Enter", "Shift+Tab", "Enter"):
        await page.keyboard.press(key)
    await expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    await tab_to(page, row(page, "board", "6B").locator("input"))
    await page.keyboard.press("ArrowDown")
    await expect(page.locator("#close h2")).to_contain_text("6EM8")
    await tab_to(page, page.get_by_text("Second by second"))
    await page.keyboard.press("Enter")
    await expect(page.get_by_label("Second by second", exact=True).locator("tbody tr")).to_have_count(30)
    match = page.locator("#tape summary", has_text="V1")
    await tab_to(page, match)
    await page.keyboard.press("Space")
    await expect(page.locator("#tape .steps")).to_contain_text("Allocation of futures")

    later = [vol_trade("16:01:00", leg(), trade_id="V2"), vol_bust("16:02:00"), clock("16:03:00")]
    await asyncio.to_thread(day.feed, write_messages(day.folder / "later.jsonl", later))
    await expect(page.locator("#tape summary")).to_contain_text(["Reversal", "V2", "Busted"])
    await expect(page.locator("#tape .steps")).to_contain_text("The match was busted at 16:02:00")
    await expect(row(page, "checks", "Books")).to_contain_text("None is stale. Closed: 6B, 6E, 6J, 6S")
    assert await match.last.evaluate("summary => summary === document.activeElement")
    assert await page.get_by_label("Second by second", exact=True).is_visible()


async def test_a_narrow_page_does_not_scroll_sideways(page, address):
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.goto(address)
    await page.locator("#tape summary", has_text="V1").last.click()
    await expect(page.get_by_label("Hedges")).to_be_visible()
    assert await page.evaluate("document.documentElement.scrollWidth") == 360
    # A chart with a negative width would be an error on the console.
    await page.set_viewport_size({"width": 20, "height": 700})
    await expect(page.locator("#close figure svg")).to_have_attribute("width", "240")


async def test_improbable_figures_are_named_until_they_are_put_right(page, new_pipeline):
    pipeline = new_pipeline(partitions=1)
    await asyncio.to_thread(pipeline.feed, write_messages(pipeline.folder / "day.jsonl", bad_day(MARKUP)), status=1)
    await asyncio.to_thread(pipeline.start_worker)
    async with in_process(pipeline) as address:
        await page.goto(f"{address}/#6E")
        check = row(page, "checks", "Improbable")
        await expect(check).to_contain_text("6EM8 settlement of 2008-04-15 (stray_print)")
        await expect(check).to_contain_text("1 option settlement of 6E on 2008-04-15")
        await expect(check).to_contain_text("6E vol trade V1 (fractional_vol)")
        await expect(page.get_by_label("Stray trades").locator("tbody tr")).to_have_text(
            [f"6EM8{MARKUP}13:59:321.8751"]
        )
        await expect(page.locator(".why")).to_contain_text("refused for their price or size, and not counted: 1.")
        # September's trade with the same id was busted, and this one was not.
        await expect(page.locator("#close figure .stray")).to_have_text(["13:59:32: 1 at 1.875, stray, off the scale"])
        heights = await page.locator("#close figure .trade:not(.stray)").evaluate_all(
            "all => all.map(c => c.cy.baseVal.value)"
        )
        assert len(heights) == 5 and max(heights) - min(heights) > 50
        await expect(page.locator("#tape .notes")).to_contain_text(
            f"fractional_vol · Underlying price 1.5751 supplied by {MARKUP}: a late ticket"
        )
        # The warning is also wherever the price is.
        await expect(row(page, "board", "6E below")).to_contain_text("stray_print: 6EM8")
        await expect(page.locator("#close .window > p")).to_contain_text(["stray_print: a trade behind the price"])
        await expect(page.get_by_label("Months")).to_contain_text("stray_print")
        await row(page, "board", "6B").click()
        await expect(page.get_by_label("Revisions")).to_contain_text(f"approved by {MARKUP}")
        assert await page.locator("main img").count() == 0

        await asyncio.to_thread(pipeline.feed, write_messages(pipeline.folder / "later.jsonl", repairs(MARKUP)))
        await expect(check).to_contain_text("No standing price or leg")
        await row(page, "board", "6E").click()
        await expect(page.locator("#close figure .busted")).to_have_text(
            ["13:59:32: 1 at 1.875, busted, off the scale"]
        )
        await expect(page.get_by_label("Stray trades")).to_have_count(0)


async def test_the_token_leaves_the_address_and_the_page_outlives_its_server(page, day):
    async with in_process(day, Site(0, token=TOKEN)) as address:
        await page.goto(f"{address}/?token={TOKEN}&date=2008-04-15#6j")
        await expect(page.locator("#link")).to_contain_text("Live")
        assert page.url == f"{address}/?date=2008-04-15#6j" and await page.evaluate("document.cookie") == ""
    await expect(page.locator("#link")).to_contain_text("Reconnecting")
    await expect(page.get_by_role("alert")).to_contain_text("out of date")

    port = int(address.rpartition(":")[2])
    async with in_process(day, Site(port, token=TOKEN)):
        await expect(page.locator("#link")).to_contain_text("Live")
    async with in_process(day, Site(port, token=TOKEN.upper())):
        for offered, answer in ((TOKEN, "That is not the token"), (TOKEN.upper(), "Health now")):
            await page.get_by_label("Token").fill(offered)
            await page.keyboard.press("Enter")
            await expect(page.get_by_text(answer)).to_be_visible()
        assert page.url == f"{address}/?date=2008-04-15#6j"
        await expect(page.locator("#close h2")).to_contain_text("6JM8")


async def test_it_says_when_kafka_is_away(page, tmp_path):
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        bootstrap = f"127.0.0.1:{nobody.getsockname()[1]}"
        with served(tmp_path, "dashboard", "--http-port", 0, "--bootstrap", bootstrap) as server:
            await page.goto(server.address)
            await expect(page.get_by_role("alert")).to_contain_text(f"Kafka at {bootstrap} did not serve")
            assert (await page.request.get(f"{server.address}/readyz")).ok
    assert server.returncode == 0 and "Traceback" not in server.log


async def until(condition):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


@pytest.fixture
def watchers(monkeypatch):
    made = []
    monkeypatch.setattr(routes, "Poller", lambda *given: made.append(poller.Poller(*given)) or made[-1])
    return made


async def test_it_reads_little_of_long_topics_and_nothing_without_a_browser(page, day, watchers, monkeypatch):
    offsets_read, read = [], TopicSampler.read

    def counted(sampler, spans):
        offsets_read.extend(map(len, spans.values()))
        return read(sampler, spans)

    monkeypatch.setattr(TopicSampler, "read", counted)
    monkeypatch.setattr(poller, "_LINGER_SECONDS", 0)
    async with in_process(day, Site(0)) as address:
        await asyncio.sleep(0.5)
        assert offsets_read == []
        await page.goto(f"{address}/#6E")
        await expect(page.locator("#close figure .trade")).to_have_count(2)
        assert sum(offsets_read) < FILLER / 4
        await page.goto("about:blank")
        await until(lambda: watchers[0].views is None)


async def test_a_browser_that_never_reads_is_dropped_and_holds_up_no_other(day, watchers, monkeypatch):
    # Updates so large that the sockets' buffers fill at once.
    monkeypatch.setattr(poller.Poller, "status", lambda _: b'"%b"' % (b"x" * 4_000_000))
    monkeypatch.setattr(routes, "_PATIENCE_SECONDS", 3)
    async with in_process(day, Site(0)) as address, aiohttp.ClientSession() as session:
        with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))) as deaf:
            deaf.sendall(b"GET /page/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
            async with session.get(f"{address}/page/stream") as stream, asyncio.timeout(PATIENCE_SECONDS):
                updates = 0
                while watchers[0].browsers == 2:
                    updates += (await stream.content.readany()).count(b"data: ")
                assert watchers[0].browsers == 1 and updates > 2


async def test_the_demo_is_served_until_it_is_interrupted(page, tmp_path):
    with served(tmp_path, "demo", "--serve", "--speed", 50) as demo:
        await page.goto(demo.address)
        await expect(page.locator("#board td:nth-child(6)", has_text="Tier")).to_have_text(
            [f"Tier {n}" for n in "213112"]
        )
        await expect(page.locator("#clock")).to_contain_text("Simulated")
        await asyncio.to_thread(demo.wait_for_log, "stays up")
        await expect(page.locator("#tape summary")).to_contain_text(["STRADDLE", "VERTICAL", "buy 51 at 1.7006"])
    assert demo.returncode == 0, demo.log
    kept = volsettle(*shlex.split(demo.log.partition("after the demo: volsettle ")[2].splitlines()[0]), "--json")
    assert {"6EZ8", "CLF7"} <= set(json_lines(kept.stdout).show("symbol"))
