"""The page in real Chromium, over real Kafka. The tests share one closed day, and one browser."""

import asyncio
import os
import re
import shlex
import shutil
import socket
import time
from contextlib import asynccontextmanager
from datetime import datetime, timedelta

import aiohttp
import pytest
import pytest_asyncio
from confluent_kafka import Producer
from playwright.async_api import async_playwright, expect

from consumers.history.sampler import TopicSampler
from pipeline.contracts.calendar import CHICAGO
from tests.dashboard.rig import FILLER, MARKUP, closed_day, row, served
from tests.operations.bad_day import bad_day, repairs
from tests.support.messages import clock, leg, quote, vol_bust, vol_trade
from tests.support.pipeline import PATIENCE_SECONDS, Pipeline
from tests.support.running import as_line, catalog, json_lines, volsettle, write_messages
from transport.kafka.connection import Connection
from volsettle.dashboard import dashboard, poller, routes
from volsettle.web import Site, serving

pytestmark = [pytest.mark.kafka, pytest.mark.asyncio(loop_scope="module")]
expect.set_options(timeout=PATIENCE_SECONDS * 1000)

TOKEN = "a-token-for-tests-only"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = shutil.which("chromium")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("`chromium` is not on PATH")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path)


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """No test may end with a script error, a breach of the content policy, or a request to another host."""
    faults = []
    opened = await browser.new_page(viewport={"width": 1440, "height": 900})
    opened.on("pageerror", faults.append)
    opened.on("console", lambda line: line.type != "error" or "Failed to load" in line.text or faults.append(line.text))
    opened.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield opened
    await opened.close()
    assert faults == []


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
    await expect(page.locator("#clock")).to_contain_text(re.compile("2008-04-15.*Event time"))
    await expect(page.locator(".why")).to_contain_text(
        "The window had only 2 trades, and Tier 1 needs 3."
        "So Tier 2 decides: the mean of 30 samples of the book's midpoint is 1.5753000000. "
        "To the nearest tick, that is 1.5753."
    )
    await expect(page.locator(".tier .figure")).to_have_text(["1.5767500000", "1.5753000000", "–"])
    await expect(page.locator(".tier .verdict")).to_have_text(["Not enough", "✓Decides", "Not needed"])
    await expect(page.locator("figure .trade")).to_have_text(["13:59:35: 1 at 1.576", "13:59:45: 3 at 1.577"])
    await expect(page.locator("figure .sample")).to_contain_text(["1.5751"] * 10 + ["1.5754"] * 20)


async def test_a_bust_shows_as_a_revision(page, address):
    await page.goto(f"{address}/#6B")
    await expect(row(page, "board", "6B")).to_contain_text("Final, revision 1")
    await expect(page.get_by_label("Prices and revisions").locator("tbody tr")).to_contain_text(
        ["0, replaced14:00:001.962", "114:00:201.961"]
    )
    await expect(page.locator("figure .busted")).to_have_text(["13:59:54: 1 at 1.965, busted"])
    await expect(page.locator("figcaption")).to_have_count(0)


async def test_readiness_names_what_is_wrong(page, address, day):
    await page.goto(f"{address}/#6J")
    await expect(page.locator(".why")).to_contain_text("So Tier 3 decides: OTC spot of 100 and 0 forward points")
    await expect(page.get_by_role("alert")).to_contain_text("Unresolved: 6SM8 settlement of 2008-04-15")
    await expect(row(page, "readiness", "Priors")).to_contain_text("Missing for 6SM8Send")
    await expect(row(page, "readiness", "Rate")).to_contain_text("2.5% from a rate message")
    await expect(row(page, "readiness", "Books")).to_contain_text("6B, 6E, 6J, 6S")
    await expect(row(page, "readiness", "malformed").locator("summary")).to_have_text("malformed 1")
    await expect(page.locator("#workers tbody tr")).to_have_text([re.compile(rf"-{day.workers[0].pid}6A .*6E.* ZW2")])
    await expect(row(page, "topics", "quotes").locator("td").nth(1)).to_have_text("0")


async def test_markup_in_an_account_or_a_dead_letter_stays_text(page, address):
    await page.goto(address)
    await page.locator("#tape summary", has_text="V1").click()
    await row(page, "readiness", "malformed").locator("summary").click()
    hedges = page.get_by_label("Hedges").locator("tbody tr")
    await expect(hedges.locator("th")).to_have_text(["TAKER", MARKUP, "MAKER2", "MAKER3", "MAKER4"])
    await expect(page.get_by_label("Booked")).to_contain_text(MARKUP)
    await expect(page.locator(".letters pre")).to_contain_text("<img src=x")
    assert await page.locator("main img, .match b, .letters b").count() == 0


