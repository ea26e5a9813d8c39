"""Whether things are alive: each topic's rate and last message, and each product's last quote and trade."""

import re
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import Final

from consumers.history.sampler import NewRecords, Records, arrival, in_slices, midpoints_in
from pipeline.admission import Clock, Refused, Skipped, Validator
from pipeline.contracts.symbols import is_spread_key
from pipeline.events import Event, Month, OtcQuote, Quote, Trade
from pipeline.events.origin import Origin
from schemas import limits
from schemas.records import Midpoint
from schemas.timestamps import AGE_OF_HISTORY, END_OF_TIME, SECOND, Timestamp, parse_ts
from schemas.topics import Topic
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.topics import partition_of

# From UTC−12 to UTC+14.
WIDEST_ZONES: Final = 26 * 3600 * SECOND
# Of one partition, at one refresh.
RECORDS_VALIDATED: Final = 256

_ZONE_STEP = 1800 * SECOND
_ZONE_SLACK = 10 * SECOND
_STAMPS_KEPT = 16
_SALES_KEPT = 256
_STAMPS_SPAN = 3 * SECOND
_RATE_SECONDS = 5
_BUSY_SECONDS_KEPT = 60
_ENOUGH_BUSY_SECONDS = 5
_CLOCK = re.compile(rb'"type"\s*:\s*"clock"')


def is_clock(record: KafkaRecord) -> bool:
    """Whether the Kafka record is a `clock` message, judged by a search of its bytes."""
    return _CLOCK.search(record.value or b"") is not None


def holds_a_message(records: Records) -> bool:
    """Whether any of the Kafka records is something other than a `clock` message."""
    return not all(map(is_clock, records))


def _telling(records: Records) -> Records:
    """Of many records, the first, the last few, and the last of each key, so that a busy product hides no other."""
    if len(records) <= RECORDS_VALIDATED:
        return records
    last_of_each = {each.key: each for each in records[1:-RECORDS_VALIDATED]}
    return [records[0], *sorted(last_of_each.values(), key=attrgetter("offset")), *records[-RECORDS_VALIDATED:]]


