"""Reads the instruments that a file of the schema `definition` describes."""

from collections.abc import Iterator
from itertools import chain

from databento_dbn import UNDEF_PRICE, UNDEF_TIMESTAMP, InstrumentClass, InstrumentDefMsg, Schema

from producers.databento.records import read_records
from producers.files.compression import Chunks, damaged
from producers.files.instruments import InstrumentDefinition


def read_definitions(name: str, chunks: Chunks) -> Iterator[InstrumentDefinition]:
    """The stream's instruments, or none if it has another schema."""
    records = chain.from_iterable(read_records(name, chunks))
    if next(records).schema != Schema.DEFINITION:
        return
    for record in records:
        if isinstance(record, InstrumentDefMsg):
            try:
                is_future, symbol = record.instrument_class == InstrumentClass.FUTURE, record.raw_symbol
            except Exception as error:
                raise damaged(name, error) from None
            tick = record.min_price_increment
            yield InstrumentDefinition(
                record.instrument_id,
                symbol,
                is_future,
                tick if 0 < tick < UNDEF_PRICE else None,
                None if record.expiration == UNDEF_TIMESTAMP else record.expiration,
            )
