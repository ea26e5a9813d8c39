"""Sets our figures beside the exchange's, and counts how often they agree."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, get_args

from consumers.history.store import Published, Query
from pipeline import events
from pipeline.admission import Refused, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import parse_symbol, root_of_composite, root_of_future, true_root
from schemas.decimals import format_scaled
from schemas.errors import Reason, Refusal
from schemas.json_objects import fields_in
from schemas.records import DeadLetter
from schemas.timestamps import SECOND, parse_ts
from schemas.topics import Topic
from volsettle.audit.fill_comparison import FillComparison, Fills
from volsettle.audit.inputs import FileInput, Sources, TopicInput
from volsettle.audit.price_comparison import PriceComparison, PriceReconciler
from volsettle.formatting import some_of
from volsettle.history.reading import read

if TYPE_CHECKING:
    from consumers.history.topics import Batch

# A product's own root, which for a micro is not its parent's, and a trade date.
_ProductDate = tuple[str, date]

_GROUPS = ("lead", "back", "expiring", "derived", "fixing", "premium", "hedge_qty", "hedge_price")
_AGREEING = ("match", "within_one")
_DISAGREEING = ("different", "unresolved", "unsettled")
_MARKET_TOPICS = (Topic.QUOTES, Topic.TRADES, Topic.VOL_TRADES)
_DEAD_LETTERS = Query(("dead_letter",))
_MARKET_TYPES = ("quote", "otc_quote", "trade", "vol_trade", "vol_fill", "vol_order", "option_premium")
_OF_DERIVED = frozenset({events.DerivedQuoted, events.DerivedTraded})
_OF_MARKET = frozenset(get_args(events.FuturesEvent | events.OptionEvent)) - _OF_DERIVED
# Trade dates start on the hour, so the calendar is asked once for each hour and not for each event.
_HOUR = 3600 * SECOND


@dataclass(kw_only=True)
class MatchRate:
    """How many of one group's official figures ours agree with. One that we could not price counts against the rate."""

    type: Literal["match_rate"] = "match_rate"
    group: str
    compared: int
    matched: int
    percent: str


@dataclass(kw_only=True)
class UnsettledProduct:
    """A product that was due a price on a trade date and has an official one, but none of whose months we priced."""

    type: Literal["unsettled_product"] = "unsettled_product"
    trade_date: date
    product: str
    detail: str


