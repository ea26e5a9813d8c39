"""Earlier days, the board, the curve and downloads, in real Chromium. Each day is on the topics and in a database."""

import re
import shlex
import socket

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient
from playwright.async_api import expect

from consumers.history.sql import database_to_read
from tests.dashboard.rig import downloaded, feed, in_process, published, served, two_days
from tests.support.browser import IN_A_BROWSER, row, visit
from tests.support.messages import clock, official, quote, trade
from tests.support.options import override
from tests.support.pipeline import Pipeline
from tests.support.running import volsettle, write_messages

pytestmark = IN_A_BROWSER

MONDAY = "2026-11-16"


@pytest.fixture(scope="module")
def days(broker, tmp_path_factory):
    pipeline = Pipeline(broker.address, tmp_path_factory.mktemp("days"), partitions=2)
    try:
        feed(pipeline, two_days(), "--history")
        pipeline.start_worker()
        published(pipeline, "fixing:6E:2026-11-17")
        published(pipeline, "CLF7:final:1")
        yield pipeline
    finally:
        pipeline.close()


@pytest.fixture(scope="module")
def database(days):
    url = f"sqlite:///{days.folder}/history.db"
    assert volsettle("replay", write_messages(days.folder / "all.jsonl", two_days()), "--database", url).returncode == 0
    return url


@pytest.fixture(scope="module")
def address(days):
    with served(days.folder, "dashboard", "--http-port", 0, *days.options()) as server:
        yield server.address


@pytest.fixture(scope="module")
def of_history(days, database):
    with served(days.folder, "dashboard", "--http-port", 0, "--database", database) as server:
        yield server.address


@pytest.mark.parametrize("source", ["address", "of_history"])
async def test_an_earlier_close_has_its_window_revisions_and_a_later_override(page, source, request):
    await visit(page, f"{request.getfixturevalue(source)}/?date={MONDAY}#CL")
    await expect(page.locator("#close h2")).to_contain_text(f"{MONDAY}, 13:28:00 to 13:30:00")
    await expect(page.get_by_label("Revisions").locator("tbody tr")).to_have_text(
        [
            re.compile("0, replaced13:30:0060.25Tier 1"),
            re.compile("12026-11-17 08:15:0060.3override.*The feed was down"),
        ]
    )
    await expect(page.locator(".why")).to_contain_text("ops set 60.3 in place of 60.25 by vwap")
    await expect(page.locator("#close figure .line.tier-1")).to_have_attribute("d", re.compile("^M"))
    if source == "address":
        await expect(page.locator("#close figure .trade")).to_have_text(["13:28:30: 3 at 60.2", "13:29:30: 3 at 60.3"])
    else:
        await expect(page.locator("figcaption")).to_contain_text("The database holds no trades")
        await expect(page.locator("#board-notes")).to_contain_text("last settlement record is of 2026-11-17 09:00:00.")
        await expect(page.locator("#checks")).to_contain_text("Nothing is known of the feeds and workers")

    _, *words = shlex.split(await page.locator(".why .command").text_content())
    explained = volsettle(*words)
    assert explained.returncode == 0 and "60.3 by override" in explained.stdout


async def test_the_picker_and_the_address_follow_each_other(page, address):
    await visit(page, f"{address}/#zn")
    picker = page.get_by_label("Trade date", exact=True)
    await expect(picker).to_have_value("2026-11-17")
    await expect(page.get_by_label("The trade date after")).to_be_disabled()
    await page.get_by_label("The trade date before").click()
    await expect(page.locator("#link")).to_contain_text("Not today")
    assert page.url == f"{address}/?date={MONDAY}#zn"
    await expect(page.locator("#close h2")).to_contain_text(f"ZNZ6 closing window 10-year Treasury note · {MONDAY}")

    await picker.fill("2026-11-14")
    await expect(page.locator("#board")).to_have_text("2026-11-14 is not a trade date.")
    await expect(page.locator("#close")).to_contain_text("No product zn has input or a price on 2026-11-14.")
    await page.go_back()
    await expect(row(page, "board", "ZN")).to_contain_text("Final")
    await page.get_by_text("Latest").click()
    await expect(page.locator("#link")).to_contain_text("Live")

    await page.goto(f"{address}/?date=16/11/2026")
    await expect(page.get_by_role("alert")).to_contain_text("Write it like 2013-10-07")
    await expect(page.locator("main")).to_be_hidden()


