"""Rules 452A01.F and G: position and price limits from the config. They raise alerts, and block nothing."""

from msgspec import Struct

from pipeline.contracts.catalog import ProductDay
from pipeline.events import Position, Trade
from pipeline.reference.store import Priors
from pipeline.state.pages import PagedList, PagedMap
from pipeline.state.registry import SavedPages, SavedState
from schemas.decimals import format_nanos, to_nanos
from schemas.records import Alert, record_id
from schemas.timestamps import format_ts


class _Raised(Struct, frozen=True, array_like=True):
    """The id of an alert that has been published."""

    key: str


_RAISED = SavedPages("position-alerts", _Raised)


class PositionAlerts:
    """One trade date's alerts: one for each account and direction."""

    def __init__(self, saved: SavedState) -> None:
        self._raised = PagedMap(PagedList(_RAISED, saved), page_size=64, compact=True)

    def check(self, product_day: ProductDay, position: Position, net_options: int) -> list[Alert]:
        """An alert if the account's net options are past the limit, for the first time today in that direction."""
        limit, direction = product_day.product.limits.position, "long" if net_options > 0 else "short"
        alert_id = record_id(
            "alert", product_day.root, product_day.trade_date, "position_limit", position.account, direction
        )
        if limit is None or abs(net_options) <= limit or self._raised.get(alert_id):
            return []
        self._raised.put(_Raised(alert_id))
        alert = Alert(
            id=alert_id,
            ts=format_ts(position.ts),
            root=product_day.root,
            kind="position_limit",
            subject=position.account,
            value=str(net_options),
            limit=str(limit),
            detail="The account's long calls and short puts, less its long puts and short calls, are past the limit.",
        )
        return [alert]

    def save(self) -> dict[str, bytes]:
        return self._raised.save()


def price_alert(product_day: ProductDay, trade: Trade, priors: Priors | None) -> Alert | None:
    """The alert for a trade at or beyond the limit from its prior settlement, or else None."""
    limit = product_day.product.limits.price
    if limit is None or priors is None or abs(move := trade.price - priors.prices[0]) < to_nanos(limit):
        return None
    symbol, direction = product_day.symbol(trade.instrument), "up" if move > 0 else "down"
    return Alert(
        id=record_id("alert", product_day.root, product_day.trade_date, "price_limit", symbol, direction),
        ts=format_ts(trade.ts),
        root=product_day.root,
        kind="price_limit",
        subject=symbol,
        value=format_nanos(move),
        limit=format_nanos(to_nanos(limit)),
        detail=f"It traded at {format_nanos(trade.price)}, {direction} from {format_nanos(priors.prices[0])}.",
    )
