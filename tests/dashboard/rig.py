"""A day that has closed, a market that is open now, and a served page."""

import csv
import io
import re
import subprocess
import threading
import time
import uuid
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime, timedelta

from confluent_kafka import Producer

from pipeline.contracts.calendar import CHICAGO
from schemas.timestamps import SECOND
from tests.support.messages import at, bust, clock, lead_month, leg, official, otc, quote, rate, trade, vol_trade
from tests.support.options import override
from tests.support.pipeline import WorkerProcess
from tests.support.running import VOLSETTLE, as_line, catalog, write_messages
from transport.kafka.connection import Connection
from volsettle.dashboard import Sources, dashboard
from volsettle.web import Site, serving

MARKUP = "<img src=x onerror=\"document.title='broken'\"><b>A&B</b>"
FILLER = 30_000


def closed_day():
    """The euro settles by Tier 2, the pound is revised by a bust, the yen goes to Tier 3 and the franc unresolved."""
    match = vol_trade("13:50:00", leg(), resting=(40, 30, 20, 10))
    match["resting"][0]["account"] = MARKUP
    return [
        rate("2.5"),
        official("6EM8", "1.5700"),
        official("6BM8", "1.9600"),
        official("6JM8", "0.009900"),
        trade("09:00:00", "0.9950", symbol="6SM8"),
        *_filler("10"),
        quote("13:49:00", "1.5750", "1.5752"),
        match,
        trade("13:51:00", MARKUP),
        otc("13:59:00", "100", "0", symbol="6JM8"),
        # Carried into the window for ten samples at 1.5751, and then twenty at 1.5754.
        quote("13:59:20", "1.5750", "1.5752"),
        quote("13:59:40.5", "1.5753", "1.5755"),
        trade("13:59:35", "1.5760", 1),
        trade("13:59:45", "1.5770", 3),
        quote("13:59:50", "1.9600", "1.9602", symbol="6BM8"),
        *(trade(f"13:59:5{n}", "1.9610", 1, symbol="6BM8", trade_id=f"B{n}") for n in (1, 2, 3)),
        trade("13:59:54", "1.9650", 1, symbol="6BM8", trade_id="B4"),
        bust("14:00:20", "B4", symbol="6BM8"),
        *_filler("15"),
        clock("15:59:00"),
    ]


def two_days():
    """Monday's close of crude oil, corn, the 10-year note and the euro. On Tuesday morning crude oil is overridden."""
    priors = {"CLF7": "60", "MCLF7": "60", "CLG7": "59.9", "CLH7": "59.8", "CLJ7": "59.6"}
    priors |= {"ZNZ6": "112.25", "ZCH7": "455", "6EZ6": "1.15"}
    monday, tuesday = "2026-11-16", "2026-11-17"

    def sale(time, symbol, price, size=3):
        return trade(f"{monday} {time}", price, size, symbol)

    call = leg("call", "1.16", underlying="6EZ6", expiry="2026-12-04")
    return [
        *(official(symbol, price, "2026-11-13") for symbol, price in priors.items()),
        rate("3.9", monday),
        *(lead_month(symbol, day) for symbol in ("CLF7", "ZCH7") for day in (monday, tuesday)),
        sale("13:14:30", "ZCH7", "452.25"),
        sale("13:28:30", "CLF7", "60.2"),
        sale("13:28:40", "CLF7-CLG7", "0.1", 10),
        sale("13:28:41", "CLF7-CLH7", "0.2", 10),
        sale("13:28:42", "CLG7-CLH7", "0.15", 10),
        sale("13:29:30", "CLF7", "60.3"),
        sale("13:29:31", "MCLF7", "60.3"),
        quote(f"{monday} 13:59:00", "1.16", "1.1601", symbol="6EZ6"),
        vol_trade(f"{monday} 13:59:10", call, vol="8", trade_id="=1+1"),
        sale("13:59:40", "ZNZ6", "112.421875"),
        sale("13:59:41", "6EZ6", "1.16"),
        official("ZNZ6", "112.4375", monday, f"{monday} 15:00:00"),
        override(f"{tuesday} 08:15:00", "60.3", monday, "CLF7"),
        quote(f"{tuesday} 08:59:00", "1.161", "1.161", symbol="6EZ6"),
        clock(f"{tuesday} 09:00:30"),
    ]