async def test_the_board_has_families_a_filter_and_what_needs_attention_first(page, address):
    await visit(page, f"{address}/?date={MONDAY}")
    names = page.locator("#board tbody :is(.group th, label b)")
    await expect(names).to_have_text(
        ["Needs attention", "ZNZ6", "Currencies", "6EZ6", "Energy", "CLF7", "MCLF7", "Grains", "ZCH7"]
    )
    await expect(row(page, "board", "ZN below")).to_contain_text("ZNZ6 is 1 tick under the official price")
    await page.get_by_label("Filter the products").fill("crude")
    await expect(names).to_have_text(["Energy", "CLF7", "MCLF7"])


async def test_in_the_morning_a_row_has_its_last_settlement_and_the_fixing_and_final_price_show(page, address):
    await visit(page, f"{address}/#6E")
    await expect(row(page, "board", "CL")).to_contain_text("Opens 13:28:0011-16 60.3+0.360override")
    await expect(row(page, "board", "MCL")).to_contain_text("11-16 60.3+0.360copy")
    await expect(row(page, "board", "6E below")).to_contain_text("6EZ6 fixing 1.161")
    await expect(page.get_by_label("Fixing and final price")).to_contain_text("6EZ6 fixing1.161+0.001")
    await expect(page.locator("#close h2")).to_contain_text(f"the last close, {MONDAY}")


async def test_a_final_price_shows_on_the_morning_that_it_is_published(page, new_pipeline):
    pipeline = new_pipeline()
    priors = [official(symbol, "1.54", day="2008-06-13") for symbol in ("6EM8", "6EU8")]
    trades = [trade(f"2008-06-16 09:15:4{n}", "1.5450", symbol="6EU8") for n in range(3)]
    feed(pipeline, [*priors, *trades, clock("2008-06-16 09:20:00")], "--history")
    pipeline.start_worker()
    async with in_process(pipeline) as address:
        await page.goto(address)
        await expect(row(page, "board", "6E below")).to_contain_text("6EM8 final price 1.545")


async def test_a_month_of_the_curve_opens_to_its_spreads_and_their_weights(page, address):
    await visit(page, f"{address}/?date={MONDAY}#CLG7")
    await expect(page.locator("#curve figure g[data-opens]")).to_have_text(
        [
            re.compile(f"^{each}")
            for each in ("CLF7: 60.30, override", "CLG7: 60.20, Tier 1", "CLH7: 60.07, Tier 1", "CLJ7: 59.87, Tier 3")
        ]
    )
    await expect(page.locator("#curve figure .month.tier-1")).to_have_count(2)
    await expect(page.locator("#curve figure .prior")).to_have_attribute("d", re.compile(r"^M[^L]+(L[^L]+){3}$"))
    await page.get_by_role("button", name="CLH7").click()
    # (60.1 × 10 ÷ 2 + 60.05 × 10) ÷ 15 = 60.0667
    await expect(page.locator("#curve .steps")).to_contain_text(
        "CLF7-CLH7 traded 10 contracts at 0.2. With CLF7 at 60.3, that implies 60.1, with a weight of 10 ÷ 2."
        "CLG7-CLH7 traded 10 contracts at 0.15. With CLG7 at 60.2, that implies 60.05, with a weight of 10."
    )


