"""Translates Databento's records into messages, whichever encoding they came in."""

from collections.abc import Iterable, Sequence
from datetime import UTC
from functools import lru_cache, partial
from itertools import repeat
from typing import Any

from pipeline.contracts.symbols import is_future, root_of_composite
from producers.databento import records
from producers.databento.market import MarketTranslator
from producers.databento.statistics import PRICE_TYPES, StatisticsTranslator
from producers.databento.symbols import SymbolMap
from producers.files.building import Built
from producers.files.columnar import LeftOut, Part, Rows
from producers.files.instruments import InstrumentDefinition
from producers.files.options import NeedsFlag
from producers.files.reading import Reading
from schemas.errors import Reason, Refusal, VolsettleError, quoted
from schemas.memo import Memo


class Translator:
    """Hands each record to the translator for its kind, and keeps the symbols up to date.

    Records come as a column for each field. The column `record` has each one whole: the library's object, or any that
    has the same fields.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        reading.zone = UTC
        self._symbols = SymbolMap(reading.defined, reading.options.symbol)
        self._market = MarketTranslator()
        self._statistics = StatisticsTranslator(reading.catalog)
        self._nameless: set[int] = set()
        self._knows_schema = False

    def note_scale(self, *, is_in_billionths: bool) -> None:
        self._reading.scales = {"prices in billionths": None} if is_in_billionths else {}

    def see_metadata(self, metadata: Any) -> None:
        """Takes the symbols and the schema from the start of a DBN stream."""
        self._symbols.add_metadata(metadata)
        self._knows_schema = metadata.schema is not None
        self._market.has_every_book = str(metadata.schema) in ("mbp-1", "mbp-10")

    def look_ahead(self, coming: Iterable[tuple[int, object]]) -> None:
        """Tells mbp-1 from tbbo, where no metadata does. They may share an `rtype`, but tbbo has only trades.

        `coming` is the `rtype` and the `action` of each record that is about to be read.
        """
        if not (self._knows_schema or self._market.has_every_book):
            self._market.has_every_book = any(rtype in records.EVERY_BOOK and action != "T" for rtype, action in coming)

    def messages(self, rows: Rows, written: Sequence[str] | None = None) -> list[Part]:
        """The records' messages. `written` is the symbol that stands beside each, or "", if the encoding has any."""
        if not rows.count:
            return []
        is_market = rows.distinct("rtype") <= records.MARKET
        if is_market and written is None and self._symbols.is_steady(rows["ts_recv"]):
            symbols = Memo(partial(self._symbol_at, rows["ts_recv"][0]), rows.count)
            return self._market.messages(rows.read("symbol", symbols.__getitem__, rows["instrument_id"]))
        wholes = repeat(None) if is_market else rows["record"]
        columns = rows["rtype"], rows["instrument_id"], rows["ts_recv"], written or repeat(""), wholes
        rows = rows.read("symbol", self._follow, *columns)
        if is_market:
            return self._market.messages(rows)
        market = rows.only([at for at, rtype in enumerate(rows["rtype"]) if rtype in records.MARKET])
        prices = rows.only([at for at, rtype in enumerate(rows["rtype"]) if rtype == records.STATISTIC])
        prices = prices.read("message", self._statistics.message, prices["record"], prices["symbol"])
        return [*self._market.messages(market), (prices.places, Built(prices["message"]))]

    def _follow(self, rtype: int, instrument_id: int, ts_recv: int, written: str, record: Any) -> str | None:
        """Takes in the stream's next record, and returns its symbol if it has a price that is of use."""
        if written:
            self._symbols.announce(instrument_id, written)
        if rtype in records.MARKET:
            # An interval that ends at midnight belongs to the day before.
            return self._symbol_at(ts_recv - (rtype in records.INTERVAL_BOOKS), instrument_id)
        match rtype:
            case records.SYMBOL_MAPPING:
                self._symbols.announce(record.instrument_id, record.stype_out_symbol)
            case records.DEFINITION:
                self._symbols.announce(record.instrument_id, record.raw_symbol)
            case records.ERROR:
                raise Refusal(Reason.INPUT_LOST, f"Databento reports {quoted(record.err)}. Check the subscription.")
            case records.STATISTIC if int(record.stat_type) in PRICE_TYPES:
                return self._symbol_at(record.ts_recv, record.instrument_id)
            case records.STATISTIC:
                raise LeftOut("Databento's statistics other than settlements and fixings")
            case records.SYSTEM:
                pass
            case _ if rtype in records.BARS:
                raise LeftOut(self._bars())
            case _:
                raise LeftOut(f"Databento's records of a schema that is not read (rtype {rtype})")
        return None

    def _bars(self) -> str:
        if self._reading.is_alone and (self._knows_schema or self._reading.layout) and not self._reading.is_live:
            raise VolsettleError(
                f"{self._reading.name} holds bars, which cannot give a settlement. Ask for the schema trades or mbp-1."
            )
        return "Databento's bars"

    def _symbol_at(self, ts_recv: int, instrument_id: int) -> str:
        if (symbol := self._symbols.at(instrument_id, ts_recv)) is not None:
            if not _is_known_form(symbol):
                raise LeftOut("Databento's instruments that are not futures")
            return symbol
        if instrument_id in self._nameless:
            raise LeftOut("Databento's records with no symbol")
        self._nameless.add(instrument_id)
        raise NeedsFlag(
            Reason.BAD_SYMBOL,
            f"The file does not say which contract instrument {instrument_id} is, so none of its records are used. "
            "Add the `definition` file of the same days, or for a file of one contract, --symbol.",
        )


def definition_of(record: Any) -> InstrumentDefinition:
    """What a record of the schema `definition` says of its instrument."""
    tick = record.min_price_increment
    return InstrumentDefinition(
        record.instrument_id,
        record.raw_symbol,
        record.instrument_class == "F",
        tick if 0 < tick < records.UNDEF_PRICE else None,
        None if record.expiration == records.UNDEF_TIMESTAMP else record.expiration,
    )


@lru_cache(maxsize=4096)
def _is_known_form(symbol: str) -> bool:
    """Whether it is a future, spread or option. The validator counts the last two, or uses a product's spreads."""
    return is_future(symbol) or root_of_composite(symbol) is not None
