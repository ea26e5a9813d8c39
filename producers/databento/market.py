"""Quotes and trades from the schemas mbp-1, mbp-10, tbbo, bbo and trades, and the trades of mbo."""

from collections.abc import Sequence
from typing import Any, Literal

from producers.databento import records
from producers.databento.records import F_LAST, F_MAYBE_BAD_BOOK, F_SNAPSHOT, UNDEF_PRICE
from producers.files.building import build
from producers.files.columnar import Column, LeftOut, Part, Rows
from schemas.decimals import format_nanos
from schemas.memo import Memo

_CACHED_PRICES = 8192


class MarketTranslator:
    """Turns one stream's market records into quotes and trades. They come as a column for each field, and `symbol`."""

    def __init__(self) -> None:
        # Whether the stream has the book after every event, and not only the one before each trade.
        self.has_every_book = False
        # By instrument and `rtype`, since a stream of two schemas has each trade in both: the last trade's time and
        # packet, and its place among those that share them.
        self._last_trades: dict[tuple[int, int], tuple[int, int, int]] = {}
        self._prices: Memo[int, str | None] = Memo(_as_text, _CACHED_PRICES)

    def messages(self, rows: Rows) -> list[Part]:
        """The records' quotes and trades. Where one record gives both, their parts are in the order that they count."""
        parts = []
        for role, some in rows.read_alike("role", _role, [rows["rtype"], rows["flags"], rows["action"]]).groups("role"):
            if role == "trade":
                parts += self._trades_and_books(some)
            elif role == "interval":
                # `ts_recv` ends the interval. Its `ts_event` and price are the last sale's, carried forward.
                parts.append(self._quotes(some, _just_before(some["ts_recv"])))
            else:
                # A snapshot's `ts_event` is that of the book's last change, which may be hours old.
                parts.append(self._quotes(some, some["ts_recv" if role == "snapshot" else "ts_event"]))
        return parts

    def _trades_and_books(self, rows: Rows) -> list[Part]:
        ids, first_of_their_time = self._identified(rows)
        rows["trade_id"], rtypes = ids, rows["rtype"]
        if self.has_every_book:
            flags = rows["flags"]
            after = rows.only(
                [at for at, rtype in enumerate(rtypes) if flags[at] & F_LAST and rtype in records.EVERY_BOOK]
            )
            return [self._trades(rows), *([self._quotes(after, after["ts_event"])] if after.count else [])]
        # This is the book as it stood before the trade, and must not outlast what the trade did to it.
        before = rows.only([at for at in first_of_their_time if rtypes[at] not in records.WITHOUT_BOOK])
        return [*([self._quotes(before, _just_before(before["ts_event"]))] if before.count else []), self._trades(rows)]

    def _identified(self, rows: Rows) -> tuple[list[str], list[int]]:
        """Each trade's id, and the indexes of those that do not share the time of their instrument's last trade."""
        ids, first_of_their_time, last_trades = [], [], self._last_trades
        keys = zip(rows["instrument_id"], rows["rtype"], strict=True)
        for index, (key, ts, sequence) in enumerate(zip(keys, rows["ts_event"], rows["sequence"], strict=True)):
            last_time, last_sequence, place = last_trades.get(key, (0, 0, 0))
            if ts != last_time:
                first_of_their_time.append(index)
            place = place + 1 if ts == last_time and sequence == last_sequence else 0
            last_trades[key] = ts, sequence, place
            # The same in every schema, so that a trade that is in two files counts once.
            ids.append(f"{key[0]}-{ts}-{sequence}-{place}")
        return ids, first_of_their_time

    def _trades(self, rows: Rows) -> Part:
        rows = rows.read("decimal", self._prices.__getitem__, rows["price"])
        if not all(rows["decimal"]):
            rows = rows.read("decimal", _require_a_price, rows["decimal"])
        sources = {"ts": "ts_event", "symbol": "symbol", "price": "decimal", "size": "size", "trade_id": "trade_id"}
        return rows.places, build("trade", {field: rows[key] for field, key in sources.items()}, rows.count)

    def _quotes(self, rows: Rows, times: Column) -> Part:
        columns = {"ts": times, "symbol": rows["symbol"]}
        # Such a book goes on as an empty one, since the one before the gap is no more to be trusted.
        has_gaps = any(flags & F_MAYBE_BAD_BOOK for flags in rows.distinct("flags"))
        gaps = [at for at, flags in enumerate(rows["flags"]) if flags & F_MAYBE_BAD_BOOK] if has_gaps else []
        rows.set_aside += [(rows.places[at], "Databento's books after a gap in the feed") for at in gaps]
        for side in ("bid", "ask"):
            prices, sizes = list(map(self._prices.__getitem__, rows[f"{side}_px_00"])), rows[f"{side}_sz_00"]
            for at in gaps:
                prices[at] = None
            if not all(prices):
                sizes = [price and size for price, size in zip(prices, sizes, strict=True)]
            columns[side], columns[f"{side}_size"] = prices, sizes
        return rows.places, build("quote", columns, rows.count)


def _role(record: list[Any]) -> Literal["trade", "book", "snapshot", "interval"]:
    """What a record is, by its `rtype`, `flags` and `action`."""
    rtype, flags, action = record
    if rtype in records.INTERVAL_BOOKS:
        return "interval"
    if action == "T" and not flags & F_SNAPSHOT:
        return "trade"
    if rtype in records.WITHOUT_BOOK:
        raise LeftOut("Databento's orders, fills and snapshots")
    if not flags & F_LAST:
        raise LeftOut("Databento's books in mid-event")
    return "snapshot" if flags & F_SNAPSHOT else "book"


def _just_before(times: Sequence[int]) -> list[int]:
    return [ts - 1 for ts in times]


def _as_text(price: int) -> str | None:
    return None if price == UNDEF_PRICE else format_nanos(price)


def _require_a_price(price: str | None) -> str:
    if price is None:
        raise LeftOut("Databento's trades with no price")
    return price
