"""What is listed: each product's facts and contract months on each trade date."""

from datetime import date
from functools import cache, cached_property, lru_cache
from itertools import count

from msgspec.structs import replace

from pipeline.contracts.calendar import Calendar, instant
from pipeline.contracts.expiry import day_by_rule, last_trade_date
from pipeline.contracts.plausible import distances, price_range
from pipeline.contracts.symbols import (
    Symbol,
    format_month,
    format_symbol,
    is_quarterly,
    month_code,
    month_from,
    month_of,
    root_of_future,
)
from pipeline.events import Month, Option
from schemas.config import LoadedConfig, Product
from schemas.curves import DayRule
from schemas.decimals import Nanos, format_nanos, to_nanos
from schemas.digests import digest_of
from schemas.errors import Reason, Refusal
from schemas.records import OptionName, record_id
from schemas.timestamps import END_OF_TIME, Timestamp


class ProductDay:
    """One product on one trade date: its facts from the config, and its contract months and their symbols."""

    def __init__(
        self, root: str, trade_date: date, product: Product, calendar: Calendar, settings: str, *, always_settled: bool
    ) -> None:
        self.root = root
        self.trade_date = trade_date
        # The root and the trade date, as they stand in a record's id.
        self.in_ids = record_id(root, trade_date)
        self.product = product
        self.calendar = calendar
        self.profile = product.profile
        self.settings = settings
        # Whether the config's `settle` lists the product, so that it is owed a record even with no market.
        self.always_settled = always_settled
        self.tick = to_nanos(product.tick)
        # The finest step of any month's settlement.
        self.finest_tick = to_nanos(product.settlement_tick or product.tick)
        self.spread_tick = to_nanos(product.spread_tick) if product.spread_tick else None
        self.price_range, self.distances = price_range(root, product), distances(product)
        self.start, self.end = calendar.span(trade_date)
        self._last_days = {
            month_of(date.fromisoformat(f"{month}-01")): day for month, day in product.last_trade_dates.items()
        }
        self._listed_months = frozenset(self._last_days)
        self._symbols: dict[Month, str] = {}

    def resolve(self, symbol: Symbol) -> Month:
        """The contract month that a symbol means today."""
        month = self._first_unexpired(symbol)
        if not self.lists(month):
            raise Refusal(
                Reason.BAD_SYMBOL,
                f"{symbol.text} is not listed: {self.root} has only the months {', '.join(self.product.months or ())}. "
                "Check the symbol, or set the product's `months`.",
            )
        if len(symbol.year_digits) == 1 and self._has_a_recent_namesake(month):
            raise Refusal(
                Reason.EXPIRED,
                f"{symbol.text} has expired by {self.trade_date}. Check the symbol and the date, and if "
                f"{format_month(month)} is meant, write it as {self.symbol(month)}.",
            )
        if month - month_of(self.trade_date) > (horizon := self._horizon(month)):
            raise Refusal(
                Reason.EXPIRED,
                f"{symbol.text} has expired by {self.trade_date}, and {format_month(month)} is not listed "
                f"yet ({self.root} lists {horizon} months ahead). Check the symbol and the date.",
            )
        return month

    def symbol(self, month: Month) -> str:
        """The month's symbol, with one digit for the year unless that could mean an earlier contract."""
        if month not in self._symbols:
            digits = 1 if self.has_expired(month - 120) and not self._has_a_recent_namesake(month) else 2
            self._symbols[month] = format_symbol(self.root, month, digits)
        return self._symbols[month]

    def lists(self, month: Month) -> bool:
        """Whether the product ever has a contract in this month of the year."""
        return self.product.months is None or month_code(month) in self.product.months

    def is_trading(self, month: Month) -> bool:
        """Whether the product has this contract today: it is listed already, and has not expired."""
        is_listed = self.lists(month) and month - month_of(self.trade_date) <= self._horizon(month)
        return is_listed and not self.has_expired(month)

    def is_in_cycle(self, month: Month) -> bool:
        """Whether the month is one of the product's main months: its `months`, or else a quarterly one."""
        return self.lists(month) if self.product.months else is_quarterly(month)

    def tick_of(self, month: Month) -> Nanos:
        """The step in which the month trades today. Prices on the product's finest step are admitted for any month."""
        deferred = self.product.deferred
        if deferred and deferred.tick and self.trade_date < self.day_of(deferred.until, month):
            return to_nanos(deferred.tick)
        return self.tick

    def settlement_tick_of(self, month: Month) -> Nanos:
        """The step to which the month's settlement is rounded."""
        return self.finest_tick if self.product.settlement_tick else self.tick_of(month)

    def day_of(self, rule: DayRule, month: Month) -> date:
        """The date that a rule of the config gives for the month."""
        return day_by_rule(rule, month, self.last_trade_date(month), self.calendar)

    def next_in_cycle(self, month: Month) -> Month:
        """The first of the product's main months after this one."""
        return next(later for later in count(month + 1) if self.is_in_cycle(later))

    def last_trade_date(self, month: Month) -> date | None:
        """The month's last trading day, or None if the config gives neither a date nor a rule for it."""
        if self.product.expiry is not None and month not in self._last_days:
            self._last_days[month] = last_trade_date(self.product.expiry, month, self.calendar)
        return self._last_days.get(month)

    def has_expired(self, month: Month) -> bool:
        """Whether the month stopped trading before this trade date."""
        months_ahead = month - month_of(self.trade_date)
        # Far from its month a contract needs no calendar, which may not reach that year.
        last_day = self.last_trade_date(month) if -12 <= months_ahead <= 2 or month in self._listed_months else None
        return months_ahead < 0 if last_day is None else last_day < self.trade_date

    def stops_today(self, month: Month) -> bool:
        """Whether this trade date is the month's last trading day."""
        return self.last_trade_date(month) == self.trade_date

    def front_month(self, ts: Timestamp) -> Month:
        """The nearest of the product's main months that has not stopped by `ts`."""
        month = self._first_in_cycle
        return self.next_in_cycle(month) if ts >= self._first_stops_at else month

    def in_expiration_week(self, month: Month) -> bool:
        """Whether the month's last trading day is less than seven days away, or past."""
        last_day = self.last_trade_date(month)
        return last_day is not None and (last_day - self.trade_date).days < 7

    def option_name(self, option: Option) -> OptionName:
        """An option as it appears in a record."""
        return OptionName(
            underlying=self.symbol(option.month),
            expiry=option.expiry,
            right=option.right,
            strike=format_nanos(option.strike),
            style=option.style,
        )

    def option_code(self, option: Option) -> str:
        """An option as it appears in an id."""
        name = self.option_name(option)
        return f"{name.underlying}_{name.expiry}_{name.style}_{name.strike}_{name.right}"

    @cached_property
    def _first_in_cycle(self) -> Month:
        month = self.next_in_cycle(self.trade_date.year * 12 - 14)
        while self.has_expired(month):
            month = self.next_in_cycle(month)
        return month

    @cached_property
    def _first_stops_at(self) -> Timestamp:
        rule = self.product.expiry
        stops_today = rule and self.stops_today(self._first_in_cycle)
        return instant(self.trade_date, rule.stops_at) if rule and stops_today else END_OF_TIME

    def _has_a_recent_namesake(self, month: Month) -> bool:
        """Whether a listed month shares its one-digit symbol with one of the past three months, as crude oil's can.

        Products without `months` are exempt, since the first release let such a symbol mean the later contract.
        """
        months_ahead = month - month_of(self.trade_date)
        return self.product.months is not None and 120 - 3 <= months_ahead <= self._horizon(month)

    def _horizon(self, month: Month) -> int:
        """How many months ahead a contract of this month of the year is listed."""
        product = self.product
        return (None if self.is_in_cycle(month) else product.serial_horizon_months) or product.horizon_months

    def _first_unexpired(self, symbol: Symbol) -> Month:
        month = month_from(symbol, self.trade_date.year - 1)
        return month_from(symbol, month // 12 + 1) if self.has_expired(month) else month


class Catalog:
    """The configured products, on any date."""

    def __init__(self, config: LoadedConfig) -> None:
        self.config = config
        self.calendar = Calendar(config.sessions)
        # Each derived product's parent, whose engine and Kafka key it shares.
        self.parents = {root: parent for root, history in config.products.items() if (parent := history[0][1].parent)}
        # Rate futures that `only` leaves out. Their official settlements still give the rate.
        named = {*config.only, *(self.parents.get(root) for root in config.only)}
        self.only_for_the_rate = {root for root in config.products if config.only and root not in named}
        self.engine_roots = [
            root for root in config.products if root not in self.parents and root not in self.only_for_the_rate
        ]
        with_options = [root for root in self.engine_roots if config.products[root][-1][1].options]
        # The product under whose root an alert about a `rate` is published: a rate future, if one has options.
        self.speaks_for_the_rate = min(with_options, key=lambda root: root not in config.rate_futures, default=None)
        self.digest = config.digest
        self.product_day = lru_cache(maxsize=1024)(self._product_day)
        self._settings = cache(self._digest_of_settings)

    def product_day_at(self, root: str, ts: Timestamp) -> ProductDay:
        return self.product_day(root, self.calendar.trade_date(ts))

    def settings_of(self, root: str, trade_date: date, symbol: str | None) -> str:
        """The `settings` of a record with this root and symbol, which may be an E-mini's or a bundle's."""
        return self.product_day(self.product_of(root, symbol), trade_date).settings

    def product_of(self, root: str, symbol: str | None) -> str:
        """The product that a record with this root and symbol is about. A micro's records have its parent's root."""
        product = root_of_future(symbol or "")
        return product if self.parents.get(product) == root else root

    def _product_day(self, root: str, trade_date: date) -> ProductDay:
        family = [root, self.parents[root]] if root in self.parents else [root]
        starts = tuple((each, self._start_of_facts(each, trade_date)) for each in family)
        product = dict(self.config.products[root])[starts[0][1]]
        return ProductDay(
            root, trade_date, product, self.calendar, self._settings(starts), always_settled=root in self.config.settle
        )

    def _start_of_facts(self, root: str, trade_date: date) -> date:
        return next(start for start, _ in reversed(self.config.products[root]) if start <= trade_date)

    def _digest_of_settings(self, starts: tuple[tuple[str, date], ...]) -> str:
        """A digest of all that can move a product's figures, given the start dates of its facts and its parent's."""
        config = self.config
        facts = {root: replace(dict(config.products[root])[start], name="") for root, start in starts}
        return digest_of((facts, config.staleness, config.rate_futures, config.sessions.open, config.sessions.closed))
