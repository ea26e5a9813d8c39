"""Every midpoint inside one window, for a mean that is weighted by time."""

from itertools import pairwise
from operator import itemgetter

from pipeline.events import InstrumentKey, Quote
from pipeline.state.pages import PagedList
from pipeline.state.registry import SavedPages, SavedState
from schemas import limits
from schemas.decimals import Nanos
from schemas.timestamps import Timestamp

_PAGE_SIZE = 250

# Time, instrument and doubled midpoint.
_Entry = tuple[Timestamp, InstrumentKey, Nanos | None]
_SAVED: SavedPages[_Entry] = SavedPages("window-quotes", _Entry)  # type: ignore[arg-type]
# The time of its quote, the doubled midpoint, and the nanoseconds for which it stood in the window.
StandingMidpoint = tuple[Timestamp, Nanos, int]


class TimeWeighting:
    """The midpoints of one window, up to a limit. Once it is `full`, it can give no true mean."""

    def __init__(self, saved: SavedState) -> None:
        self._pages = PagedList(_SAVED, saved)

    @property
    def full(self) -> bool:
        return len(self._pages.sealed) * _PAGE_SIZE >= limits.WINDOW_QUOTES

    def add(self, quote: Quote) -> None:
        if not self.full:
            self._pages.open.append((quote.ts, quote.instrument, quote.doubled_mid))
            if len(self._pages.open) >= _PAGE_SIZE:
                self._pages.seal()

    def standing(
        self, instrument: InstrumentKey, carried_in: Quote | None, span: range, oldest: int
    ) -> list[StandingMidpoint]:
        """Each midpoint that stood during `span`, in order. `carried_in` is the book in force at its start.

        A two-sided, uncrossed book stands until the next one, or until it is `oldest` nanoseconds old.
        """
        books = [(carried_in.ts, carried_in.doubled_mid)] if carried_in else []
        for _, page in self._pages.pages():
            books += [(ts, doubled_mid) for ts, of, doubled_mid in page if of == instrument and ts < span.stop]
        books.sort(key=itemgetter(0))
        return [
            (ts, doubled_mid, stood)
            for (ts, doubled_mid), (replaced_at, _) in pairwise([*books, (span.stop, None)])
            if doubled_mid is not None and (stood := min(replaced_at, ts + oldest) - max(ts, span.start)) > 0
        ]

    def save(self) -> dict[str, bytes]:
        return self._pages.save()
