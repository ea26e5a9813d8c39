"""What the page says when a feed, a worker or its own reading is at fault. All in real Chromium, over real Kafka."""

import asyncio
import re
import signal
import time

import pytest
from confluent_kafka import Producer
from playwright.async_api import expect

from schemas.topics import Topic
from tests.dashboard.rig import LiveMarket, downloaded, feed, in_process, published, served
from tests.support.browser import IN_A_BROWSER, row, visit
from tests.support.messages import clock, lead_month, leg, official, quote, rate, trade, vol_bust, vol_trade
from tests.support.options import override
from tests.support.running import as_line, catalog
from transport.kafka.connection import Connection
from transport.kafka.topics import ensure_topics
from transport.kafka.transactions import open_committer
from volsettle.dashboard.tape import MOST_ROWS

pytestmark = IN_A_BROWSER

OPEN_NOW = (-5, 110)
PRICED = [rate(), official("6EM8", "1.5700"), official("6BM8", "1.9600"), quote("09:00:00", "1.5750", "1.5752")]


def check(page, name):
    return row(page, "checks", name)


def refuse(pipeline, messages):
    """Starts a worker, and gives it once it has published each message's dead letter."""
    feed(pipeline, [*messages, clock("10:00:00")], "--history", status=1)
    worker = pipeline.start_worker()
    published(pipeline, "dead_letter", len(messages))
    return worker


async def has_level(page, name, level, text):
    await expect(page.locator(f"#checks .{level}[data-key='{name}']")).to_contain_text(text)


async def test_a_workers_page_counts_down_and_shows_the_trade_feed_stop_and_then_the_quote_feed(page, new_pipeline):
    with LiveMarket(new_pipeline, OPEN_NOW, "book_seconds = 3\ntrade_feed_seconds = 2") as market:
        await page.goto(re.search(r"http://\S+", market.worker.log)[0])
        await expect(row(page, "board", "ZZ")).to_contain_text(re.compile(r"Closes in [01]:\d\d10\.1.*Tier 2.*Fresh"))
        await expect(page.locator(".tier.wins")).to_contain_text(re.compile("Tier 2.*Leading"))
        await has_level(page, "Trade feed", "warning", "no trade is among the topic's latest messages")

        market.trading = True
        await has_level(page, "Trade feed", "ok", "Trades are arriving")
        await expect(page.locator(".why")).to_contain_text("So Tier 1 leads")
        market.trading = False
        await has_level(page, "Trade feed", "warning", "Quotes are arriving, but no trade has since")
        await has_level(page, "Quote feed", "ok", "Quotes are arriving")

        market.quoting = False
        await expect(page.get_by_role("alert")).to_contain_text("The quote feed has stopped")
        await expect(row(page, "topics", "quotes")).to_contain_text("Stopped")
        await expect(row(page, "board", "ZZ")).to_contain_text("Stale")


async def test_a_close_under_the_wall_clock(page, new_pipeline):
    with LiveMarket(new_pipeline, (-1, 12)) as market:
        market.trading = True
        async with in_process(market.pipeline, wall_clock=None) as address:
            await page.goto(address)
            await expect(row(page, "board", "ZZ")).to_contain_text(re.compile(r"Final.*10\.2.*Tier 1"))
            await expect(page.locator("#clock")).not_to_contain_text("Event time")
            await expect(page.locator("#close h2")).to_contain_text(f"to {market.window[1]:%H:%M:%S}")
            await has_level(page, "Settlements", "ok", "None is unresolved or overdue")


async def test_a_book_of_late_quotes_is_not_fresh(page, new_pipeline):
    with LiveMarket(new_pipeline, OPEN_NOW) as market:
        # Too little to make the book quiet or stale. The worker still publishes a midpoint for each second.
        market.seconds_behind = 4
        async with in_process(market.pipeline, wall_clock=None) as address:
            await page.goto(address)
            await expect(row(page, "board", "ZZ")).to_contain_text(re.compile(r"1010\.2▲Late"))
            await has_level(page, "Books", "warning", "Late: ZZ")
            await has_level(page, "Timestamps", "warning", re.compile(r"Quotes of ZZ are stamped \d+ seconds before"))
            market.seconds_behind = 0
            await expect(row(page, "board", "ZZ")).to_contain_text("Fresh")


async def test_a_book_that_gives_no_midpoint_is_not_fresh(page, new_pipeline):
    with LiveMarket(new_pipeline, (100, 110)) as market:
        market.book = "10.3", "10.2"
        async with in_process(market.pipeline, wall_clock=True) as address:
            await page.goto(address)
            await has_level(page, "Books", "warning", "Crossed: ZZ")
            today = catalog(market.pipeline.config).calendar.trade_date(time.time_ns())
            await asyncio.to_thread(feed, market.pipeline, [lead_month(market.symbol, str(today))])
            market.book = "10.0", "10.2"
            await expect(page.locator("#close")).to_contain_text("The mean of the last 30 midpoints is 10.1")
            market.book = None, None
            await has_level(page, "Books", "warning", "Empty: ZZ")
            await expect(page.locator("#close")).not_to_contain_text("The mean")


