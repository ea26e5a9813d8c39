"""A row for each product: its price, what needs attention and, for today, the state of its feeds."""

from collections.abc import Iterator

from schemas.decimals import format_nanos
from schemas.records import IMPROBABLE, Settlement
from schemas.text import plural
from volsettle.audit.price_comparison import in_ticks
from volsettle.dashboard.settlements import DayPrices
from volsettle.dashboard.views import health
from volsettle.dashboard.views.day import PresentDay, ShownDay
from volsettle.dashboard.views.figures import extent_view, notation_of, price_view
from volsettle.dashboard.views.health import Level
from volsettle.dashboard.views.overview import age, in_milliseconds
from volsettle.formatting import some_of
from volsettle.history.fields import Json, nanos
from volsettle.history.older_records import role_of

_Concern = tuple[Level, str]
_MOST_NAMED = 3


def board_view(day: ShownDay) -> Json:
    unknown = f"The records of {some_of(sorted(day.prices.unknown_roots))} are not shown. Give the workers' --config."
    extent = day.extent._replace(gaps=day.extent.gaps + (unknown,) * bool(day.prices.unknown_roots))
    return extent_view(extent) | {"rows": [_row(day, root) for root in day.roots]}


def earlier_prices(prices: DayPrices, root: str) -> list[Settlement]:
    """The product's prices from outside its closing window: the fixing, and an expiring month's final price."""
    has_closed = (lead := prices.lead(root)) is not None and lead.status != "indicative"
    standing = prices.of(root).standing
    return [each for each in standing if each.type == "fixing" or role_of(each) == "expiring" or not has_closed]


def _row(day: ShownDay, root: str) -> Json:
    catalog, parent = day.catalog, day.catalog.parents.get(root)
    product_day, shown = catalog.product_day(root, day.date), _shown_price(day, root)
    sector = catalog.product_day(parent or root, day.date).product.sector
    price = price_view(shown, day) if shown else None
    present = _present(day, root) if isinstance(day, PresentDay) else {}
    missed = [each for each in day.missed_closes(root) if not (present.get("overdue") and each == day.date)]
    concerns = [
        *(_of_the_feeds(present) if present else ()),
        *(("warning", f"No settlement on {each}") for each in missed),
        *_of_the_prices(day, root),
    ]
    return present | {
        "root": root,
        "name": product_day.product.name,
        "sector": sector or "Other",
        "parent": parent,
        "tick": format_nanos(product_day.tick),
        "notation": notation_of(product_day.product.tick, sector),
        "symbol": (shown and shown.symbol) or present.get("lead_symbol") or root,
        "price": price,
        "earlier": [price_view(each, day) for each in earlier_prices(day.prices, root)],
        "concerns": concerns,
    }


def _shown_price(day: ShownDay, root: str) -> Settlement | None:
    """The lead month's record. On the day of a roll, the last close gives that of today's lead month."""
    prices = day.last_priced(root)
    if prices is day.prices or not isinstance(day, PresentDay):
        return prices.lead(root)
    return next((each for each in prices.of(root).months if each.symbol == day.lead_symbol(root)), prices.lead(root))


def _present(day: PresentDay, root: str) -> Json:
    window = day.today and day.today.windows.get(day.catalog.parents.get(root, root))
    row: Json = {"window": in_milliseconds(window) if window else None, "old": health.why_old(day, root)}
    if root not in day.live.market.products:
        return row
    level, word, since = book = health.book(day, root)
    # Event time stops when the feed does, so every book would look fresh for ever. Show the feed's state instead.
    if level == "ok" and not day.live.wall_clock and (feed := health.quote_feed(day)).level != "ok":
        level, word = feed.level, feed.word
    last_trade = day.live.market.products[root].last_trade
    return row | {
        "lead_symbol": day.lead_symbol(root),
        "overdue": health.is_overdue(day, root),
        "book": health.lead_book(day, root),
        "quotes": {"level": level, "word": word, "age": age(day.now, since), "is_faulty": book.is_faulty},
        "trades": {"age": age(day.now, last_trade), "silent": health.trades_are_silent(day, root)},
    }


def _of_the_feeds(present: Json) -> Iterator[_Concern]:
    if present["old"]:
        yield "alarm", f"Old: {present['old']}"
    if present.get("overdue"):
        yield "alarm", "The settlement is overdue"
    if (quotes := present.get("quotes")) and quotes["is_faulty"]:
        yield quotes["level"], f"Quotes: {quotes['word'].lower()}"


def _of_the_prices(day: ShownDay, root: str) -> Iterator[_Concern]:
    for prices in day.both_days if isinstance(day, PresentDay) else [day.prices]:
        product, when = prices.of(root), "" if prices is day.prices else f" on {prices.day}"
        if unresolved := [_name(each) for each in product.standing if each.price is None]:
            yield "alarm", f"Unresolved{when}: {some_of(unresolved, _MOST_NAMED)}"
        records = product.standing if product.final_lead else [*product.standing, *filter(None, [product.indicative])]
        for code in IMPROBABLE:
            if warned := [_name(each) for each in records if code in each.warnings]:
                yield "warning", f"{code}{when}: {some_of(warned, _MOST_NAMED)}"
        if refused := product.lead and product.lead.refused_trades:
            yield "warning", f"{plural(refused, 'trade')} of the window refused{when}"
        if options := len(product.doubtful_options):
            yield "warning", f"{plural(options, 'option')} unresolved or improbable{when}"
    if differences := day.differences(root):
        record, difference = max(differences, key=lambda each: abs(each[1]))
        ticks, side = in_ticks(abs(difference), nanos(record.tick)), "over" if difference > 0 else "under"
        others = f", and {len(differences) - 1} more differ" * (len(differences) > 1)
        yield "warning", f"{_name(record)} is {ticks} tick{'s' * (ticks != '1')} {side} the official price{others}"


def _name(record: Settlement) -> str:
    return f"{record.symbol or record.root}{' fixing' * (record.type == 'fixing')}"