class TopicActivity:
    """One topic's message rate and last arrival. Clock messages are left out: they go on when a feed has stopped."""

    def __init__(self) -> None:
        self.last_arrival: Timestamp | None = None
        # The latest seconds in which messages arrived.
        self._busy_seconds: list[int] = []
        self._total = 0
        self._totals: deque[tuple[float, int]] = deque()

    def take(self, new_records: list[NewRecords]) -> None:
        """Counts one refresh's new records, and the offsets that the sampler passed over."""
        for records, passed_over in new_records:
            messages = [record for record in records if not is_clock(record)]
            self._total += len(messages) + passed_over
            if messages:
                self.last_arrival = max(self.last_arrival or 0, arrival(messages[-1]))
                seconds = {*self._busy_seconds, *(arrival(each) // SECOND for each in messages)}
                self._busy_seconds = sorted(seconds)[-_BUSY_SECONDS_KEPT:]
        now = time.monotonic()
        self._totals.append((now, self._total))
        while len(self._totals) > 2 and self._totals[1][0] < now - _RATE_SECONDS:
            self._totals.popleft()

    @property
    def longest_pause(self) -> int | None:
        """The longest of the recent pauses between messages in nanoseconds, or None if too few have been seen."""
        if len(self._busy_seconds) < _ENOUGH_BUSY_SECONDS:
            return None
        return max(later - earlier for earlier, later in pairwise(self._busy_seconds)) * SECOND

    @property
    def rate(self) -> float | None:
        """Messages a second over about the last five seconds, or None before the second refresh."""
        if len(self._totals) < 2:
            return None
        (since, before), (until, total) = self._totals[0], self._totals[-1]
        return (total - before) / (until - since)


class Stamps:
    """How the times on one product's latest messages of one topic compare with their arrival at Kafka."""

    def __init__(self) -> None:
        self.arrived: Timestamp = 0
        # Whether the last one was behind a `clock` that came before it, which makes it late under either clock.
        self.is_behind_a_clock = False
        self._delays: deque[tuple[Timestamp, int]] = deque(maxlen=_STAMPS_KEPT)

    def add(self, ts: Timestamp, arrived: Timestamp, clock: Timestamp) -> None:
        self.arrived, self.is_behind_a_clock = arrived, ts < clock
        self._delays.append((arrived, arrived - ts))

    @property
    def delay(self) -> int:
        """The nanoseconds from a message's time to its arrival, which are negative if it is stamped ahead.

        It is the shortest of the last moments, so that one late message among timely ones says nothing.
        """
        return min((delay for at, delay in self._delays if at >= self.arrived - _STAMPS_SPAN), key=abs, default=0)

    @property
    def looks_like_a_time_zone(self) -> bool:
        """Whether the delay is within seconds of a difference between two time zones."""
        zones = round(self.delay / _ZONE_STEP)
        return 0 < abs(zones * _ZONE_STEP) <= WIDEST_ZONES and abs(self.delay - zones * _ZONE_STEP) < _ZONE_SLACK


@dataclass
class ProductActivity:
    """When a product was last quoted and traded, and each symbol's latest midpoint record.

    The times are event times, or 0 where nothing was seen. Only a partition's newest input is read, in which a busy
    product can hide a quiet one.
    """

    stamps: dict[Topic, Stamps] = field(default_factory=dict)
    last_quote_read: Timestamp = 0
    # A spread's quote does not count, since it gets no midpoint record.
    last_future_quote: Timestamp = 0
    last_otc_quote: Timestamp = 0
    last_trade: Timestamp = 0
    # No trade from this time on was passed over. Before it, the feed may not even have started.
    trades_read_since: Timestamp = 0
    # Whether its latest quote may be among those that were passed over.
    is_hidden: bool = False
    first_midpoint: Timestamp = 0
    last_midpoint: Timestamp = 0
    # The time of the first timely quote of a future that no midpoint record has followed.
    awaits_a_midpoint_since: Timestamp = 0
    books: dict[str, Midpoint] = field(default_factory=dict)
    # For each book that has no midpoint now, the time of the first record since it last had one.
    unusable_since: dict[str, Timestamp] = field(default_factory=dict)
    # The time, month and size of the latest sales of futures.
    sales: deque[tuple[Timestamp, Month, int]] = field(default_factory=lambda: deque(maxlen=_SALES_KEPT))

    @property
    def last_quote(self) -> Timestamp:
        """The time of the latest quote. A midpoint stands in only for a hidden one, as a late quote gives one too."""
        return max(self.last_quote_read, self.last_midpoint - SECOND) if self.is_hidden else self.last_quote_read

    @property
    def last_heard(self) -> Timestamp:
        """The time of the latest quote, OTC quote or trade."""
        return max(self.last_quote, self.last_otc_quote, self.last_trade)

    def add_midpoint(self, midpoint: Midpoint) -> None:
        ts = parse_ts(midpoint.ts)
        self.books[midpoint.symbol], self.awaits_a_midpoint_since = midpoint, 0
        self.first_midpoint, self.last_midpoint = self.first_midpoint or ts, max(self.last_midpoint, ts)
        if midpoint.mid:
            self.unusable_since.pop(midpoint.symbol, None)
        else:
            self.unusable_since.setdefault(midpoint.symbol, ts)

    def add_quote(self, quote: Quote, arrived: Timestamp) -> None:
        self.last_quote_read = max(self.last_quote_read, quote.ts)
        if is_spread_key(quote.instrument):
            return
        self.last_future_quote = max(self.last_future_quote, quote.ts)
        if arrived - quote.ts < _STAMPS_SPAN and quote.ts >= self.last_midpoint:
            self.awaits_a_midpoint_since = self.awaits_a_midpoint_since or quote.ts

    def add_trade(self, trade: Trade) -> None:
        self.last_trade = max(self.last_trade, trade.ts)
        if trade.is_sale and not is_spread_key(trade.instrument):
            self.sales.append((trade.ts, trade.instrument, trade.size))

    def most_traded(self, since: Timestamp) -> Month | None:
        """The month with the most volume among the latest sales from that time on, the nearer on a tie."""
        volumes = Counter[Month]()
        for ts, month, size in self.sales:
            if ts >= since:
                volumes[month] += size
        return max(sorted(volumes), key=volumes.__getitem__, default=None)

    def unusable_for(self, symbol: str, now: Timestamp) -> int:
        """The nanoseconds for which the symbol's book has had no midpoint, or 0 if it has one.

        A book stands until it is quoted again. But a quote that the worker has yet to sample may have mended it, so
        while there is one, the time counts only to the product's last midpoint record.
        """
        until = self.last_midpoint if self.last_future_quote >= self.last_midpoint else now
        return until - self.unusable_since.get(symbol, until)

    def last_quote_of(self, symbol: str | None, patience: int) -> Timestamp:
        """When `symbol` was last quoted, as far as is known.

        That is the product's last quote, unless other months have gone on for `patience` nanoseconds without this one.
        Then it is the time of the symbol's last midpoint record, or 0. Midpoints are compared only with midpoints, so
        that a worker that is behind does not make a book look stale.
        """
        book = self.books.get(symbol or "")
        sampled = parse_ts(book.ts) if book else 0
        if symbol is None or self.last_midpoint - (sampled or self.first_midpoint) <= patience:
            return self.last_quote
        return min(sampled, self.last_quote)


class MarketActivity:
    """Each product's activity, and the latest event time."""

    def __init__(self, validator: Validator, roots: list[str]) -> None:
        self.products = {root: ProductActivity() for root in roots}
        self.event_time: Timestamp | None = None
        # How far that was behind the arrival of the latest message.
        self.lag_of_event_time = 0
        self._validator = validator
        self._clocks: dict[tuple[Topic, int], Timestamp] = {}
        # By partition, the stamps of all its quotes, which stand for those of a product that is hidden.
        self._of_partition: dict[int, Stamps] = defaultdict(Stamps)
        self._partitions = 1
        self._last_arrival = 0

    @property
    def looks_like_history(self) -> bool:
        """Whether the input comes long after its time, and not by the offset of a live feed in the wrong zone."""
        stamps = (each for product in self.products.values() for each in product.stamps.values())
        latest = max(stamps, key=attrgetter("arrived"), default=None)
        return self.lag_of_event_time > AGE_OF_HISTORY and not (latest and latest.looks_like_a_time_zone)

    def quote_stamps(self, root: str) -> list[Stamps]:
        """The stamps of the product's quotes and, while it is hidden, those of all that share its partition."""
        product, shared = self.products[root], self._of_partition[partition_of(root, self._partitions)]
        return list(filter(None, (product.stamps.get(Topic.QUOTES), shared if product.is_hidden else None)))

    async def take_inputs(self, topic: Topic, partitions: Sequence[NewRecords]) -> None:
        """Updates the times from the new records of each partition of a keyed input."""
        self._partitions = len(partitions)
        for number, new in enumerate(partitions):
            if not new.records:
                continue
            first, quoted = None, set[str]()
            async for records in in_slices([new._replace(records=_telling(new.records))]):
                for arrived, event in self._events(records):
                    first = first or min(event.ts, arrived)
                    self._take_event(event, arrived, topic, number)
                    if isinstance(event, Quote):
                        quoted.add(event.root)
            for root, product in self._on_partition(number, len(partitions)):
                if topic is Topic.QUOTES:
                    product.is_hidden = root not in quoted and (product.is_hidden or new.passed_over > 0)
                elif topic is Topic.TRADES and (new.passed_over or not product.trades_read_since):
                    product.trades_read_since = first or arrival(new.records[0])

    async def take_midpoints(self, partitions: Sequence[NewRecords]) -> None:
        """Keeps each symbol's latest midpoint record as its book."""
        for number, new in enumerate(partitions):
            for _, product in self._on_partition(number, len(partitions)) if new.passed_over else ():
                product.awaits_a_midpoint_since = 0
        async for records in in_slices(partitions):
            for midpoint in midpoints_in(records):
                if midpoint.root in self.products:
                    self.products[midpoint.root].add_midpoint(midpoint)

    def _on_partition(self, number: int, count: int) -> list[tuple[str, ProductActivity]]:
        return [(root, each) for root, each in self.products.items() if partition_of(root, count) == number]

    def _events(self, records: Records) -> Iterator[tuple[Timestamp, Event | Clock | Skipped]]:
        """Each valid message with its arrival. One from the future counts as valid, since its time is of interest."""
        batch = RecordColumns.of(records).raw_batch(Origin(""))
        results = self._validator.validate(batch._replace(times=[END_OF_TIME] * len(records)).decoded())
        return ((at, each) for at, each in zip(batch.times, results, strict=True) if not isinstance(each, Refused))

    def _take_event(self, event: Event | Clock | Skipped, arrived: Timestamp, topic: Topic, partition: int) -> None:
        is_from_the_future = event.ts - arrived > limits.AHEAD_SECONDS * SECOND
        clock = self._clocks.get((topic, partition), 0)
        if not is_from_the_future:
            self.event_time = max(self.event_time or 0, event.ts)
            if arrived >= self._last_arrival:
                self._last_arrival, self.lag_of_event_time = arrived, arrived - self.event_time
            if isinstance(event, Clock):
                self._clocks[topic, partition] = max(clock, event.ts)
        if not isinstance(event, Quote | OtcQuote | Trade) or (product := self.products.get(event.root)) is None:
            return
        if not isinstance(event, OtcQuote):
            stamps = product.stamps.get(topic) or product.stamps.setdefault(topic, Stamps())
            stamps.add(event.ts, arrived, clock)
        if isinstance(event, Quote):
            self._of_partition[partition].add(event.ts, arrived, clock)
        if is_from_the_future:
            return
        if isinstance(event, Quote):
            product.add_quote(event, arrived)
        elif isinstance(event, OtcQuote):
            product.last_otc_quote = max(product.last_otc_quote, event.ts)
        else:
            product.add_trade(event)
