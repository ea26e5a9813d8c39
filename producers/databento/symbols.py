"""Maps instrument ids to symbols."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from producers.files.instruments import InstrumentDefinition
from schemas.timestamps import DAY

_EPOCH = date(1970, 1, 1)
# A final settlement may follow its contract's last trade by some days.
_VALID_AFTER_EXPIRY = 7 * DAY


class SymbolMap:
    """Each instrument id's symbol by time, since the exchange reuses an id once its contract has expired.

    The stream's own records come first, then its metadata, then definition files, and last --symbol.
    """

    def __init__(self, defined: Iterable[InstrumentDefinition], fallback: str | None) -> None:
        self._announced: dict[int, str] = {}
        self._dated: dict[int, list[tuple[range, str]]] = defaultdict(list)
        self._defined: dict[int, list[tuple[range, str]]] = defaultdict(list)
        for instrument in sorted(defined, key=lambda each: each.expiration or 2**64):
            span = range((instrument.expiration or 2**64) + _VALID_AFTER_EXPIRY)
            self._defined[instrument.id].append((span, instrument.symbol))
        self._edges = self._all_edges()
        self._fallback = fallback
        self._fallback_id: int | None = None

    def add_metadata(self, metadata: Any) -> None:
        """Takes the dated mappings from a stream's metadata."""
        # A continuous symbol, like ES.c.0, does not say which contract it stands for.
        if str(metadata.stype_in) == "continuous":
            return
        for requested, intervals in metadata.mappings.items():
            for interval in intervals:
                pair = (requested, interval["symbol"])
                symbol, number = pair if str(metadata.stype_out) == "instrument_id" else pair[::-1]
                if number.isdecimal() and not symbol.isdecimal():
                    start, end = ((interval[edge] - _EPOCH).days * DAY for edge in ("start_date", "end_date"))
                    self._dated[int(number)].append((range(start, end), symbol))
        self._edges = self._all_edges()

    def _all_edges(self) -> list[int]:
        """The times at which some id starts or stops meaning a symbol, in order."""
        spans = [span for known in (self._dated, self._defined) for each in known.values() for span, _ in each]
        return sorted({edge for span in spans for edge in (span.start, span.stop)})

    def is_steady(self, times: Sequence[int]) -> bool:
        """Whether every id means the same at all of these times, and just before each."""
        if not self._edges:
            return True
        # They are nearly always in order, and sorting then costs less than `min` and `max`.
        ordered = sorted(times)
        return bisect_left(self._edges, ordered[0]) == bisect_right(self._edges, ordered[-1])

    def announce(self, instrument_id: int, symbol: str) -> None:
        """Takes a mapping from a record in the stream. It holds until the next one for that id."""
        self._announced[instrument_id] = symbol

    def at(self, instrument_id: int, ts_recv: int) -> str | None:
        """The id's symbol at that time, or None if it is not known."""
        if instrument_id in self._announced:
            return self._announced[instrument_id]
        for known in (self._dated, self._defined):
            for span, symbol in known.get(instrument_id, ()):
                if ts_recv in span:
                    return symbol
        # One --symbol cannot stand for two instruments.
        if self._fallback_id is None:
            self._fallback_id = instrument_id
        return self._fallback if instrument_id == self._fallback_id else None
