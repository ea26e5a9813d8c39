"""The readings behind the page of one trade date, and what the live state adds to today's."""

from datetime import date
from functools import cached_property
from itertools import pairwise

from pipeline.contracts.calendar import ONE_DAY
from pipeline.reference.store import LOOKBACK_DAYS
from schemas.decimals import Nanos, format_nanos
from schemas.records import Record, Settlement
from schemas.timestamps import SECOND, Timestamp
from volsettle.dashboard.live import LiveState
from volsettle.dashboard.reading import Extent, Reading, StoreReading
from volsettle.dashboard.readings import Readings
from volsettle.dashboard.reference import Reference, Today
from volsettle.dashboard.settlements import DayPrices, LastClose
from volsettle.history.fields import nanos

_OVERDUE_AFTER = 10 * SECOND


class ShownDay:
    """A trade date's prices, those of the close before it, and the official ones. It is made anew for each update."""

    # Whether a row may show the last close's price, whose change and absence are told by the close before that.
    _shows_earlier_prices = False

    def __init__(self, readings: Readings, day: date, reference: Reference | None) -> None:
        self.readings = readings
        self.catalog = readings.sources.catalog
        self.date = day
        self.reference = reference
        self.prices = readings.prices(day)
        self._last_closes: list[LastClose] = []
        self.before = self._close_before(day)
        self._before_that = self._close_before(self.before.day) if self.before and self._shows_earlier_prices else None
        # Without Kafka, the official prices are known only as the next day's priors.
        next_day = self.catalog.calendar.next_business_day(day)
        self._after = None if reference else readings.prices(next_day, indicative=False)

    @property
    def version(self) -> object:
        return type(self), [each.version for each in self._all_readings]

    @cached_property
    def extent(self) -> Extent:
        """How much of the day's prices has been read, and whether anything else behind them is still being read."""
        is_reading = any(each.extent.is_reading for each in self._all_readings)
        return self.prices.extent | self._last_closes[0].extent | Extent(is_reading)

    @property
    def both_days(self) -> list[DayPrices]:
        return [self.prices, *filter(None, [self.before])]

    @cached_property
    def roots(self) -> list[str]:
        """The products to show, in the config's order."""
        return [root for root in self.catalog.config.products if self._is_shown(root)]

    def last_priced(self, root: str) -> DayPrices:
        """The prices to show for the product, which for an earlier trade date are always its own."""
        return self.prices

    def is_over(self, root: str) -> bool:
        """Whether the product's close of this day should have come."""
        return True

    def missed_closes(self, root: str) -> list[date]:
        """The business days on which the product has no settlement, though it had one at the close before."""
        if root in self.catalog.parents or self.extent.is_reading:
            return []
        missed = [
            later.day
            for later, earlier in pairwise(self._closes)
            if earlier.lead(root) and not later.of(root).final_lead and (later is not self.prices or self.is_over(root))
        ]
        if self.before and self.before.lead(root):
            missed += self._days_without_a_close
        return sorted((each for each in missed if self._is_business_day(root, each)), reverse=True)

    def differences(self, root: str) -> list[tuple[Settlement, Nanos]]:
        """The product's last prices that are not the official ones, each with ours less that."""
        return [
            (each, difference)
            for each in self.last_priced(root).of(root).standing
            if each.price and (official := self.official(each)) is not None
            if (difference := nanos(each.price) - official)
        ]

    def closes_with(self, root: str) -> list[DayPrices]:
        """Those of the days that are read which have a price of the product."""
        return [each for each in self._closes if root in each.products]

    def official(self, record: Settlement) -> Nanos | None:
        """The exchange's own price for the record's contract and trade date, if it is known."""
        if self.reference:
            return self.reference.official(record.trade_date, record.type, record.symbol)
        root = self.catalog.product_of(record.root, record.symbol)
        for later in self._after.of(root).months if self._after and record.type == "settlement" else ():
            if (later.symbol, later.prior_date, later.prior_source) == (record.symbol, record.trade_date, "official"):
                return nanos(later.prior) if later.prior else None
        return None

    def prior(self, record: Settlement) -> str | None:
        """The record's prior. That of a derived product, which has none, is its price of the trade date before."""
        if record.role != "derived" or record.prior:
            return record.prior
        eve = self.catalog.calendar.previous_business_day(record.trade_date)
        if self.reference and (official := self.reference.official(eve, record.type, record.symbol)) is not None:
            return format_nanos(official)
        root = self.catalog.product_of(record.root, record.symbol)
        months = (
            each for day in (self.before, self._before_that) if day and day.day == eve for each in day.of(root).months
        )
        return next((each.price for each in months if each.symbol == record.symbol), None)

    def explain_command(self, reading: StoreReading, *records: Record) -> str:
        """The `explain` command for the first record. It reads the database only if all of them came from there."""
        is_stored = all(map(reading.is_from_the_database, records))
        return self.readings.sources.command("explain", records[0].id, from_history=is_stored)

    def _is_shown(self, root: str) -> bool:
        """A product that had a price the day before is shown without one, so that its absence is seen."""
        is_past = self.catalog.calendar.is_business_day(self.date) and self.date <= (self.readings.today or self.date)
        return any(root in each.products for each in (self._closes if is_past else [self.prices]))

    def _is_business_day(self, root: str, day: date) -> bool:
        if self.reference:
            return self.reference.is_business_day(root, day)
        return self.catalog.calendar.is_business_day(day)

    @property
    def _days_without_a_close(self) -> list[date]:
        """The days between the last close and this one, on a page that shows that close's prices.

        There are none after a gap of over a week, which is taken for a new start, as between two replays of history.
        """
        gap = (self.date - self.before.day).days if self.before and self._shows_earlier_prices else 0
        return [self.date - back * ONE_DAY for back in range(1, gap)] if gap <= LOOKBACK_DAYS else []

    def _close_before(self, day: date) -> DayPrices | None:
        self._last_closes.append(last := self.readings.last_close_before(day))
        return self.readings.prices(last.day, indicative=False) if last.day else None

    @property
    def _closes(self) -> list[DayPrices]:
        """The prices of this day and of the closes before it that are read, the latest first."""
        return [*self.both_days, *filter(None, [self._before_that])]

    @property
    def _all_readings(self) -> list[Reading]:
        others = *self._last_closes, self._before_that, self.reference, self._after
        return [*self.both_days, *filter(None, others)]