@dataclass
class Reconciliation:
    """The result of `reconcile`: every price and fill compared, and a count of the refused messages."""

    prices: list[PriceComparison]
    fills: list[FillComparison]
    # Dead letters by reason. They are counted only for files: on Kafka, the workers report their own.
    refused: Counter[str]
    unsettled: list[UnsettledProduct] = field(default_factory=list)
    # What could not be checked for want of input, in sentences.
    unchecked: list[str] = field(default_factory=list)

    @property
    def rates(self) -> list[MatchRate]:
        """The match rate of each group in which something was compared."""
        results = [(row.group, row.result) for row in self.prices if row.official is not None]
        tally: Counter[tuple[str | None, str]] = Counter([*results, *((row.of, row.result) for row in self.fills)])
        rates = []
        for group in _GROUPS:
            matched = sum(tally[group, result] for result in _AGREEING)
            if compared := matched + sum(tally[group, result] for result in _DISAGREEING):
                # Rounded down, so that 100.0 means all.
                percent = format_scaled(1000 * matched // compared, 1)
                rates.append(MatchRate(group=group, compared=compared, matched=matched, percent=percent))
        return rates

    @property
    def is_clean(self) -> bool:
        """Whether something was compared, no message was refused, and no row is different, unresolved or unsettled."""
        rows: list[PriceComparison | FillComparison] = [*self.prices, *self.fills]
        return bool(self.rates) and not self.refused and not any(row.result in _DISAGREEING for row in rows)


class _MarketInput:
    """Which products had market input on which trade dates: some that was accepted, or some that was refused."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.accepted: set[_ProductDate] = set()
        self.refused: set[_ProductDate] = set()
        # All the dead letters seen, by reason.
        self.reasons: Counter[str] = Counter()

    def start(self) -> None:
        self.accepted.clear()

    def see_dead_letters(self, published: Sequence[Published]) -> None:
        for letter, _ in published:
            assert isinstance(letter, DeadLetter)
            self.reasons[letter.reason] += 1
            self._see_refused(letter)

    def read(self, source: TopicInput) -> None:
        """Reads the market's topics and validates them here, since a worker that is down refuses nothing."""
        validator = Validator(self._catalog)

        def take(batch: "Batch") -> None:
            results = validator.validate(batch.raw_batch.decoded())
            self.see_events(results)
            for result in results:
                if isinstance(result, Refused):
                    self._see_refused(result.letter)

        source.read(_MARKET_TOPICS, take)

    def see_events(self, seen: Sequence[Any]) -> None:
        hours = {(each.root, each.ts // _HOUR) for each in seen if type(each) in _OF_MARKET}
        hours |= {(each.product, each.ts // _HOUR) for each in seen if type(each) in _OF_DERIVED}
        self.accepted.update((product, self._catalog.calendar.trade_date(hour * _HOUR)) for product, hour in hours)

    def _see_refused(self, letter: DeadLetter) -> None:
        """Notes a refused market message. Its own symbol and time come first, since its dead letter may lack them."""
        message = fields_in(letter.raw)
        if "type" in message and message["type"] not in _MARKET_TYPES:
            return
        product, ts = letter.root, None
        with suppress(Refusal):
            symbol = str(message.get("symbol"))
            product = true_root(root_of_composite(symbol) or parse_symbol(symbol).root, self._catalog.config.products)
        for stamp in (letter.ts, message.get("ts")):
            with suppress(Refusal):
                ts = parse_ts(stamp) if isinstance(stamp, str | int) else ts
        if product and product in self._catalog.config.products and ts:
            self.refused.add((product, self._catalog.calendar.trade_date(ts)))


def reconcile(sources: Sources, day: date | None = None) -> Reconciliation:
    """Compares our settlements, fixings, premiums and hedges with the exchange's figures in the input.

    With `day`, only those of that trade date.
    """
    catalog, store, source, from_database = sources
    assert source is not None
    prices, fills, market = PriceReconciler(catalog), Fills(catalog), _MarketInput(catalog)
    if isinstance(source, TopicInput):
        source.gather((Topic.REFERENCE, Topic.VOL_TRADES), prices, fills)
    else:
        source.gather((), prices, fills, market)
        read(source, _DEAD_LETTERS, market.see_dead_letters)
    refused = market.reasons.copy()
    if from_database:
        # The files need hold no market or rate, since no figure of ours comes from them.
        del refused[Reason.AWAITING_REFERENCE], refused[Reason.MISSING_REFERENCE]
    if isinstance(source, FileInput) and source.until:
        # The official prices come hours after the close at which the run was stopped.
        whole = replace(source, until=None)
        whole.gather((), prices, market)
        read(whole, _DEAD_LETTERS, market.see_dead_letters)

    # A database may hold years, of which only the days of the official prices can be compared.
    days = [day] if day else [key.trade_date for key in prices.official] if from_database else None
    trade_dates = (min(days), max(days)) if days else None
    if trade_dates or not from_database:
        prices.read_ours(store, trade_dates)
    fills.read_ours(store, day)
    rows = [row for row in prices.comparisons() if day in (None, row.trade_date)]
    unpriced = _unpriced(rows)
    if unpriced and store is not source:
        read(store, _DEAD_LETTERS._replace(trade_dates=trade_dates), market.see_dead_letters)
        if isinstance(source, TopicInput):
            market.read(source)

    result = Reconciliation(rows, list(fills.comparisons()), refused)
    for product, trade_date in list(_due(unpriced, market, prices, sources)):
        own = unpriced.pop((product, trade_date))
        _mark_unsettled(own, catalog, product, trade_date)
        detail = _cause_and_remedy(product, trade_date, own, market, sources)
        result.unsettled.append(UnsettledProduct(trade_date=trade_date, product=product, detail=detail))
    if from_database and isinstance(source, FileInput):
        result.unchecked = _unchecked(unpriced, result)
    if prices.has_own_settlements:
        result.unchecked.append("Left out: the input's settlements that are volsettle's own. They are never official.")
    return result


def _unchecked(not_due: Iterable[_ProductDate], result: Reconciliation) -> list[str]:
    """What a database cannot show, since it holds no input."""
    notes = []
    if names := [f"{product} on {day}" for product, day in not_due]:
        notes.append(
            f"Not checked: whether we owed a price for {some_of(names)}. There is an official price and none of ours, "
            "but a database holds no market input. List the products that are always owed one in `settle`."
        )
    if not result.fills:
        notes.append("Not checked: premiums and hedges. The files have no `vol_fill` with the exchange's figures.")
    return notes


def _unpriced(rows: Iterable[PriceComparison]) -> dict[_ProductDate, list[PriceComparison]]:
    """The rows of each product and date that has an official price, and no price of ours.

    A morning's fixing does not stand for the settlements, so it is left out when those are official too.
    """
    by_product: dict[_ProductDate, list[PriceComparison]] = {}
    for row in rows:
        symbol = row.symbol or ""
        product = root_of_future(symbol) if row.contract_month else symbol
        by_product.setdefault((product, row.trade_date), []).append(row)
    unpriced = {}
    for key, own in by_product.items():
        settlements = [row for row in own if row.of == "settlement"]
        for judged in (own, settlements):
            if any(row.official for row in judged) and not any(row.ours for row in judged):
                unpriced[key] = judged
                break
    return unpriced


def _due(
    unpriced: Iterable[_ProductDate], market: _MarketInput, prices: PriceReconciler, sources: Sources
) -> Iterator[_ProductDate]:
    """Those of the products and dates that had market input, or that `settle` owed a price.

    `settle` owes nothing before the first date with any market input or record, so a prior is not due. Nor does it
    after the end of the files, which often hold more official prices than market data.
    """
    with_input = market.accepted | market.refused
    days = {day for _, day in with_input} | prices.dates_published
    # A refused message's date may be its very fault, so it starts the run only if nothing else does.
    sound_days = {day for _, day in market.accepted} | prices.dates_published
    first, last = min(sound_days or days, default=date.max), date.max
    if isinstance(source := sources.store, FileInput):
        last = (
            source.catalog.calendar.trade_date(source.until - 1) if source.until else max({*days, prices.last_stamped})
        )
    for product, day in unpriced:
        if day <= last and (
            (product, day) in with_input or (day >= first and product in sources.catalog.config.settle)
        ):
            yield product, day


def _mark_unsettled(rows: Sequence[PriceComparison], catalog: Catalog, product: str, day: date) -> None:
    """Makes each official price that has no record of ours a miss. The front month stands in for the unknown lead."""
    missed = [row for row in rows if row.result == "only_official"]
    for row in missed:
        row.result = "unsettled"
        row.group = "fixing" if row.of == "fixing" else "derived" if product in catalog.parents else "back"
    months = [row for row in missed if row.group == "back"]
    if months and not any(row.group == "lead" and row.official for row in rows):
        product_day = catalog.product_day(product, day)
        front = product_day.symbol(product_day.front_month(product_day.start))
        next((row for row in months if row.symbol == front), months[0]).group = "lead"


def _cause_and_remedy(
    product: str, day: date, rows: Sequence[PriceComparison], market: _MarketInput, sources: Sources
) -> str:
    """The likely reason why a product has no price, and what to do."""
    root, source = sources.catalog.parents.get(product, product), sources.input
    whose = "its" if root == product else f"its parent {root}'s"
    if (root, day) not in market.accepted and not sources.from_database:
        if (root, day) in market.refused:
            return f"All of {whose} market input was refused. Mend the dead letters, and send them again."
        why = "`settle` names it" if product in sources.catalog.config.settle else "It was quoted or traded"
        return f"{why}, but {root} had no market input. Supply that day's quotes and trades of {root}."
    if any(row.result == "unresolved" for row in rows):
        return "No tier gave a price. Supply the missing input, or send an `override`."
    if sources.from_database:
        return f"Check that the database has all of that day, and see `volsettle history dead-letters --date {day}`."
    if not isinstance(source, FileInput):
        return "Check that a worker with this config has caught up, and that its time has passed the window's end."
    still_open = source.outcome.open_windows.get(root) if source.outcome else None
    if (still_open and still_open[0] == day) or source.until:
        return (
            f"The run stops short of {whose} window's end. Supply the rest of the day, or set --until past the window."
        )
    return f"Check that the files hold {whose} quotes and trades in the window, and that their time zone is right."
