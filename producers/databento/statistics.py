"""Official settlements and fixings from the schema `statistics`."""

from typing import Any, Final

from databento_dbn import UNDEF_PRICE, UNDEF_TIMESTAMP, StatType, StatUpdateAction

from producers.files.tables.rows import Fields
from schemas.decimals import format_nanos
from schemas.errors import Reason, Refusal
from schemas.timestamps import to_datetime

PRICE_TYPES: Final = {
    int(StatType.SETTLEMENT_PRICE): "official_settlement",
    int(StatType.FIXING_PRICE): "official_fixing",
}

# The bits of CME's tag 731, SettlPriceType.
_FINAL = 1 << 0
_ROUNDED_TO_TRADING_TICK = 1 << 2
_INTRADAY = 1 << 3
_NULL = 1 << 7
_SETTLEMENTS_KEPT = 100_000


class StatisticsTranslator:
    """Turns statistics into official prices. A preliminary or rounded settlement never replaces a better one."""

    def __init__(self) -> None:
        self._best: dict[tuple[str, int], tuple[bool, bool]] = {}

    def message(self, record: Any, symbol: str) -> Fields | str:
        """The record's message, or the name under which to count a record that is skipped.

        It is stamped with the time it was received, so a later price replaces an earlier one from then on.
        """
        kind = PRICE_TYPES[int(record.stat_type)]
        if record.price == UNDEF_PRICE or record.update_action == StatUpdateAction.DELETE:
            return "DBN statistics that are withdrawn or have no price"
        if kind == "official_settlement" and (why_not := self._reason_to_skip(record, symbol)):
            return why_not
        if record.ts_ref == UNDEF_TIMESTAMP:
            raise Refusal(Reason.BAD_TIMESTAMP, f"The price of {symbol} has no trade date. Send it as an `{kind}`.")
        return {
            "type": kind,
            "ts": record.ts_recv,
            "symbol": symbol,
            # `ts_ref` is a date, stored as its midnight in UTC. In Chicago that is the day before.
            "trade_date": to_datetime(record.ts_ref).date().isoformat(),
            "price": format_nanos(record.price),
        }

    def _reason_to_skip(self, record: Any, symbol: str) -> str | None:
        flags = 0 if record.stat_flags & _NULL else record.stat_flags
        if flags & _INTRADAY:
            return "DBN intraday settlements"
        key, rank = (symbol, record.ts_ref), (bool(flags & _FINAL), not flags & _ROUNDED_TO_TRADING_TICK)
        if rank < self._best.get(key, rank):
            return "DBN preliminary or rounded settlements after a better one"
        self._best[key] = rank
        if len(self._best) > _SETTLEMENTS_KEPT:
            del self._best[next(iter(self._best))]
        return None
