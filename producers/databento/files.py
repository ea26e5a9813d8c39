"""Translates a DBN stream into messages."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import databento_dbn as dbn
from msgspec.json import encode

from pipeline.contracts.symbols import is_future, root_of_composite
from producers.databento.market import MarketTranslator
from producers.databento.records import read_records
from producers.databento.statistics import PRICE_TYPES, StatisticsTranslator
from producers.databento.symbols import SymbolMap
from producers.files.compression import Chunks, damaged
from producers.files.instruments import InstrumentDefinition
from producers.files.lines import Lines
from producers.files.tables.rows import Fields
from schemas.errors import Reason, Refusal, quoted

_MARKET = (dbn.MBP1Msg, dbn.TradeMsg, dbn.BBOMsg, dbn.MBP10Msg)


def read_dbn(name: str, chunks: Chunks, defined: Iterable[InstrumentDefinition], symbol: str | None) -> Iterator[Lines]:
    """The stream's messages as JSON, numbered by record. `symbol` is for one instrument that nothing else names."""
    translator, number = _Translator(SymbolMap(defined, symbol)), -1
    for records in read_records(name, chunks):
        numbers, texts, refused_rows, skipped = [], [], [], []
        for record in records:
            number += 1
            try:
                for message in translator.messages(record):
                    if isinstance(message, str):
                        skipped.append(message)
                    else:
                        numbers.append(number)
                        texts.append(encode(message))
            except Refusal as refusal:
                refused_rows.append((number, repr(record).encode(), refusal))
            except (dbn.DBNError, ValueError) as error:
                raise damaged(name, f"record {number:,}: {error}") from None
        yield Lines(numbers, texts, refused_rows, skipped)


class _Translator:
    """Hands each record to the translator for its kind, and keeps the symbols up to date."""

    def __init__(self, symbols: SymbolMap) -> None:
        self._symbols = symbols
        self._market = MarketTranslator(None)
        self._statistics = StatisticsTranslator()
        self._nameless: set[int] = set()

    def messages(self, record: Any) -> Iterable[Fields | str]:
        """The record's messages. A string among them is the name under which to count what is skipped."""
        if isinstance(record, _MARKET) or (isinstance(record, dbn.StatMsg) and int(record.stat_type) in PRICE_TYPES):
            return self._priced(record)
        match record:
            case dbn.Metadata():
                self._symbols.add_metadata(record)
                self._market = MarketTranslator(record.schema)
            case dbn.SymbolMappingMsg():
                self._symbols.announce(record.instrument_id, record.stype_out_symbol)
            case dbn.InstrumentDefMsg():
                self._symbols.announce(record.instrument_id, record.raw_symbol)
            case dbn.ErrorMsg():
                raise Refusal(Reason.INPUT_LOST, f"Databento reports {quoted(record.err)}. Check the subscription.")
            case dbn.StatMsg():
                return ["DBN statistics other than settlements and fixings"]
            case dbn.SystemMsg():
                pass
            case _:
                return [f"DBN records of a schema that is not read ({type(record).__name__})"]
        return ()

    def _priced(self, record: Any) -> Iterable[Fields | str]:
        # An interval that ends at midnight belongs to the day before.
        symbol = self._symbols.at(record.instrument_id, record.ts_recv - isinstance(record, dbn.BBOMsg))
        if symbol is None:
            return self._without_symbol(record.instrument_id)
        if not _is_known_form(symbol):
            return ["DBN instruments that are not futures"]
        if isinstance(record, dbn.StatMsg):
            return [self._statistics.message(record, symbol)]
        return self._market.messages(record, symbol)

    def _without_symbol(self, instrument_id: int) -> list[str]:
        if instrument_id in self._nameless:
            return ["DBN records with no symbol"]
        self._nameless.add(instrument_id)
        raise Refusal(
            Reason.BAD_SYMBOL,
            f"The file does not say which contract instrument {instrument_id} is, so none of its records are used. "
            "Add the `definition` file of the same days, or for a file of one contract, --symbol.",
        )


@lru_cache(maxsize=4096)
def _is_known_form(symbol: str) -> bool:
    """Whether it is a future, spread or option. The validator counts the last two, or uses a product's spreads."""
    return is_future(symbol) or root_of_composite(symbol) is not None
