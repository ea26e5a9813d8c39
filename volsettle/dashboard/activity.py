"""Whether things are alive: each topic's rate and last message, and each product's last quote and trade."""

import re
import time
from collections import deque
from dataclasses import dataclass, field

from consumers.history.sampler import NewRecords, Records, validated
from pipeline.admission import Refused, Validator
from pipeline.events import OtcQuote, Quote, Trade
from schemas.records import Midpoint
from schemas.timestamps import AGE_OF_HISTORY, SECOND, Timestamp, parse_ts
from transport.kafka.records import KafkaRecord
from volsettle.dashboard.decoding import arrival

_RATE_SECONDS = 5
_CLOCK = re.compile(rb'"type"\s*:\s*"clock"')


def is_clock(record: KafkaRecord) -> bool:
    """Whether the Kafka record is a `clock` message, judged by a search of its bytes."""
    return _CLOCK.search(record.value or b"") is not None


def holds_a_message(records: Records) -> bool:
    """Whether any of the Kafka records is something other than a `clock` message."""
    return not all(map(is_clock, records))


class TopicActivity:
    """One topic's message rate and last arrival. Clock messages are left out: they go on when a feed has stopped."""

    def __init__(self) -> None:
        self.last_arrival: Timestamp | None = None
        self._total = 0
        self._totals: deque[tuple[float, int]] = deque()

    def take(self, new_records: list[NewRecords]) -> None:
        """Counts one refresh's new records, and the offsets that the sampler passed over."""
        for records, passed_over in new_records:
            messages = [record for record in records if not is_clock(record)]
            self._total += len(messages) + passed_over
            if messages:
                self.last_arrival = max(self.last_arrival or 0, arrival(messages[-1]))
        now = time.monotonic()
        self._totals.append((now, self._total))
        while len(self._totals) > 2 and self._totals[1][0] < now - _RATE_SECONDS:
            self._totals.popleft()

    @property
    def rate(self) -> float | None:
        """Messages a second over about the last five seconds, or None before the second refresh."""
        if len(self._totals) < 2:
            return None
        (since, before), (until, total) = self._totals[0], self._totals[-1]
        return (total - before) / (until - since)


@dataclass
class ProductActivity:
    """When a product was last quoted and traded, and each symbol's latest midpoint record.

    The times are event times, or 0 where nothing was seen.
    """

    last_quote: Timestamp = 0
    last_otc_quote: Timestamp = 0
    last_trade: Timestamp = 0
    first_midpoint: Timestamp = 0
    books: dict[str, Midpoint] = field(default_factory=dict)

    @property
    def last_heard(self) -> Timestamp:
        """The time of the latest quote, OTC quote or trade."""
        return max(self.last_quote, self.last_otc_quote, self.last_trade)

    def last_quote_of(self, symbol: str | None, patience: int) -> Timestamp:
        """When `symbol` was last quoted, as far as is known.

        That is the product's last quote, unless other months have gone on for `patience` nanoseconds without this one.
        Then it is the time of the symbol's last midpoint record, or 0. Midpoints are compared only with midpoints, so
        that a worker that is behind does not make a book look stale.
        """
        times = {name: parse_ts(book.ts) for name, book in self.books.items()}
        if symbol is None or max(times.values(), default=0) - times.get(symbol, self.first_midpoint) <= patience:
            return self.last_quote
        return times.get(symbol, 0)


class MarketActivity:
    """Each product's activity, the latest event time, and whether the input looks like history and not a live feed."""

    def __init__(self, validator: Validator, roots: list[str]) -> None:
        self.products = {root: ProductActivity() for root in roots}
        self.event_time: Timestamp | None = None
        self.looks_like_history = False
        self._validator = validator
        self._last_arrival = 0

    def take_inputs(self, records: Records) -> None:
        """Updates the times from records of a keyed input. A clock message is read only if it is the last of them."""
        sample = [record for record in records[:-1] if not is_clock(record)] + list(records[-1:])
        for record, result in zip(sample, validated(sample, self._validator), strict=True):
            if isinstance(result, Refused):
                continue
            self.event_time = max(self.event_time or 0, result.ts)
            if arrival(record) >= self._last_arrival:
                self._last_arrival = arrival(record)
                self.looks_like_history = self._last_arrival - self.event_time > AGE_OF_HISTORY
            if isinstance(result, Quote | OtcQuote | Trade) and (product := self.products.get(result.root)):
                if isinstance(result, Quote):
                    product.last_quote = max(product.last_quote, result.ts)
                elif isinstance(result, OtcQuote):
                    product.last_otc_quote = max(product.last_otc_quote, result.ts)
                else:
                    product.last_trade = max(product.last_trade, result.ts)

    def take_midpoint(self, midpoint: Midpoint) -> None:
        """Keeps a midpoint record as its symbol's book, and takes it as a sign of a quote.

        Only a partition's newest input is read, in which a busy product can hide a quiet one. Midpoints show both.
        """
        if product := self.products.get(midpoint.root):
            product.books[midpoint.symbol] = midpoint
            product.first_midpoint = product.first_midpoint or parse_ts(midpoint.ts)
            product.last_quote = max(product.last_quote, parse_ts(midpoint.ts) - SECOND)
