"""The trades and midpoints of one closing window, found by their time and read from there."""

from collections.abc import Callable
from statistics import median_high
from typing import Final

from consumers.history.sampler import NewRecords, Records, TopicSampler, in_slices, midpoints_in, validated
from pipeline.admission import Refused, Validator
from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import is_spread_key
from pipeline.events import Trade, TradeBust
from schemas.records import Midpoint, Settlement
from schemas.timestamps import SECOND, Timestamp, parse_ts
from schemas.topics import Topic

MOST_TRADES: Final = 2000
# Feeds are a little out of order, so reading starts this much early and ends this much late.
_MARGIN = 2 * SECOND
_OFFSETS_AT_A_TIME = 1000
# How far past the window a bust or a late trade is looked for.
_MOST_OFFSETS_AFTER = 50_000


class WindowChart:
    """One symbol's trades and midpoints in one window, read from the topics.

    They are only for drawing. Every figure that counts comes from the settlement records.
    """

    def __init__(self, product_day: ProductDay, symbol: str | None, span: range, validator: Validator) -> None:
        self.symbol = symbol
        self.span = span
        self.trades: dict[str | int, Trade] = {}
        self.busted: set[str | int] = set()
        self.midpoints: dict[Timestamp, Midpoint] = {}
        self.changes = 0
        self._product_day = product_day
        self._validator = validator
        self._positions: dict[Topic, int] = {}
        self._passed_at: dict[Topic, int] = {}

    @property
    def sales(self) -> int:
        """How many of the trades have not been busted."""
        return len(self.trades) - len(self.busted)

    async def read_on(self, sampler: TopicSampler, lead: Settlement) -> None:
        """Reads midpoints and trades, until each topic has passed the window or has no more.

        Trades are read further, up to a limit, while their count differs from `lead`'s: a bust or a late trade may
        follow.
        """
        while Topic.MIDPOINTS not in self._passed_at and self._has_more(sampler, Topic.MIDPOINTS):
            await self._take(sampler, Topic.MIDPOINTS, self._take_midpoints)
        while len(self.trades) < MOST_TRADES and self._has_more(sampler, Topic.TRADES):
            if (passed_at := self._passed_at.get(Topic.TRADES)) is not None and (
                lead.trades in (None, self.sales) or self._positions[Topic.TRADES] >= passed_at + _MOST_OFFSETS_AFTER
            ):
                break
            await self._take(sampler, Topic.TRADES, self._take_trades)

    def _has_more(self, sampler: TopicSampler, topic: Topic) -> bool:
        return self._positions.get(topic, -1) < sampler.ends[sampler.partition_for(topic, self._product_day.root)]

    async def _take(self, sampler: TopicSampler, topic: Topic, take: Callable[[Records], None]) -> None:
        records = await self._next(sampler, topic)
        async for some in in_slices([NewRecords(records, 0)]):
            take(some)
        await sampler.keep_to_the_pace(len(records))

    async def _next(self, sampler: TopicSampler, topic: Topic) -> Records:
        """The topic's next records. The first call finds the offset just before the window."""
        place = sampler.partition_for(topic, self._product_day.root)
        time_of = self._time_of_trades if topic is Topic.TRADES else _time_of_midpoints
        if topic not in self._positions:
            self._positions[topic] = await sampler.offset_before(place, self.span.start - _MARGIN, time_of)
        offsets = range(self._positions[topic], min(self._positions[topic] + _OFFSETS_AT_A_TIME, sampler.ends[place]))
        records = (await sampler.read({place: offsets}))[place]
        self._positions[topic] = offsets.stop
        if (time_of(records[-8:]) or 0) > self.span.stop + _MARGIN:
            self._passed_at.setdefault(topic, offsets.stop)
        return records

    def _take_midpoints(self, records: Records) -> None:
        for midpoint in midpoints_in(records):
            ts = parse_ts(midpoint.ts)
            if midpoint.symbol == self.symbol and ts - 1 in self.span:
                self.midpoints[ts] = midpoint
                self.changes += 1

    def _take_trades(self, records: Records) -> None:
        for record, event in zip(records, validated(records, self._validator), strict=True):
            if not isinstance(event, Trade | TradeBust) or event.root != self._product_day.root:
                continue
            if isinstance(event, TradeBust):
                if (known := self.trades.get(event.trade_id)) and self._undoes(event, known):
                    self.busted.add(event.trade_id)
                    self.changes += 1
            elif self._counts(event) and len(self.trades) < MOST_TRADES:
                self.trades.setdefault(record.offset if event.trade_id is None else event.trade_id, event)
                self.changes += 1

    def _undoes(self, bust: TradeBust, trade: Trade) -> bool:
        return bust.instrument == trade.instrument and bust.ts < self._product_day.end

    def _counts(self, trade: Trade) -> bool:
        outright = trade.is_sale and not is_spread_key(trade.instrument)
        return outright and trade.ts in self.span and self._product_day.symbol(trade.instrument) == self.symbol

    def _time_of_trades(self, records: Records) -> Timestamp | None:
        # The median, so that one late message does not mislead the search for the window's offsets.
        times = [result.ts for result in validated(records, self._validator) if not isinstance(result, Refused)]
        return median_high(times) if times else None


def _time_of_midpoints(records: Records) -> Timestamp | None:
    return min((parse_ts(midpoint.ts) for midpoint in midpoints_in(records)), default=None)