async def test_a_close_that_never_came_is_still_missed_after_the_roll(page, new_pipeline):
    pipeline = new_pipeline()
    monday = [quote(f"2008-04-14 13:59:0{n}", "1.5", "1.5", symbol=each) for n, each in enumerate(["6EM8", "6BM8"])]
    tuesday, evening = (quote(time, "1.5", "1.5") for time in ("13:59:00", "17:00:20"))
    feed(pipeline, [*monday, tuesday, evening, clock("17:00:30")], "--history")
    pipeline.start_worker()
    published(pipeline, "6E:2008-04-15:6EM8:final")
    async with in_process(pipeline) as address:
        await visit(page, address)
        await has_level(page, "Settlements", "warning", "No settlement of 6B on 2008-04-15")
        await expect(row(page, "board", "6B")).to_contain_text("04-14 1.5")
        await visit(page, f"{address}/?date=2008-04-15")
        await expect(page.locator("#board tbody tr").nth(2)).to_have_text("▲No settlement on 2008-04-15")
        await visit(page, f"{address}/?date=2030-01-02")
        await expect(page.locator("#board")).to_have_text("No settlement of 2030-01-02 was found.")


async def test_a_close_that_no_product_had_in_time_is_missed_and_then_unresolved_after_the_roll(page, new_pipeline):
    pipeline = new_pipeline()
    monday = [quote(f"2008-04-14 13:59:0{n}", "1.5", "1.5", symbol=each) for n, each in enumerate(["6EM8", "6BM8"])]
    feed(pipeline, [*monday, clock("17:00:30")], "--history")
    pipeline.start_worker()
    async with in_process(pipeline) as address:
        await page.goto(address)
        await has_level(page, "Settlements", "warning", "No settlement of 6B on 2008-04-15, 6E on 2008-04-15")
        await expect(row(page, "board", "6B below")).to_contain_text("No settlement on 2008-04-15")

        # The feed returns after Wednesday's window, so that day has no indicative record.
        late, evening = (quote(f"2008-04-16 {time}", "1.5", "1.5") for time in ("14:30:00", "17:00:20"))
        await asyncio.to_thread(feed, pipeline, [late, evening, clock("2008-04-16 17:00:30")], "--history")
        await expect(page.get_by_label("Trade date", exact=True)).to_have_value("2008-04-17")
        await has_level(page, "Settlements", "alarm", "Unresolved: 6EM8 settlement of 2008-04-16")

        mend = override("2008-04-16 17:05:00", "1.59", "2008-04-16")
        await asyncio.to_thread(feed, pipeline, [mend, clock("2008-04-16 17:05:10")], "--history")
        await expect(row(page, "board", "6E")).to_contain_text(re.compile(r"04-16 ▲1\.59.*override"))


async def test_a_product_that_no_worker_publishes_is_old(page, new_pipeline):
    market = LiveMarket(new_pipeline, (100, 110))
    market.pipeline.config_path.write_text(f'only = ["6E"]\n{market.pipeline.config}')
    with market:
        async with in_process(market.pipeline, wall_clock=True) as address:
            await page.goto(address)
            await has_level(page, "Workers", "warning", "The workers are behind with ZZ")


@pytest.mark.parametrize("flags", [(), ("--clock", "wall")], ids=["inferred", "told"])
@pytest.mark.parametrize(
    ("hours", "offset"), [(6, "6 hours before"), (-5.5, "5 hours 30 minutes after")], ids=["Chicago", "India"]
)
async def test_a_feed_in_the_wrong_zone_is_an_alarm_that_names_the_offset(page, new_pipeline, flags, hours, offset):
    market = LiveMarket(new_pipeline, OPEN_NOW)
    market.seconds_behind = int(hours * 3600)
    with (
        market,
        served(market.pipeline.folder, "dashboard", "--http-port", 0, *flags, *market.pipeline.options()) as it,
    ):
        await page.goto(it.address)
        await expect(page.get_by_role("alert")).to_contain_text(f"Quotes of ZZ are stamped {offset} they arrive")
        await expect(check(page, "Timestamps")).to_contain_text("Check the feed's time zone.")
        await expect(page.locator("#clock")).not_to_contain_text("Event time")
        await expect(row(page, "board", "ZZ")).not_to_contain_text("Fresh")


