"""Quotes and trades from the schemas mbp-1, mbp-10, tbbo, bbo and trades."""

from collections.abc import Iterator
from typing import Any

from databento_dbn import F_LAST, F_MAYBE_BAD_BOOK, F_SNAPSHOT, UNDEF_PRICE, Action, BBOMsg, Schema, TradeMsg

from producers.files.tables.rows import Fields
from schemas.decimals import format_nanos


class MarketTranslator:
    """Turns one stream's market records into quotes and trades. The schema says whether every book is present."""

    def __init__(self, schema: str | None) -> None:
        self._has_every_book = schema in (Schema.MBP_1, Schema.MBP_10)
        # By instrument: its last trade's time and packet, and that trade's place among those that share both.
        self._last_trades: dict[int, tuple[int, int, int]] = {}

    def messages(self, record: Any, symbol: str) -> Iterator[Fields | str]:
        """The record's quotes and trade. A string among them is the name under which to count what is skipped."""
        if isinstance(record, BBOMsg):
            # `ts_recv` ends the interval. Its `ts_event` and price are the last sale's, carried forward.
            yield from _quote(record, symbol, record.ts_recv - 1)
            return
        has_book, is_snapshot = not isinstance(record, TradeMsg), record.flags & F_SNAPSHOT
        is_trade = record.action == Action.TRADE and not is_snapshot
        if is_trade:
            last_time, last_sequence, place = self._last_trades.get(record.instrument_id, (0, 0, 0))
            if has_book and not self._has_every_book and record.ts_event != last_time:
                # This is the book as it stood before the trade, and must not outlast what the trade did to it.
                yield from _quote(record, symbol, record.ts_event - 1)
            place = place + 1 if (record.ts_event, record.sequence) == (last_time, last_sequence) else 0
            self._last_trades[record.instrument_id] = (record.ts_event, record.sequence, place)
            yield _trade(record, symbol, place)
        if has_book and record.flags & F_LAST and (self._has_every_book or not is_trade):
            # A snapshot's `ts_event` is that of the book's last change, which may be hours old.
            yield from _quote(record, symbol, record.ts_recv if is_snapshot else record.ts_event)
        elif not is_trade:
            yield "DBN books in mid-event" if has_book else "DBN trades in snapshots"


def _trade(record: Any, symbol: str, place: int) -> Fields | str:
    if record.price == UNDEF_PRICE:
        return "DBN trades with no price"
    return {
        "type": "trade",
        "ts": record.ts_event,
        "symbol": symbol,
        "price": format_nanos(record.price),
        "size": record.size,
        # The same in every schema, so that a trade that is in two files counts once.
        "trade_id": f"{record.instrument_id}-{record.ts_event}-{record.sequence}-{place}",
    }


def _quote(record: Any, symbol: str, ts: int) -> Iterator[Fields | str]:
    quote: Fields = {"type": "quote", "ts": ts, "symbol": symbol}
    if record.flags & F_MAYBE_BAD_BOOK:
        # It goes on as an empty book, since the one before the gap is no more to be trusted.
        yield "DBN books after a gap in the feed"
    else:
        if record.bid_px_00 != UNDEF_PRICE:
            quote["bid"], quote["bid_size"] = format_nanos(record.bid_px_00), record.bid_sz_00
        if record.ask_px_00 != UNDEF_PRICE:
            quote["ask"], quote["ask_size"] = format_nanos(record.ask_px_00), record.ask_sz_00
    yield quote
