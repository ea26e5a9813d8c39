"""A market on the wall clock, for whatever day and hour that is: quotes, vol trades, and a window every second."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from itertools import cycle, islice
from random import Random
from typing import Any, NamedTuple

import orjson

from benchmarks.market import ROOTS, price_of, quote, vol_trade
from pipeline.contracts.calendar import CHICAGO, ONE_DAY, calendar_day, instant, third_wednesday
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.symbols import year_and_month
from schemas.config import ROLL
from schemas.timestamps import SECOND, format_ts, to_datetime
from schemas.topics import Topic
from volsettle.config.loading import build_config

QUOTES_A_SECOND = 20_000
_QUOTES_A_VOL_TRADE = 1000
# Not a whole fraction of a second, so that the feed does not keep in step with the worker's seconds.
TICK = 4_900_000
WARM_UP_SECONDS = 3
_WINDOW_SECONDS = 2
_DISTINCT_QUOTES = 5000

# The topic, the key, and the message with `%b` in place of its time.
Template = tuple[Topic, str, bytes]


class Load(NamedTuple):
    """How much to send. `seconds` follow the warm-up, and with windows an extra product closes in each of them."""

    seconds: int
    quotes_a_second: int = QUOTES_A_SECOND
    has_windows: bool = True


@dataclass(frozen=True)
class LiveMarket:
    """A load that begins on a whole second."""

    start: int
    load: Load

    @property
    def measured_from(self) -> int:
        return self.start + WARM_UP_SECONDS * SECOND

    @property
    def end(self) -> int:
        """The load goes on until the last results are out."""
        return self.measured_from + (self.load.seconds + 1) * SECOND

    @cached_property
    def window_ends(self) -> dict[str, int]:
        """One product for each measured second, if the load has windows."""
        numbers = range(self.load.seconds if self.load.has_windows else 0)
        return {f"W{number}X": self.measured_from + (number + 1) * SECOND for number in numbers}

    @property
    def is_possible(self) -> bool:
        """Whether a config can name its windows: not across the roll, nor in the hour that comes twice in autumn."""
        day = calendar_day(self.start)
        nameable = all(instant(calendar_day(ts), _clock(ts)) == ts for ts in range(self.start, self.end + 1, SECOND))
        return nameable and not self.start <= instant(day, ROLL) <= self.end

    @cached_property
    def config(self) -> dict[str, Any]:
        today = calendar_day(self.start)
        windows = {
            root: [_clock(end - _WINDOW_SECONDS * SECOND), _clock(end)] for root, end in self.window_ends.items()
        }
        return {
            "sessions": {"open": [today - ONE_DAY, today, today + ONE_DAY]},
            "products": {root: {"tick": "1", "min_trades": 1, "window": window} for root, window in windows.items()},
        }

    def reference(self) -> Iterator[bytes]:
        yield orjson.dumps({"type": "rate", "trade_date": self._trade_date, "rate": "2.68"})
        official = {"type": "official_settlement", "trade_date": self._trade_date - ONE_DAY}
        for root, (_, bid) in ROOTS.items():
            for symbol in self._symbols[root]:
                yield orjson.dumps(official | {"symbol": symbol, "price": price_of(root, bid)})

    def ticks(self) -> Iterator[tuple[int, list[Template]]]:
        """What is to be sent when. The quotes are made beforehand, so that sending them costs little."""
        random = Random(1)
        quotes = cycle([self._quote(random) for _ in range(_DISTINCT_QUOTES)])
        window_trades = [(end - SECOND * 3 // 2, self._window_trade(root)) for root, end in self.window_ends.items()]
        rate = self.load.quotes_a_second
        for number, at in enumerate(range(self.start, self.end, TICK)):
            # Under a light load, some ticks have no quote.
            due = list(islice(quotes, (number + 1) * rate * TICK // SECOND - number * rate * TICK // SECOND))
            if random.random() < len(due) / _QUOTES_A_VOL_TRADE:
                due.append(self._vol_trade(random, f"V{at}"))
            if window_trades and window_trades[0][0] <= at:
                due.append(window_trades.pop(0)[1])
            if due:
                yield at, due

    def closing_clock(self) -> bytes:
        return orjson.dumps({"type": "clock", "ts": format_ts(self.end)})

    @cached_property
    def _listings(self) -> dict[str, ProductDay]:
        catalog = Catalog(build_config(self.config))
        return {root: catalog.product_day_at(root, self.start) for root in (*ROOTS, *self.window_ends)}

    @cached_property
    def _trade_date(self) -> date:
        return self._listings["6E"].trade_date

    @cached_property
    def _symbols(self) -> dict[str, list[str]]:
        """The front month and the next, since near an expiry either may be the basis."""
        return {
            root: [listing.symbol(listing.front_month(self.start) + months) for months in (0, 3)]
            for root, listing in self._listings.items()
        }

    def _quote(self, random: Random) -> Template:
        root = random.choice(list(ROOTS))
        message = quote(random, root, ROOTS[root][1] + random.randint(-3, 3))
        return _template(Topic.QUOTES, root, message | {"symbol": random.choice(self._symbols[root])})

    def _vol_trade(self, random: Random, trade_id: str) -> Template:
        root = random.choice(list(ROOTS))
        message = vol_trade(random, root, ROOTS[root][1], trade_id)
        # The quarterly option's last day, so that the series is a listed one.
        expiry = third_wednesday(*year_and_month(self._listings[root].front_month(self.start) + 3)) - 12 * ONE_DAY
        today = {"underlying": self._symbols[root][1], "expiry": expiry, "style": "european"}
        legs = [leg | today for leg in message["legs"]]
        return _template(Topic.VOL_TRADES, root, message | {"vol": "12.2", "legs": legs})

    def _window_trade(self, root: str) -> Template:
        trade = {"type": "trade", "symbol": self._symbols[root][1], "price": "100", "size": 1, "trade_id": root}
        return _template(Topic.TRADES, root, trade)


def _template(topic: Topic, root: str, message: dict[str, Any]) -> Template:
    return topic, root, orjson.dumps({"type": message["type"], "ts": "%b"} | message)


def _clock(ts: int) -> time:
    return to_datetime(ts).astimezone(CHICAGO).time().replace(fold=0)