async def test_prices_are_marked_as_old_while_their_worker_is_frozen_or_dead(page, new_pipeline):
    with LiveMarket(new_pipeline, OPEN_NOW) as market:
        async with in_process(market.pipeline, wall_clock=True) as address:
            await page.goto(address)
            price = row(page, "board", "ZZ").locator(".strong")
            await expect(row(page, "board", "ZZ")).to_contain_text(re.compile(r"Closes in.*10\.1"))
            await expect(price).to_have_css("text-decoration-line", "none")

            market.worker.send_signal(signal.SIGSTOP)
            await expect(row(page, "board", "ZZ")).to_contain_text(re.compile(r"Old10\.1"))
            market.worker.kill()
            await expect(page.locator(".headline")).to_contain_text("Old: no worker")
            await expect(page.get_by_role("alert")).to_contain_text("No worker is running, so the prices are old")
            for each in (price, page.locator(".big")):
                await expect(each).to_have_css("text-decoration-line", "line-through")


async def test_dead_letters_are_found_behind_what_forty_restarts_leave(page, new_pipeline):
    pipeline = new_pipeline(partitions=1)
    refuse(pipeline, [trade("09:00:00", "abc")]).stop()
    connection, config = Connection(pipeline.bootstrap), catalog(pipeline.config).config
    # At each start, the owner of each of the usual 13 partitions aborts a transaction on every one of dead-letters.
    async with open_committer(connection, await ensure_topics(connection, config, list(Topic)), config.group, 0) as it:
        for _ in range(40 * 13):
            await it.take_over()
    async with in_process(pipeline) as address:
        await visit(page, address)
        await has_level(page, "Dead letters", "warning", re.compile(r"warning1 in the last 24 hours"))
        await expect(page.locator("#letters summary")).to_have_text(["malformed 1"])


async def test_a_flood_of_one_reason_hides_no_other(page, new_pipeline):
    pipeline = new_pipeline()
    rare = [trade("09:00:00", "1.57503"), trade("09:00:01", "1.5750", symbol="6EM")]
    refuse(pipeline, [*rare, *(trade("09:00:02", f"x{number}") for number in range(5000))])
    async with in_process(pipeline) as address:
        await visit(page, address)
        await expect(page.locator("#letters summary")).to_have_text(["bad_symbol 1", "malformed 5,000", "off_tick 1"])
        await has_level(page, "Dead letters", "warning", re.compile(r"warning5,002 in"))
        _, rows = await downloaded(page, "Dead letters")
        assert len(rows) == 5002


async def test_no_check_is_green_while_what_it_rests_on_is_unread(page, new_pipeline):
    pipeline = new_pipeline()
    refuse(pipeline, [trade("09:00:02", f"x{number}") for number in range(3000)])
    async with in_process(pipeline, records_a_second=1) as address:
        await page.goto(address)
        await has_level(page, "Dead letters", "warning", "At least")
        await expect(page.locator("#letters")).to_contain_text("Still reading, so this is only a part.")


async def test_the_examples_are_the_latest_of_every_product_each_in_full(page, new_pipeline):
    pipeline = new_pipeline(partitions=13)
    pipeline.start_worker()
    producer, long = Producer({"bootstrap.servers": pipeline.bootstrap, "partitioner": "murmur2"}), "`" + "9" * 3000
    # One at a time, since a worker publishes each partition's by itself.
    sent = [(root, f"x{number}") for number, root in enumerate(["6E", "6B", "6J", "6S"] * 3)] + [("6A", long)]
    for count, (root, price) in enumerate(sent, 1):
        producer.produce(f"{pipeline.prefix}trades", as_line(trade("09:00:00", price, symbol=f"{root}M8")), root)
        for topic in ("quotes", "trades", "vol-trades", "positions"):
            for number in range(13):
                producer.produce(f"{pipeline.prefix}{topic}", as_line(clock("09:00:05")), partition=number)
        producer.flush()
        published(pipeline, "dead_letter", count)
    async with in_process(pipeline) as address:
        await visit(page, address)
        await page.locator("#letters summary").click()
        examples = page.locator("#letters article")
        await expect(examples).to_contain_text([re.compile(f" · {root} · .*{price}") for root, price in sent[:-11:-1]])
        assert (
            await examples.first.locator("pre").text_content()
            == as_line(trade("09:00:00", long, symbol="6AM8")).decode()
        )
        await expect(examples.first.locator("p").nth(1)).to_contain_text("'`999")
        await expect(examples.first).to_contain_text(f"topic {pipeline.prefix}trades, partition")
        await expect(page.locator("#letters")).to_contain_text("The latest 10 of 13.")

        export = await page.locator("#letters .command").first.text_content()
    _, repair, verb, file, *flags = export.split()
    assert file.endswith("-malformed.jsonl")
    assert pipeline.command(repair, verb, pipeline.folder / file, *flags).returncode == 0
    assert len((pipeline.folder / file).read_text().splitlines()) == 13