async def test_the_keyboard_reaches_everything_and_updates_leave_it_be(page, address, day):
    await page.goto(address)
    await expect(page.locator(".tier")).to_have_count(3)
    for key in ("Tab", "Enter", "Tab", "ArrowDown"):
        await page.keyboard.press(key)
    await expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    await expect(page.locator("#close h2")).to_contain_text("6EM8")
    for key in ("Tab", "Enter"):
        await page.keyboard.press(key)
    await expect(page.get_by_label("Second by second").locator("tbody tr")).to_have_count(30)
    match = page.locator("#tape summary", has_text="V1")
    for _ in range(3):
        await page.keyboard.press("Tab")
    await expect(match).to_be_focused()
    await page.keyboard.press("Space")
    await expect(page.locator(".match")).to_contain_text("Allocation of futures")

    later = [vol_trade("16:01:00", leg(), trade_id="V2"), vol_bust("16:02:00"), clock("16:03:00")]
    await asyncio.to_thread(day.feed, write_messages(day.folder / "later.jsonl", later))
    await expect(page.locator("#tape summary")).to_contain_text(["V2", "Busted"])
    await expect(page.locator(".match")).to_contain_text("The match was busted at 16:02:00")
    await expect(row(page, "readiness", "Books")).to_contain_text("None is stale. Closed: 6B, 6E, 6J, 6S")
    assert await match.evaluate("summary => summary === document.activeElement")
    assert await page.get_by_label("Second by second").is_visible()


async def test_a_narrow_page_does_not_scroll_sideways(page, address):
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.goto(address)
    await page.locator("#tape summary", has_text="V1").click()
    await expect(page.get_by_label("Hedges")).to_be_visible()
    assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_improbable_figures_are_named_until_they_are_put_right(page, new_pipeline):
    pipeline = new_pipeline(partitions=1)
    await asyncio.to_thread(pipeline.feed, write_messages(pipeline.folder / "day.jsonl", bad_day(MARKUP)), status=1)
    await asyncio.to_thread(pipeline.start_worker)
    async with in_process(pipeline, Site(0)) as address:
        await page.goto(f"{address}/#6E")
        check = row(page, "readiness", "Improbable")
        await expect(check).to_contain_text("6EM8 settlement of 2008-04-15 (stray_print)")
        await expect(check).to_contain_text("1 option settlement of 6E on 2008-04-15")
        await expect(check).to_contain_text("6E vol trade V1 (fractional_vol)")
        await expect(page.get_by_label("Stray trades").locator("tbody tr")).to_have_text(
            [f"6EM8{MARKUP}13:59:321.8751"]
        )
        await expect(page.locator(".why")).to_contain_text("refused for their price or size, and not counted: 1.")
        # September's trade with the same id was busted, and this one was not.
        await expect(page.locator("figure .stray")).to_have_text(["13:59:32: 1 at 1.875, stray, off the scale"])
        heights = await page.locator("figure .trade:not(.stray)").evaluate_all(
            "all => all.map(c => c.cy.baseVal.value)"
        )
        assert len(heights) == 5 and max(heights) - min(heights) > 50
        await expect(page.locator("#tape .notes")).to_have_text(
            f"fractional_vol · Underlying price 1.5751 supplied by {MARKUP}: a late ticket"
        )
        await row(page, "board", "6B").click()
        await expect(page.get_by_label("Prices and revisions")).to_contain_text(f"approved by {MARKUP}")
        assert await page.locator("main img").count() == 0

        await asyncio.to_thread(pipeline.feed, write_messages(pipeline.folder / "later.jsonl", repairs(MARKUP)))
        await expect(check).to_contain_text("No standing price or recent leg")
        await row(page, "board", "6E").click()
        await expect(page.locator("figure .busted")).to_have_text(["13:59:32: 1 at 1.875, busted, off the scale"])
        await expect(page.get_by_label("Stray trades")).to_have_count(0)


@asynccontextmanager
async def in_process(day, site):
    async with (
        dashboard(Connection(day.bootstrap), catalog(day.config), wall_clock=False) as its_routes,
        serving(site, its_routes) as its_address,
    ):
        yield its_address


