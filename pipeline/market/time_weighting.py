"""Every midpoint inside one window, for a mean that is weighted by time."""

from fractions import Fraction
from itertools import pairwise
from operator import itemgetter

from pipeline.events import Quote
from pipeline.market.window import Window
from pipeline.state.pages import PagedList
from pipeline.state.registry import SavedPages, SavedState
from schemas import limits

_PAGE_SIZE = 250

# Time, month and doubled midpoint.
_Entry = tuple[int, int, int | None]
_SAVED: SavedPages[_Entry] = SavedPages("window-quotes", _Entry)  # type: ignore[arg-type]


class QuoteLog:
    def __init__(self, window: Window, saved: SavedState) -> None:
        self._window = window
        self._pages = PagedList(_SAVED, saved)

    @property
    def full(self) -> bool:
        return len(self._pages.sealed) * _PAGE_SIZE >= limits.WINDOW_QUOTES

    def add(self, quote: Quote) -> None:
        if self._window.start <= quote.ts < self._window.end and not self.full:
            self._pages.open.append((quote.ts, quote.month, quote.doubled_mid))
            if len(self._pages.open) >= _PAGE_SIZE:
                self._pages.seal()

    def mean(self, month: int, until: int, oldest_book: int) -> Fraction | None:
        """Each two-sided, uncrossed book weighs as long as it stood, up to the age `oldest_book`."""
        carried_in = self._window.carried_in(month)
        books = [(carried_in.ts, carried_in.doubled_mid)] if carried_in else []
        for _, page in self._pages.pages():
            books += [(ts, doubled_mid) for ts, of_month, doubled_mid in page if of_month == month and ts < until]
        books.sort(key=itemgetter(0))
        total = weights = 0
        for (ts, doubled_mid), (replaced_at, _) in pairwise([*books, (until, None)]):
            stood = min(replaced_at, ts + oldest_book) - max(ts, self._window.start)
            if doubled_mid is not None and stood > 0:
                total += doubled_mid * stood
                weights += stood
        return Fraction(total, 2 * weights) if weights else None

    def save(self) -> dict[str, bytes]:
        return self._pages.save()