@pytest.mark.parametrize(
    ("root", "shown"),
    [
        # 112 and 13.5/32, up 5.5/32 from 112 and 8/32.
        ("ZN", "ZNZ6112'135+0'055112'080Tier 1, vwap112'140▲-1 tick"),
        # 452¼, down 2¾ from 455.
        ("ZC", "ZCH7452'2-2'6455'0Tier 1, vwap"),
    ],
)
async def test_treasuries_and_grains_read_in_their_own_notation_beside_the_official_price(page, address, root, shown):
    await visit(page, f"{address}/?date={MONDAY}#{root}")
    await expect(page.get_by_label("Months").locator("tbody tr").first).to_contain_text(shown)


async def test_a_back_month_that_is_not_the_official_price_needs_attention(page, new_pipeline):
    pipeline = new_pipeline()
    priors = [official("6EM8", "1.57"), official("6EU8", "1.56")]
    officials = [
        official(symbol, price, "2008-04-15", "15:00:00") for symbol, price in (("6EM8", "1.58"), ("6EU8", "1.58"))
    ]
    feed(pipeline, [*priors, quote("13:59:00", "1.58", "1.58"), *officials, clock("15:01:00")], "--history")
    pipeline.start_worker()
    async with in_process(pipeline) as address:
        await page.goto(address)
        await expect(row(page, "board", "6E below")).to_contain_text("6EU8 is 100 ticks under the official price")
        await expect(row(page, "checks", "Settlements")).to_contain_text("Not the official prices: 6E")


async def test_options_have_their_settlements(page, address):
    await visit(page, f"{address}/?date={MONDAY}#6E")
    await page.locator("#options summary").click()
    await expect(page.locator("#options tbody tr")).to_have_text([re.compile(r"^1\.16call0\.0\d+8traded")])


async def test_tables_download_with_decimal_prices_and_no_formula(page, address):
    await visit(page, f"{address}/?date={MONDAY}#ZN")
    name, (month,) = await downloaded(page, "The curve")
    assert name == f"curve-ZN-{MONDAY}.csv"
    assert [month[each] for each in ("price", "change", "official", "ticks")] == [
        "112.421875",
        "0.171875",
        "112.4375",
        "-1",
    ]
    _, products = await downloaded(page, "Products")
    assert {each["product"]: each["price"] for each in products if each["type"] == "settlement"} == {
        "6E": "1.16", "CL": "60.3", "MCL": "60.3", "ZC": "452.25", "ZN": "112.421875"
    }  # fmt: skip
    _, bookings = await downloaded(page, "Vol trades")
    assert {each["trade_id"] for each in bookings} == {"'=1+1"}


async def test_two_thousand_trades_are_listed_a_page_at_a_time(page, new_pipeline):
    pipeline = new_pipeline()
    trades = [trade(f"13:59:40.{number:04}", "1.5750", trade_id=f"T{number}") for number in range(2100)]
    feed(pipeline, [*trades, clock("14:01:00")], "--history")
    pipeline.start_worker()
    published(pipeline, "6EM8:final")
    async with in_process(pipeline) as address:
        await visit(page, address)
        await expect(page.locator("figcaption")).to_have_text(
            "Only the first 2,000 trades are drawn and listed. The price counts 2,100."
        )
        await page.locator("summary", has_text="The window's trades").click()
        await page.get_by_role("button", name="Next").click()
        await expect(page.locator(".pager")).to_contain_text("101 to 200 of 2,000")
        await expect(page.locator("#close-detail tbody td:nth-child(4)")).to_have_text(
            [f"T{n}" for n in range(100, 200)]
        )
        name, rows = await downloaded(page, "The window's trades")
        assert name.endswith("-incomplete.csv") and len(rows) == 2000