async def test_a_bust_shows_with_its_reversal_and_the_replacement(page, new_pipeline):
    pipeline = new_pipeline()
    later = [vol_trade(f"10:00:{n // 10:02}.{n % 10}", trade_id=f"N{n}") for n in range(MOST_ROWS + 50)]
    feed(pipeline, [*PRICED, vol_trade("09:59:00", trade_id="WRONG"), *later, clock("10:01:00")], "--history")
    pipeline.start_worker()
    published(pipeline, f"N{MOST_ROWS + 49}")
    # The replacement has the time of the trade that it replaces, and so is older than every row of the tape.
    feed(pipeline, [vol_bust("10:02:00", "WRONG"), clock("10:02:01")])
    published(pipeline, ":bust")
    feed(pipeline, [vol_trade("09:59:00", vol="12.4", trade_id="WRONG-2"), clock("10:03:00")])
    published(pipeline, "WRONG-2")
    async with in_process(pipeline) as address:
        await visit(page, address)
        rows = page.locator("#tape summary")
        await expect(rows.nth(0)).to_contain_text(re.compile("09:59:00 WRONG-2.*sell 100.*12.4.*Booked after 10:02:00"))
        await expect(rows.nth(1)).to_contain_text(re.compile("10:02:00 WRONG ○Reversal.*buy 100.*12.2"))
        await page.get_by_label("Search by trade id or account").fill("wrong")
        await expect(rows).to_have_text([re.compile(each) for each in ("WRONG-2", "Reversal", "Busted.*sell 100")])
        await rows.last.click()
        sides = page.get_by_label("Premium legs").locator("tbody td:nth-child(3)")
        await expect(sides).to_have_text(["sell", "buy", "buy, reversal", "sell, reversal"])


async def test_the_tape_has_the_latest_matches_with_no_gaps_and_the_right_aggressors(page, new_pipeline):
    pipeline, count = new_pipeline(), 3 * MOST_ROWS
    legs = {"6E": [leg(), leg("put", "1.55", -2)], "6B": [leg("call", "1.96", underlying="6BM8")]}
    # The euro's matches have many more records than the pound's.
    matches = [
        vol_trade(f"10:{n // 60:02}:{n % 60:02}", *legs[root], trade_id=f"M{n}", resting=(10,) * parties)
        for n, (root, parties) in enumerate([("6E", 7), ("6E", 3), ("6B", 1)] * MOST_ROWS)
    ]
    feed(pipeline, [*PRICED, *matches, clock("11:00:00")], "--history")
    pipeline.start_worker()
    published(pipeline, f"hedge_allocation:6E:2008-04-15:M{count - 2}:A")
    published(pipeline, f"hedge_allocation:6B:2008-04-15:M{count - 1}:A")
    async with in_process(pipeline) as address:
        await visit(page, address)
        rows = [
            " ".join(text.replace("▲Warning", "").split())
            for text in await page.locator("#tape summary").all_text_contents()
        ]
        assert [text.split()[1:3] for text in rows] == [[f"M{count - n}", "TAKER"] for n in range(1, MOST_ROWS + 1)]
        assert all(re.search(r"(buy|sell) \d+ at 1\.\d+", text) for text in rows)
        assert "sell 30 +1 6EM8 2008-06-06 1.575 call −2 6EM8 2008-06-06 1.55 put" in rows[1]
        await expect(page.locator("#tape-notes")).to_contain_text(f"The latest {MOST_ROWS} of {count}.")

        await page.get_by_label("Search by trade id or account").fill("maker7")
        await expect(page.locator("#tape summary").last).to_contain_text(
            re.compile("M0 .*TAKER aggressor, with MAKER7, MAKER1 and 5 more")
        )
        _, records = await downloaded(page, "Vol trades")
        assert [each["account"] for each in records if each["type"] == "premium_leg"] == ["MAKER7"] * 2 * MOST_ROWS
        await page.get_by_label("Search by product").select_option("6B")
        await expect(page.locator("#tape")).to_have_text("None of 2008-04-15 matches the search.")


async def test_on_a_phone_health_is_at_the_top_with_the_worst_first(page, new_pipeline):
    pipeline = new_pipeline()
    refuse(pipeline, [trade("09:00:01", "abc")]).stop()
    await page.set_viewport_size({"width": 375, "height": 667})
    async with in_process(pipeline) as address:
        await visit(page, address)
        await expect(check(page, "Workers")).to_be_in_viewport(ratio=1)
        tops = {}
        for name in ("#checks .alarm", "#checks .warning", "#checks .ok", "#products"):
            tops[name] = (await page.locator(name).first.bounding_box())["y"]
        assert sorted(tops, key=tops.get) == list(tops)
