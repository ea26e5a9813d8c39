"""Official settlements and fixings from the schema `statistics`."""

from datetime import date
from typing import Any, Final

from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import is_future, parse_symbol
from pipeline.settlement.schedule import Schedule
from producers.databento.records import UNDEF_PRICE, UNDEF_TIMESTAMP
from producers.files.columnar import LeftOut
from schemas.decimals import format_nanos
from schemas.errors import Reason, Refusal
from schemas.messages import OfficialFixing, OfficialSettlement
from schemas.timestamps import FIRST_YEAR, LAST_YEAR, to_datetime

# By `stat_type`.
PRICE_TYPES: Final = {3: "official_settlement", 10: "official_fixing"}
_DELETE = 2

# The bits of CME's tag 731, SettlPriceType.
_FINAL = 1 << 0
_ROUNDED_TO_TRADING_TICK = 1 << 2
_INTRADAY = 1 << 3
_NULL = 1 << 7
_SETTLEMENTS_KEPT = 100_000


class StatisticsTranslator:
    """Turns statistics into official prices. A preliminary or rounded settlement never replaces a better one."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._best: dict[tuple[str, int], tuple[bool, bool]] = {}

    def message(self, record: Any, symbol: str) -> OfficialSettlement | OfficialFixing:
        """The record's message. Raises `LeftOut` for one that is skipped.

        It is stamped with the time it was received, so a later price replaces an earlier one from then on.
        """
        kind = PRICE_TYPES[int(record.stat_type)]
        if record.price == UNDEF_PRICE or int(record.update_action) == _DELETE:
            raise LeftOut("Databento's statistics that are withdrawn or have no price")
        if kind == "official_settlement" and (why_not := self._reason_to_skip(record, symbol)):
            raise LeftOut(why_not)
        if record.ts_ref == UNDEF_TIMESTAMP:
            raise Refusal(Reason.BAD_TIMESTAMP, f"The price of {symbol} has no trade date. Send it as an `{kind}`.")
        # `ts_ref` is a date, stored as its midnight in UTC. In Chicago that is the day before.
        trade_date = to_datetime(record.ts_ref).date()
        if kind == "official_fixing" and not self._is_our_fixing(symbol, trade_date, record.ts_event):
            raise LeftOut("Databento's fixings of another time of day")
        message = OfficialSettlement if kind == "official_settlement" else OfficialFixing
        return message(symbol, trade_date, format_nanos(record.price), record.ts_recv)

    def _is_our_fixing(self, symbol: str, trade_date: date, published_at: int) -> bool:
        """Whether the price is that of the product's fixing window. CME calls the 14:00 FX price a fixing too.

        It is if it was published after that window, and before the end of any settlement window that follows.
        """
        root = parse_symbol(symbol).root if is_future(symbol) else ""
        if root not in self._catalog.engine_roots or not FIRST_YEAR < trade_date.year < LAST_YEAR:
            return True
        schedule = Schedule(root, self._catalog, {})
        fixing, settlement = schedule.window(trade_date, "fixing"), schedule.window(trade_date, "settlement")
        return not fixing or (fixing.stop <= published_at and not fixing.stop < settlement.stop <= published_at)

    def _reason_to_skip(self, record: Any, symbol: str) -> str | None:
        flags = 0 if record.stat_flags & _NULL else record.stat_flags
        if flags & _INTRADAY:
            return "Databento's intraday settlements"
        key, rank = (symbol, record.ts_ref), (bool(flags & _FINAL), not flags & _ROUNDED_TO_TRADING_TICK)
        if rank < self._best.get(key, rank):
            return "Databento's preliminary or rounded settlements after a better one"
        self._best[key] = rank
        if len(self._best) > _SETTLEMENTS_KEPT:
            del self._best[next(iter(self._best))]
        return None
