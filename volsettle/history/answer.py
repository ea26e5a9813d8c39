"""The records that answer a question, in order of trade date, with no more than one product's day in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter

from consumers.history.store import Published, RecordStore, trade_date_of
from pipeline.contracts.calendar import Calendar
from schemas.records.decoding import decode_record
from volsettle.history.question import Question
from volsettle.history.reading import read
from volsettle.history.temporary import temporary_database

_TABLE = "CREATE TABLE records (trade_date TEXT, root TEXT, type_rank INTEGER, json BLOB)"
_IN_ORDER = "SELECT trade_date, root, json FROM records ORDER BY trade_date, root, type_rank, rowid"


@contextmanager
def product_days(store: RecordStore, question: Question, calendar: Calendar) -> Iterator[Iterator[list[Published]]]:
    """Reads the store, and gives the wanted records of each trade date and root, with every revision and reversal.

    A correction can be published days after its record, so the records are first sorted in a temporary file. Nothing
    is given until all have been read, and so a store that fails part of the way gives no answer at all.
    """
    rank = question.query.types.index
    with temporary_database(_TABLE) as database:

        def keep(batch: Sequence[Published]) -> None:
            rows = [
                (str(trade_date_of(record, calendar) or ""), record.root, rank(record.type), json)
                for record, json in batch
                if question.wants(record)
            ]
            database.executemany("INSERT INTO records VALUES (?, ?, ?, ?)", rows)

        read(store, question.query, keep)
        yield (
            [Published(record, json) for *_, json in rows if (record := decode_record(json))]
            for _, rows in groupby(database.execute(_IN_ORDER), key=itemgetter(0, 1))
        )