async def test_what_kafka_has_deleted_is_said_to_be_missing_unless_the_database_has_it(page, new_pipeline):
    pipeline = new_pipeline(partitions=1)
    first = [quote("13:59:00", "1.5750", "1.5752"), clock("2008-04-16 09:00:00")]
    url = f"sqlite:///{pipeline.folder}/history.db"
    assert volsettle("replay", write_messages(pipeline.folder / "day.jsonl", first), "--database", url).returncode == 0
    # The database lacks this override, as it would with its sink behind.
    feed(pipeline, [*first, override("2008-04-16 09:01:00", "1.5755"), clock("2008-04-16 09:02:00")], "--history")
    pipeline.start_worker()
    published(pipeline, "6EM8:final:1")
    admin = AdminClient({"bootstrap.servers": pipeline.bootstrap})
    for deleted in admin.delete_records([TopicPartition(f"{pipeline.prefix}settlements", 0, 20)]).values():
        deleted.result()

    async with in_process(pipeline) as address:
        await visit(page, f"{address}/?date=2008-04-15")
        await expect(page.locator("#board-notes")).to_contain_text("Kafka has deleted old records of")
        assert (await downloaded(page, "Products"))[0] == "products-2008-04-15-incomplete.csv"
    async with in_process(pipeline, database=database_to_read(url)) as address:
        await visit(page, f"{address}/?date=2008-04-15")
        await expect(page.get_by_label("Revisions").locator(".number").filter(has_text="1.")).to_have_text(
            ["1.5751", "1.5755"]
        )
        await expect(page.locator(".extent")).to_have_count(0)
        await page.get_by_role("button", name="6EM8").click()
        (command,) = {await page.locator(f"{each} .command").text_content() for each in (".why", "#curve")}
        await page.get_by_text("Second by second").click()
        await expect(page.locator("#close-detail details tbody tr")).to_have_count(30)
    explained = pipeline.command(*shlex.split(command)[1:3])
    assert "--bootstrap" in command and explained.returncode == 0 and "1.5755 by override" in explained.stdout
    async with in_process(pipeline, database=database_to_read(f"{url}x")) as address:
        await visit(page, f"{address}/?date=2008-04-15")
        await expect(page.locator("#board-notes")).to_contain_text("there is no such file")
        await expect(row(page, "board", "6E")).to_contain_text("1.5755")


async def test_while_kafka_is_away_the_database_still_answers(page, days, database):
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        away = ("--bootstrap", f"127.0.0.1:{nobody.getsockname()[1]}")
        with served(days.folder, "dashboard", "--http-port", 0, "--database", database, *away) as server:
            await visit(page, f"{server.address}/?date={MONDAY}")
            await expect(page.get_by_role("alert")).to_contain_text("What is shown is from the database alone.")
            await expect(row(page, "board", "CL")).to_contain_text("60.3")
            assert (await downloaded(page, "Products"))[0] == f"products-{MONDAY}-incomplete.csv"
            _, *words = shlex.split(await page.locator(".why .command").text_content())
            assert "--database" in words


async def test_the_database_alone_has_a_day_in_full_only_once_it_can_no_longer_be_revised(page, tmp_path):
    url = f"sqlite:///{tmp_path}/history.db"
    closes = [quote(f"2008-04-{day} 13:59:00", "1.5", "1.5") for day in (14, 15, 22)]
    messages = write_messages(tmp_path / "days.jsonl", [*closes, clock("2008-04-22 14:01:00")])
    assert volsettle("replay", messages, "--database", url).returncode == 0
    with served(tmp_path, "dashboard", "--http-port", 0, "--database", url) as server:
        await visit(page, f"{server.address}/?date=2008-04-15")
        await expect(page.locator("#board-notes")).to_contain_text("Any later revision is not shown.")
        assert (await downloaded(page, "The curve"))[0] == "curve-6E-2008-04-15-incomplete.csv"
        await visit(page, f"{server.address}/?date=2008-04-14")
        assert (await downloaded(page, "The curve"))[0] == "curve-6E-2008-04-14.csv"
        await expect(page.locator(".extent")).to_have_count(0)
