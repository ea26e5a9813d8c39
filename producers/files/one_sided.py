"""Makes whole quotes from a tape that gives one side of the book a row."""

from collections.abc import Sequence
from operator import attrgetter

from msgspec.structs import replace

from pipeline.contracts.calendar import Calendar
from producers.files.blocks import Block, PartialQuote
from producers.files.building import build
from producers.files.tables.columns import FIELDS_OF
from schemas.errors import VolsettleError
from schemas.timestamps import SECOND, Timestamp, format_ts, parse_each_ts

# Real tapes step back a little now and then.
_LONGEST_STEP_BACK = 5 * SECOND
_NO_BOOK = (0, PartialQuote("empty_book"))


class Books:
    """Each contract's top of book in one file, as its rows have left it."""

    def __init__(self, name: str, calendar: Calendar) -> None:
        self._name = name
        self._calendar = calendar
        self._start = self._end = 0
        self._books: dict[object, tuple[Timestamp, PartialQuote]] = {}

    def joined(self, numbers: Sequence[int], quotes: Sequence[PartialQuote]) -> list[PartialQuote]:
        """The quotes, which must be oldest first, each with what it lacks of the book."""
        return list(map(self._joined, numbers, quotes, parse_each_ts([quote.ts for quote in quotes])))

    def _joined(self, number: int, quote: PartialQuote, ts: Timestamp) -> PartialQuote:
        if not ts:
            return quote
        if not self._start <= ts < self._end:
            self._start, self._end = self._calendar.span(self._calendar.trade_date(ts))
        last_ts, book = self._books.get(quote.symbol, _NO_BOOK)
        if ts < last_ts:
            if ts < last_ts - _LONGEST_STEP_BACK:
                raise VolsettleError(
                    f"{self._name}:{number}: The row holds one side of the book, and goes back in time from "
                    f"{format_ts(last_ts)} to {format_ts(ts)}, so its other side is not known. Sort the file by time."
                )
            ts, quote = last_ts, replace(quote, ts=last_ts)
        # No side is carried over from an earlier trade date.
        if self._start <= last_ts < self._end:
            quote = _on_top_of(book, quote)
        self._books[quote.symbol] = ts, quote
        return quote


def with_whole_quotes(block: Block, books: Books | None) -> Block:
    """The block with a `Quote` for each `PartialQuote`. Without `books`, each has only what its own row gives."""
    partial = {index: each for index, each in enumerate(block.messages) if type(each) is PartialQuote}
    quotes = list(partial.values())
    if books:
        quotes = books.joined([block.numbers[index] for index in partial], quotes)
    built = build("quote", {field: list(map(attrgetter(field), quotes)) for field in FIELDS_OF["quote"]}, len(quotes))
    messages = list(block.messages)
    for index, message in zip(partial, built.messages, strict=True):
        messages[index] = message
    return block._replace(messages=messages, one_sided=False, json="some" if built.has_json else block.json)


def _on_top_of(book: PartialQuote, quote: PartialQuote) -> PartialQuote:
    if quote.kind == "bid":
        return replace(quote, ask=book.ask, ask_size=book.ask_size)
    if quote.kind == "ask":
        return replace(quote, bid=book.bid, bid_size=book.bid_size)
    if quote.kind == "quote_update":
        return replace(
            quote, **{name: getattr(book, name) for name in FIELDS_OF["quote"] if getattr(quote, name) is None}
        )
    return quote
