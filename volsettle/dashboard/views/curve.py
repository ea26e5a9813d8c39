"""One product's months against the day before's, how any of them was priced, and its options' settlements."""

from schemas.records import OptionSettlement, Settlement
from volsettle.dashboard.settlements import DayPrices, ProductDetail
from volsettle.dashboard.views.board import earlier_prices
from volsettle.dashboard.views.day import ShownDay
from volsettle.dashboard.views.figures import extent_view, price_view
from volsettle.explain.settlement import explain_settlement
from volsettle.explain.steps import meaning_of
from volsettle.history.fields import Json, nanos


def last_closed(day: ShownDay, root: str) -> DayPrices:
    """The prices that make the product's curve. While today's window is open, they are those of the last close."""
    prices = day.last_priced(root)
    is_open = (lead := prices.lead(root)) is not None and lead.status == "indicative"
    is_present = day.date == day.readings.today
    return day.before if is_open and is_present and day.before and day.before.lead(root) else prices


def curve_view(day: ShownDay, root: str) -> Json:
    prices = last_closed(day, root)
    months = prices.of(root).months if prices.lead(root) else []
    earlier = earlier_prices(day.prices, root)
    return extent_view(prices.extent) | {
        "trade_date": prices.day,
        "months": [price_view(each, day) for each in months if each not in earlier],
        "earlier": [price_view(each, day) for each in earlier],
    }


def derivation_view(day: ShownDay, root: str, record_id: str) -> Json | None:
    """The steps that `explain` gives for a standing price, or None if it no longer stands."""
    for prices in day.closes_with(root):
        product = prices.of(root)
        if record := next((each for each in product.standing if each.id == record_id), None):
            revisions = product.revisions_of(record)
            return {
                "steps": explain_settlement(record, revisions, None).steps,
                "notes": left_out(revisions),
                "command": day.explain_command(prices, record),
            }
    return None


def left_out(revisions: list[Settlement]) -> list[str]:
    """A sentence if some of a price's revisions are not among these."""
    missing = revisions[-1].revision + 1 - len(revisions) if revisions else 0
    return [f"{missing:,} of its revisions are not shown. `volsettle history` has all."] * (missing > 0)


def options_view(detail: ProductDetail) -> Json:
    return extent_view(detail.extent) | {"rows": list(map(_option, sorted(detail.options.values(), key=_order)))}


def _order(record: OptionSettlement) -> tuple[object, ...]:
    option = record.option
    return option.expiry, option.underlying, option.style, nanos(option.strike), option.right


def _option(record: OptionSettlement) -> Json:
    figures = (
        "trade_date",
        "status",
        "revision",
        "price",
        "vol",
        "vol_source",
        "delta",
        "underlying_price",
        "warnings",
    )
    meanings = {"meanings": list(map(meaning_of, record.warnings))}
    return vars(record.option) | {name: getattr(record, name) for name in figures} | meanings