def _filler(hour):
    """It makes the euro's quotes and trades long, before its window and after."""
    start = at(f"{hour}:00:00")
    for number in range(FILLER):
        ts = f"{start[:19]}.{number:06}{start[19:]}"
        yield quote(ts, "1.5740", "1.5741")
        yield trade(ts, "1.5740")


class Served(WorkerProcess):
    """Any volsettle command that serves the page, started as a script's background job is: deaf to SIGINT."""

    def __init__(self, folder, *arguments):
        command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *VOLSETTLE, *map(str, arguments)]
        super().__init__(command, folder / f"served{len(list(folder.iterdir()))}.log")

    @property
    def address(self):
        self.wait_for_log("http://")
        return re.search(r"http://\S+", self.log)[0]


@contextmanager
def served(folder, *arguments):
    process = Served(folder, *arguments)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            raise


@asynccontextmanager
async def in_process(pipeline, site=None, wall_clock=False, **sources):
    """The address of a dashboard on the test's own event loop."""
    sources = Sources(catalog(pipeline.config), Connection(pipeline.bootstrap), wall_clock=wall_clock, **sources)
    async with dashboard(sources) as routes, serving(site or Site(0), routes) as address:
        yield address


def feed(pipeline, messages, *flags, status=0):
    path = pipeline.folder / f"{uuid.uuid4().hex}.jsonl"
    pipeline.feed(write_messages(path, messages), *flags, status=status)


def published(pipeline, text, times=1):
    pipeline.wait_for(lambda lines: sum(text.encode() in line for line in lines) >= times)


async def downloaded(page, title):
    """The name and the rows of the file that the table's link gives."""
    async with page.expect_download() as started:
        await page.get_by_label(f"{title} as CSV").click()
    file = await started.value
    return file.suggested_filename, list(csv.DictReader(io.StringIO((await file.path()).read_text())))


class LiveMarket:
    """An invented product that trades now, whatever the day, and a thread that quotes and trades it."""

    def __init__(self, new_pipeline, window, staleness="book_seconds = 60"):
        """The window is in seconds from now."""
        # A test may not span the roll of the trade date.
        while "16:57:00" < f"{(now := datetime.now(CHICAGO)):%H:%M:%S}" < "17:01:10":
            time.sleep(1)
        self.symbol, self.window = f"ZZZ{(now.year + 1) % 10}", [now + timedelta(seconds=each) for each in window]
        times = ", ".join(f"{each:%H:%M:%S}" for each in self.window)
        self.pipeline = new_pipeline(
            f'[products.ZZ]\ntick = "0.1"\nwindow = [{times}]\n'
            f"hours = [[17:00:00, 17:00:00]]\n[staleness]\n{staleness}\n"
            f"[sessions]\nopen = [{now.date() - timedelta(days=1)}, {now.date()}, {now.date() + timedelta(days=1)}]\n",
            partitions=1,
        )
        self.quoting, self.trading, self.seconds_behind = True, False, 0
        self.book = "10.0", "10.2"
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._feed)

    def __enter__(self):
        self.worker = self.pipeline.start_worker("--http-port", "0", clock="wall")
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def _feed(self):
        producer = Producer({"bootstrap.servers": self.pipeline.bootstrap, "linger.ms": 0})
        while not self._stopping.wait(0.1):
            ts = time.time_ns() - self.seconds_behind * SECOND
            # Clocks go on after a feed stops, and must not hide that.
            messages = {
                "quotes": quote(ts, *self.book, symbol=self.symbol) if self.quoting else clock(ts),
                "trades": trade(ts, "10.2", symbol=self.symbol) if self.trading else clock(ts),
            }
            for topic, message in messages.items():
                producer.produce(f"{self.pipeline.prefix}{topic}", as_line(message), b"ZZ")
            producer.flush()
