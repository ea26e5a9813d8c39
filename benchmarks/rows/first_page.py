"""How long a new `dashboard` takes to give Chromium its first full page, and its memory, by how much is stored."""

import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial
from itertools import accumulate
from pathlib import Path
from statistics import median
from typing import NamedTuple

import orjson
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.harness import report
from benchmarks.harness.answers import Answers
from benchmarks.harness.processes import PATIENCE_SECONDS, Failure, Program
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import Topics, quiet_broker
from benchmarks.market import write_lines
from benchmarks.rows.history import INSTRUMENTS_A_PRODUCT, booked_in_a_day, catch_up, moved, publish
from benchmarks.streams.exchange import TRADE_DATE, Exchange
from tests.database.rig import Db, without_midpoints
from tests.support.running import catalog
from volsettle.broker import EmbeddedBroker

_MONTH = 21
_SHOWN = "6E"
_ROUNDS = 3
_DRAWN = "main[aria-busy=false]"


class Case(NamedTuple):
    """What a dashboard reads, how many products it should show, and the trade date that it is asked for."""

    topics: Topics
    products: int
    flags: tuple[str, ...] = ()
    day: date | None = None


def run(plan: Plan) -> None:
    if (chromium := shutil.which("chromium")) is None:
        raise Failure("Chromium is missing: apt-get install chromium")
    before = catalog().calendar.previous_business_day
    dates = list(accumulate(range(_MONTH - 1), lambda day, _: before(day), initial=TRADE_DATE))[::-1]
    everything = len(catalog().config.products)
    with quiet_broker() as broker, ExitStack() as stack:
        one, day, month = (
            stack.enter_context(_stored(broker, plan.folder, roots, days))
            for roots, days in (([_SHOWN], dates[-1:]), (None, dates[-1:]), (None, dates))
        )
        database = Db(f"sqlite:///{plan.folder}/month.db")
        catch_up(month, plan.folder, database)
        stored, earlier = ("--database", database.url), dates[_MONTH // 2]
        cases = {
            "One product, one day": Case(one, 1),
            "All products, one day": Case(day, everything),
            "All products, a month on the topics": Case(month, everything),
            "The same, with the month in SQLite too": Case(month, everything, stored),
            "A day in mid-month, from the topics": Case(month, everything, day=earlier),
            "That day, from SQLite and the topics": Case(month, everything, stored, earlier),
        }
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=chromium)
        entrants = {name: partial(_first_page, browser, plan.folder, case) for name, case in cases.items()}
        _print(alternate(plan.runs, entrants))
        _page_through(browser, plan.folder, Case(month, everything, stored), dates)


@contextmanager
def _stored(broker: EmbeddedBroker, folder: Path, roots: list[str] | None, dates: Sequence[date]) -> Iterator[Topics]:
    """Topics with the results and reference data of each date, and the quotes and trades of the last."""
    exchange = Exchange.of(catalog(), INSTRUMENTS_A_PRODUCT, roots)
    lines, reference = list(exchange.lines()), list(map(orjson.dumps, exchange.reference()))
    close = Answers(write_lines(folder / "day.jsonl", lines), catalog()).lines
    booked = [line for line in booked_in_a_day(folder) if roots is None or orjson.loads(line)["root"] in roots]
    with Topics(broker) as topics:
        publish(topics, [*booked, *without_midpoints(close)], dates[:-1])
        publish(topics, [*booked, *close], dates[-1:])
        calendar = catalog().calendar
        for day in dates[:-1]:
            eve = calendar.previous_business_day
            topics.send(moved(moved(reference, eve(day), eve(TRADE_DATE)), day))
        topics.send(lines)
        yield topics


@contextmanager
def _served(browser: Browser, folder: Path, case: Case) -> Iterator[tuple[Program, Page, str]]:
    with case.topics.program(folder, "dashboard", "--http-port", 0, "--clock", "events", *case.flags) as server:
        address = server.wait_for("Serving HTTP at")
        with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
            yield server, page, address


def _first_page(browser: Browser, folder: Path, case: Case) -> tuple[float, float]:
    """The seconds from asking for the page until no part of it is still being read, and the server's peak memory."""
    with _served(browser, folder, case) as (server, page, address):
        seconds = _open(page, address, case.day)
        _require_whole(page, case, case.day or TRADE_DATE)
        return seconds, server.megabytes()


def _open(page: Page, address: str, day: date | None) -> float:
    began = time.perf_counter()
    page.goto(f"{address}/?date={day or ''}#{_SHOWN}")
    page.wait_for_function(f"() => document.querySelector('{_DRAWN}')", timeout=PATIENCE_SECONDS * 1000)
    return time.perf_counter() - began


def _require_whole(page: Page, case: Case, day: date) -> None:
    """Fails unless every product has a price, and the chosen one's window, curve and matches are of the day."""
    prices = page.locator("#board td.strong").all_text_contents()
    if len(prices) != case.products or "–" in prices:
        raise Failure(f"The page has {len(prices) - prices.count('–')} prices, and not {case.products}.")
    has_each = all(page.locator(each).count() for each in ("#close figure", "#curve figure", "#tape details"))
    if (
        not has_each
        or str(day) not in page.locator("#close h2").text_content()
        or page.locator(".extent .state").count()
    ):
        raise Failure(f"The page of {day} is not whole.")


def _print(results: dict[str, list[tuple[float, float]]]) -> None:
    rows, first = [], None
    for name, runs in results.items():
        seconds, megabytes = zip(*runs, strict=True)
        first = first or median(seconds)
        rows.append(
            [name, report.spread(seconds, 2), report.times(median(seconds) / first), f"{median(megabytes):.0f}"]
        )
    report.table(["Stored", "First full page, s", "Against the first", "Peak MB"], rows)


def _page_through(browser: Browser, folder: Path, case: Case, dates: Sequence[date]) -> None:
    peaks = []
    with _served(browser, folder, case) as (server, page, address):
        for _ in range(_ROUNDS):
            for day in dates:
                _open(page, address, day)
                _require_whole(page, case, day)
            peaks.append(f"{server.megabytes():.0f}")
    report.paragraph(f"Peak MB after each of {_ROUNDS} rounds of opening all {len(dates)} days: {', '.join(peaks)}.")