class PresentDay(ShownDay):
    """The current trade date. `today` is None under the events clock, until some input has told the time."""

    _shows_earlier_prices = True

    def __init__(
        self, readings: Readings, day: date, reference: Reference | None, live: LiveState, today: Today | None
    ) -> None:
        super().__init__(readings, day, reference)
        self.live = live
        self.today = today

    @property
    def now(self) -> Timestamp:
        return self.live.now or 0

    @property
    def fed_roots(self) -> list[str]:
        """Those of the products shown that have feeds of their own, as a micro does not."""
        return [root for root in self.roots if root in self.live.market.products]

    def last_priced(self, root: str) -> DayPrices:
        """Today's prices once the product's window has opened, and until then those of the last close."""
        return next((each for each in self._closes if each.lead(root)), self.prices)

    def open_since(self, *roots: str) -> Timestamp | None:
        """When the first of these markets opened, or None while all are closed."""
        hours = self.today.hours if self.today else {}
        spans = (span for root in roots for span in hours.get(root, ()))
        return min((span.start for span in spans if self.now in span), default=None)

    def lead_symbol(self, root: str) -> str | None:
        """Today's lead month: that of today's records, or else the one that reference data points to."""
        if lead := self.prices.lead(root):
            return lead.symbol
        return self.today.readiness[root].lead_symbol if self.today and root in self.today.readiness else None

    def is_over(self, root: str) -> bool:
        window = self.today and self.today.windows.get(root)
        return bool(window and self.now >= window.stop + _OVERDUE_AFTER)

    def _is_shown(self, root: str) -> bool:
        activity = self.live.market.products.get(root)
        is_heard = activity is not None and bool(activity.last_heard or activity.stamps)
        return is_heard or root in self.catalog.config.settle or super()._is_shown(root)