async def test_the_token_leaves_the_address_and_the_page_outlives_its_server(page, day):
    async with in_process(day, Site(0, token=TOKEN)) as address:
        await page.goto(f"{address}/?token={TOKEN}")
        await expect(page.locator("#link")).to_contain_text("Live")
        assert page.url == f"{address}/" and await page.evaluate("document.cookie") == ""
    await expect(page.locator("#link")).to_contain_text("Reconnecting")
    await expect(page.get_by_role("alert")).to_contain_text("out of date")

    port = int(address.rpartition(":")[2])
    async with in_process(day, Site(port, token=TOKEN)):
        await expect(page.locator("#link")).to_contain_text("Live")
    async with in_process(day, Site(port, token=TOKEN.upper())):
        for offered, answer in ((TOKEN, "That is not the token"), (TOKEN.upper(), "Readiness for the close")):
            await page.get_by_label("Token").fill(offered)
            await page.keyboard.press("Enter")
            await expect(page.get_by_text(answer)).to_be_visible()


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
        await expect(page.locator("figure .trade")).to_have_count(2)
        assert sum(offsets_read) < FILLER / 4
        await page.goto("about:blank")
        await until(lambda: watchers[0].model is None)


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


async def test_a_workers_page_counts_down_live_and_shows_the_quote_feed_stop(page, new_pipeline):
    # A window may not span the roll of the trade date.
    while "16:58:00" < f"{(now := datetime.now(CHICAGO)):%H:%M:%S}" < "17:00:06":  # noqa: ASYNC110
        await asyncio.sleep(1)
    window = ", ".join(f'"{now + timedelta(seconds=ahead):%H:%M:%S}"' for ahead in (-5, 110))
    pipeline = new_pipeline(
        f'[products.ZZ]\ntick = "0.1"\nwindow = [{window}]\n[staleness]\nbook_seconds = 3\n'
        f"[sessions]\nopen = [{now.date()}, {now.date() + timedelta(days=1)}]\n",
        partitions=1,
    )
    worker = pipeline.start_worker("--http-port", "0", clock="wall")
    producer, symbol, quoting = Producer({"bootstrap.servers": pipeline.bootstrap}), f"ZZZ{(now.year + 1) % 10}", True

    async def feed():
        while True:
            # Clocks go on after the quotes stop, and must not hide that.
            ts = time.time_ns()
            message = quote(ts, "10.0", "10.2", symbol=symbol) if quoting else clock(ts)
            producer.produce(f"{pipeline.prefix}quotes", as_line(message), b"ZZ")
            await asyncio.sleep(0.1)

    feeding = asyncio.create_task(feed())
    try:
        await page.goto(re.search(r"http://\S+", worker.log)[0])
        await expect(row(page, "board", "ZZ")).to_contain_text(re.compile(r"Closes in [01]:\d\d10\.1Tier 2.*Fresh"))
        await expect(row(page, "topics", "quotes")).to_contain_text("Flowing")
        await expect(page.locator(".tier.wins")).to_contain_text(re.compile("Tier 2.*Leading"))
        await expect(page.locator(".why")).to_contain_text("So Tier 2 leads")
        quoting = False
        await expect(page.get_by_role("alert")).to_contain_text("The quote feed has stopped")
        await expect(row(page, "topics", "quotes")).to_contain_text("Stopped")
        await expect(row(page, "board", "ZZ")).to_contain_text("Stale")
    finally:
        feeding.cancel()
    worker.stop()


async def test_the_demo_is_served_until_it_is_interrupted(page, tmp_path):
    with served(tmp_path, "demo", "--serve", "--speed", 50) as demo:
        await page.goto(demo.address)
        await expect(page.locator("#board tbody td:nth-child(4)")).to_have_text([f"Tier {n}" for n in "213112"])
        await expect(page.locator("#clock")).to_contain_text("Simulated")
        await asyncio.to_thread(demo.wait_for_log, "stays up")
        await expect(page.locator("#tape summary")).to_contain_text(["STRADDLE", "VERTICAL", "buy 51 at 1.7006"])
    assert demo.returncode == 0, demo.log
    kept = volsettle(*shlex.split(demo.log.partition("after the demo: volsettle ")[2].splitlines()[0]), "--json")
    assert {"6EZ8", "CLF7"} <= set(json_lines(kept.stdout).show("symbol"))
